"""Run the code of the page of questions: print its output, and keep its pictures."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

from common import OPTIONS

page = (Path(__file__).parents[1] / "questions.md").read_text(encoding="utf-8")
out, names = OPTIONS.out.resolve(), {}
out.mkdir(parents=True, exist_ok=True)
plt.rcParams.update({"figure.figsize": (8, 6), "savefig.dpi": 90, "savefig.bbox": "tight"})
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
        plt.close("all")
    for picture in re.findall(r"\(figures/(.*?)\)", page):
        shutil.copy(picture, out)
