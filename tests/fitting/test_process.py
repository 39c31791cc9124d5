"""Being a good neighbour in a process."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import slpm
from slpm._edges import kernels

from helpers import python, untidy

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def test_importing_is_light_and_changes_nothing():
    loaded = python("""
import os, sys, warnings
import numpy as np, pandas, scipy.optimize, scipy.io, scipy.special, xarray as xr
def state():
    return dict(os.environ), list(warnings.filters), np.geterr(), dict(xr.get_options())
before = state()
import slpm
assert state() == before
print([name for name in ("matplotlib", "sklearn", "dask", "networkx") if name in sys.modules])
""")
    assert loaded == "[]"


def test_the_portable_build_can_be_forced():
    code = "from slpm._edges import kernels; print(kernels.core.__name__)"
    assert python(code, env=os.environ | {"SLPM_KERNEL": "portable"}) == "slpm._core"


def test_thread_limits_are_respected():
    with threadpool_limits(1):
        assert kernels.thread_limit(None) == 1
    code = "from slpm._edges import kernels; print(kernels.thread_limit(None))"
    assert python(code, env=os.environ | {"OMP_NUM_THREADS": "1"}) == "1"
    if hasattr(os, "sched_setaffinity"):
        pin = "import os, slpm; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
        assert python(pin + code) == "1"


@posix
def test_a_forked_child_can_fit():
    assert (
        python("""
import os, signal, slpm
x = slpm.simulate(200, random_state=0).weight
def fit():
    return slpm.fit(x, method="cavi", init="random", tol=1e4, n_threads=2)
parent = fit()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(not fit().identical(parent))
print(os.wait()[1])
""")
        == "0"
    )


def test_fits_in_threads_and_joblib_workers():
    x = untidy(80, 60)
    for options in (
        {"n_dimensions": 1, "tol": 1e-2},
        {"method": "cavi", "init": "random", "tol": 50},
    ):
        expected = slpm.fit(x, **options)
        with ThreadPoolExecutor(2) as pool:
            results = [
                job.result() for job in [pool.submit(slpm.fit, x, **options) for _ in range(2)]
            ]
        for result in results + Parallel(2)([delayed(slpm.fit)(x, **options)]):
            xr.testing.assert_identical(result, expected)


@posix
@pytest.mark.parametrize(
    "options", ["", "method='cavi', init='random', max_dimensions=20", "model='euclidean'"]
)
def test_ctrl_c_is_answered_and_leaves_a_checkpoint(tmp_path, options):
    code = f"""
import signal, slpm
signal.signal(signal.SIGINT, signal.default_int_handler)
x = slpm.simulate(900, random_state=0).weight
try:
    slpm.fit(x, checkpoint="partial.nc", callback=lambda step: print(flush=True), {options})
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert child.communicate(timeout=30)[0].split() == [b"interrupted"]
    assert not slpm.load(tmp_path / "partial.nc").converged
