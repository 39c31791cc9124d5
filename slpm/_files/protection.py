"""The apostrophe that keeps a spreadsheet from altering a label, put on and taken off."""

import re
from collections.abc import Iterable, Sequence

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# What a spreadsheet would run as a formula, or turn into another number, a date or a truth value.
_ALTERED = re.compile(
    rf"""\s*[=+\-@'].* | [\t\r].* | true | false
    | (?![1-9]\d{{0,10}}$|0$) [\s($€£]*[.,]?\d[\d\s.,:/%)-]*(e[+-]?\d+|[ap]m)?
    | {_MONTH}[ /-]?\d{{1,4}} | \d{{1,2}}[ /-]?{_MONTH}([ /-]?\d{{2,4}})?""",
    re.VERBOSE | re.IGNORECASE | re.DOTALL,
)
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[+-]\d+)?")  # which is written as one, among text


def protected(text: str) -> str:
    return f"'{text}" if _ALTERED.fullmatch(text) else text


def unprotected(text: str) -> str:
    return text.removeprefix("'").strip()


def are_protected(columns: Iterable[Sequence[str]]) -> bool:
    """Whether some texts have an apostrophe, and their columns are as `protected` would give."""
    marked = [texts for texts in columns if "\0'" in "\0" + "\0".join(texts)]
    return bool(marked) and all(
        protected(text.removeprefix("'")) == text or _NUMBER.fullmatch(text)
        for texts in marked
        for text in texts
    )
