"""Warnings that point at the user's own line, and notes for whoever asks what was read."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TypeVar

from slpm._messages import Message

T = TypeVar("T")
Warned = tuple[Message, type[Warning]]

_NOTES: ContextVar[list[str]] = ContextVar("notes")
_WARNED: ContextVar[list[Warned]] = ContextVar("warned")


def warn(cause: str = "", advice: str = "", category: type[Warning] = UserWarning) -> None:
    """Give a `Message`, or its parts, as a warning from the first caller outside the package."""
    message = cause if isinstance(cause, Message) else Message(cause, advice)
    _WARNED.get([]).append((message, category))
    package = Path(__file__).parent
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def note(text: str) -> None:
    _NOTES.get([]).append(text)


@contextmanager
def _gathering(variable: ContextVar[list[T]]) -> Iterator[list[T]]:
    gathered: list[T] = []
    token = variable.set(gathered)
    try:
        yield gathered
    finally:
        variable.reset(token)


def noting() -> AbstractContextManager[list[str]]:
    """Gather the notes that are made within."""
    return _gathering(_NOTES)


def listening() -> AbstractContextManager[list[Warned]]:
    """Gather the warnings that this thread gives within. They are still given."""
    return _gathering(_WARNED)
