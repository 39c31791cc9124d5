"""The command line. A user's mistake ends it with one line on stderr and a nonzero exit."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from slpm._cli.catalogue import command_named
from slpm._cli.parser import build_parser
from slpm._messages import Message, Option

_FLAGS = {"n": "-n", "n_draws": "--draws", "covariates": "--covariate"}  # named otherwise


def as_flag(option: Option) -> str:
    """An option of the Python functions, as a command takes it."""
    name = option.name.replace("_", "-")
    value = option.value
    flag = _FLAGS.get(option.name, f"--no-{name}" if value is False else f"--{name}")
    if value is ... or isinstance(value, bool):
        return flag
    word = "none" if value is None else str(value)
    return f"{flag} {word if word[0].isalnum() else repr(word)}"


def _say(kind: str, error: BaseException) -> None:
    text = Message.of(error).worded(as_flag)
    print(f"slpm: {kind}: {' '.join(text.splitlines())}", file=sys.stderr)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say("warning", message)


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            command_named(options.pop("command"))(options)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        print("slpm: interrupted", file=sys.stderr)
        return 130
    return 0
