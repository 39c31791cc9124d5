"""Writing a file so that a failure or a kill leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FilePath = str | os.PathLike[str]


def _reserve(path: FilePath) -> tuple[Path, Path]:
    """The real target, and a new empty file beside it."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    cannot = f"Cannot write {os.fspath(path)}:"
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"{cannot} it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"{cannot} the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise OSError(f"{cannot} it is not a regular file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{cannot} the file is read-only.")
    temporary = target.with_name(f".slpm-{secrets.token_hex(8)}.tmp")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"{cannot} {error.strerror} in {target.parent}.") from None
    return target, temporary


def check_writable(path: FilePath) -> None:
    """Raise the OSError that writing to `path` would, leaving nothing behind."""
    _reserve(path)[1].unlink()


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Give a temporary file, which takes the place of `path` if the block succeeds."""
    target, temporary = _reserve(path)
    try:
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # no old file, or a file system without modes
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
