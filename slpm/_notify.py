"""Warnings that point at the user's own line, and notes for whoever asks what was read."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from slpm._messages import Message

_NOTES: ContextVar[list[str]] = ContextVar("notes")


def warn(cause: str = "", advice: str = "", category: type[Warning] = UserWarning) -> None:
    """Give a `Message`, or its parts, as a warning from the first caller outside the package."""
    message = cause if isinstance(cause, Message) else Message(cause, advice)
    package = Path(__file__).parent
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def note(text: str) -> None:
    _NOTES.get([]).append(text)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Gather the notes that are made within."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
