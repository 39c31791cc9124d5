"""Which build of the kernels runs, and on how many threads."""

import importlib.util
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from threadpoolctl import ThreadpoolController

from slpm import _core

_IMPORTING_PROCESS = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40
_BLAS_LIMIT = threading.RLock()

# Below this many terms a call, waking another thread costs more than it saves.
_TERMS_A_THREAD = 6_000


def available_builds() -> dict[str, ModuleType]:
    """The builds that this processor can run, slowest first."""
    builds = {"portable": _core}
    for name, supported in _core.instruction_sets().items():
        if supported and importlib.util.find_spec(f"slpm._core_{name}"):
            builds[name] = importlib.import_module(f"slpm._core_{name}")
    return builds


def _choose_build() -> tuple[str, ModuleType]:
    builds = available_builds()
    name = os.environ.get("SLPM_KERNEL") or list(builds)[-1]
    if name not in builds:
        raise ImportError(f"SLPM_KERNEL is {name!r}; this machine can run {' or '.join(builds)}")
    return name, builds[name]


if TYPE_CHECKING:
    BUILD = ""
    core = _core
else:
    BUILD, core = _choose_build()


@cache
def _was_forked() -> bool:
    """Whether slpm was imported in a forked child, whose parent may have used OpenMP."""
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
    except (OSError, ValueError, IndexError):  # not Linux, whose libgomp has the fault
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)


def thread_limit(n_threads: int | None) -> int:
    """The threads that kernels may use: `n_threads`, or by default all that are ours."""
    # A forked child inherits libgomp's pool without its threads, and would wait on them for ever.
    if not core.OPENMP or os.getpid() != _IMPORTING_PROCESS or _was_forked():
        return 1
    if n_threads is not None:
        return n_threads
    from joblib import cpu_count  # knows affinity and control-group quotas

    return min(core.max_threads(), cpu_count())


def threads_for(n_terms: float, limit: int) -> int:
    """As many threads as this much work keeps busy."""
    return max(1, min(limit, int(n_terms // _TERMS_A_THREAD)))


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding them takes milliseconds. NumPy's and SciPy's are loaded by the time of a fit."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The number of BLAS threads changes the rounding, and its limit is the whole process's."""
    with _BLAS_LIMIT, _thread_pools().limit(limits=1, user_api="blas"):
        yield
