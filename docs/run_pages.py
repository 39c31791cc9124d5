"""Run the code in pages of the manual, each in an empty folder, and print what it gives.

A `python` block is run, and so is each line of an `sh` block that starts with `slpm`. A `text`
block straight after either is its output. A `csv` block is a file, which is named in backticks in
the line before it. Code that is not to be run goes in a `py` or a `shell` block.
"""

import argparse
import contextlib
import io
import re
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

from slpm._cli import main

_BLOCK = re.compile(
    r"(?:`(?P<file>[\w.-]+)`:\n\n)?```(?P<kind>python|sh|csv)\n(?P<code>.*?)```\n"
    r"(?:\n?```text\n(?P<output>.*?)```\n)?",
    re.DOTALL,
)
_STYLE: Any = {"figure.figsize": (9, 5), "savefig.dpi": 90, "savefig.bbox": "tight"}


class _Terminal(io.StringIO):
    """Commands align their tables for a terminal, and write CSV to anything else."""

    def isatty(self) -> bool:
        return True


def _run_block(block: re.Match[str], names: dict[str, Any]) -> str:
    with contextlib.redirect_stdout(_Terminal()) as printed:
        if block["kind"] == "csv":
            Path(block["file"]).write_text(block["code"], encoding="utf-8")
        elif block["kind"] == "python":
            exec(block["code"], names)
        else:
            for line in re.findall(r"^slpm (.*)", block["code"], re.MULTILINE):
                if main(shlex.split(line, comments=True)):
                    raise RuntimeError(f"This command failed: slpm {line}")
    plt.close("all")
    return re.sub(r" +\n", "\n", printed.getvalue())


def run(text: str, names: dict[str, Any]) -> str:
    """Run a page in the current folder, with its variables in `names`. It gets its real output."""

    def with_output(block: re.Match[str]) -> str:
        printed = _run_block(block, names)
        if block["output"] is None:
            return block[0]
        return f"{text[block.start() : block.start('output')]}{printed}```\n"

    with plt.rc_context(_STYLE):
        return _BLOCK.sub(with_output, text)


def outputs(text: str) -> list[str]:
    return [block["output"] for block in _BLOCK.finditer(text) if block["output"] is not None]


def _run_page(page: Path, update: bool) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = run(page.read_text(encoding="utf-8"), {})
        print(f"{page.name}\n", *outputs(text), sep="\n")
        if update:
            page.write_text(text, encoding="utf-8")
            for link in map(Path, re.findall(r"!\[.*?\]\((.*?)\)", text)):
                if Path(link.name).exists():
                    shutil.copy(link.name, page.parent / link)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path)
    parser.add_argument("--update", action="store_true", help="keep the output and the pictures")
    options = parser.parse_args()
    for path in options.pages:
        _run_page(path.resolve(), options.update)
