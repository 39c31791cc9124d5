import inspect
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import slpm

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "page", ["README.md", "docs/euclidean.md", "docs/thin.md", "docs/uncertainty.md"]
)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    plt.close("all")
    assert slpm.load(next(tmp_path.glob("*.nc"))).converged


def test_the_reference_names_everything_public():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    for module in (slpm, slpm.plot):
        for name in set(module.__all__) - {"__version__"}:
            value = getattr(module, name)
            arguments = inspect.signature(value).parameters if inspect.isfunction(value) else ()
            assert {name, *arguments} <= words


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_architecture_names_files_that_exist():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = [ROOT, ROOT / "slpm", ROOT / "slpm" / "_models", ROOT / "slpm" / "_kernels"]
    paths = re.findall(r"`([\w/]+/(?:\w+\.\w+)?)`", text)
    assert len(paths) > 50
    assert [path for path in paths if not any((f / path).exists() for f in folders)] == []


def test_the_questions_give_the_tables_and_pictures_that_they_show(tmp_path):
    script = ROOT / "docs" / "studies" / "manual.py"
    command = [sys.executable, "-W", "error::UserWarning", script, "--out", tmp_path]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    text = (ROOT / "docs" / "questions.md").read_text(encoding="utf-8")
    headers = re.findall(r"```text\n([ a-z_]+)\n", text)  # numbers may differ by processor
    assert len(headers) >= 5
    for header in headers:
        assert header.split() in [line.split() for line in printed.splitlines()]
    for name in ("les-miserables", "calibration"):
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
