"""Labels that a file spells in more than one way."""

import re
import unicodedata
from decimal import Decimal

from slpm._files.tidy_table import Text
from slpm._notify import note, warn

_CURLY = str.maketrans("‘’“”–—", "''\"\"--")
# As pandas, R, NumPy and spreadsheets write whole numbers.
_AS_FLOAT = re.compile(r"-?((0|[1-9]\d*)\.0|\d(\.\d+)?[eE]\+\d\d)")


def warn_of_lookalikes(labels: list[str]) -> None:
    joined = "".join(labels)
    if joined.isascii() and joined in (joined.lower(), joined.upper()):
        return
    seen: dict[str, str] = {}
    for label in labels:
        key = (
            label.lower()
            if label.isascii()
            else unicodedata.normalize("NFKC", label.translate(_CURLY)).casefold()
        )
        other = seen.setdefault(key, label)
        if other != label:
            warn(f"Labels that look alike, such as {other!r} and {label!r}, are separate nodes.")
            return


def in_one_spelling(ends: list[Text]) -> list[Text]:
    """If all the labels are whole numbers, 2 and 2.0 are the same one."""
    labels = [label for end in ends for label in end.labels.tolist()]
    odd = {label for label in labels if not label.removeprefix("-").isdecimal()}
    if not all(_AS_FLOAT.fullmatch(label) and float(label).is_integer() for label in odd):
        return ends
    whole = {label: str(int(Decimal(label))) for label in odd}
    if not whole or {*whole.values()}.isdisjoint(labels):
        return ends
    note(f"labels such as {min(odd)!r} read as {whole[min(odd)]!r}")
    return [end.mapped(lambda label: whole.get(label, label)) for end in ends]
