"""Refusals for what this installation cannot do: too little memory, or a missing extra."""

import importlib
from pathlib import Path
from types import ModuleType

import psutil

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def format_bytes(n_bytes: float) -> str:
    """Write a size as people read it, such as ``3.2 GB``."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:,.1f} PB"


def available_memory() -> int:
    """Bytes that this process may still take, within its container's limit if it has one."""
    available = int(psutil.virtual_memory().available)
    for path in _CGROUP_LIMITS:
        try:
            available = min(available, int(Path(path).read_text()))
        except (OSError, ValueError):  # no such control group, or its limit is "max"
            continue
    return available


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise MemoryError, with the size and the way out, if `what` would not fit."""
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{what} would need {format_bytes(n_bytes)} of memory, and "
            f"{format_bytes(available)} is available. {advice}"
        )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'{purpose} needs {module}. In a clone of slpm, run: pip install ".[{extra}]"'
        ) from error
