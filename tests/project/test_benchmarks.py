"""Each benchmark runs, at its smallest size."""

import inspect
import runpy

import pytest

from helpers import ROOT

SUITES = [
    suite
    for path in sorted((ROOT / "asv_bench" / "benchmarks").glob("*.py"))
    for name, suite in runpy.run_path(str(path)).items()
    if inspect.isclass(suite) and hasattr(suite, "params")
]


@pytest.mark.parametrize("suite", SUITES, ids=lambda suite: suite.__name__)
def test_benchmark(suite):
    benchmark, lists = suite(), suite.params if len(suite.param_names) > 1 else [suite.params]
    first = [values[0] for values in lists]
    names = [name for name in dir(suite) if name.startswith(("time_", "peakmem_", "track_"))]
    assert names
    getattr(benchmark, "setup", lambda *_: None)(*first)
    try:
        for name in names:
            value = getattr(benchmark, name)(*first)
            assert value > 0 if name.startswith("track_") else value is None
    finally:
        getattr(benchmark, "teardown", lambda *_: None)(*first)
