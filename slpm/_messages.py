"""Messages that know the options that they name, so that each front end can spell those its way."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple, Self


class Option(NamedTuple):
    name: str  # as a Python argument
    value: Any = ...  # if the message gives one

    @classmethod
    def parse(cls, text: str) -> Self:
        name, _, value = text.partition("=")
        return cls(name, ast.literal_eval(value or "..."))

    def __str__(self) -> str:
        shown = f'"{self.value}"' if isinstance(self.value, str) else repr(self.value)
        return self.name if self.value is ... else f"{self.name}={shown}"


class Message(str):
    """The text of any error or warning, in three parts. As a string it is worded for Python.

    `advice` is our own text, with each option between backticks, as in "Set `side='column'`." The
    `cause` before it and the `rest` after it may hold a user's text, and are never looked into.
    """

    cause: str
    advice: str
    rest: str

    def __new__(cls, cause: str = "", advice: str = "", rest: str = "") -> Self:
        message = super().__new__(cls, _worded(cause, advice, rest, str))
        message.cause, message.advice, message.rest = cause, advice, rest
        return message

    @classmethod
    def of(cls, error: BaseException) -> "Message":
        carried = error.args[0] if error.args else None
        return carried if isinstance(carried, Message) else cls(str(error))

    @property
    def options(self) -> list[Option]:
        return [*map(Option.parse, self.advice.split("`")[1::2])]

    def worded(self, spell: Callable[[Option], str]) -> str:
        return _worded(self.cause, self.advice, self.rest, spell)


def _worded(cause: str, advice: str, rest: str, spell: Callable[[Option], str]) -> str:
    pieces = advice.split("`")
    pieces[1::2] = (spell(Option.parse(piece)) for piece in pieces[1::2])
    return " ".join(filter(None, (cause, "".join(pieces), rest)))


def refusal(cause: str = "", advice: str = "", rest: str = "") -> ValueError:
    """An error that carries a `Message`."""
    return ValueError(Message(cause, advice, rest))


def bad_option(name: str, fault: str) -> ValueError:
    """An error whose sentence starts with the name of an option."""
    return refusal("", f"`{name}`", fault)
