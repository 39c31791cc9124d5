"""Reading a list of nodes."""

import csv
from pathlib import Path

from slpm._files.protection import are_protected, unprotected
from slpm._files.read import naming
from slpm._files.text import read_text
from slpm._store.atomic import FilePath


def read_labels(path: FilePath) -> list[str]:
    """One from each line that is not blank. A spreadsheet may have put it in quotes."""
    file = Path(path).expanduser()
    with naming(file):
        lines = [line.strip() for line in read_text(file, None).splitlines()]
        labels = [next(csv.reader([line]))[0] if line[0] == '"' else line for line in lines if line]
        if not labels:
            raise ValueError("it has no label.")
    return [*map(unprotected, labels)] if are_protected([labels]) else labels
