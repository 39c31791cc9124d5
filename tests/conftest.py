from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import slpm
from slpm._edges import kernels

from helpers import censored, planted

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real networks and reference numbers, which is not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("the real data and reference numbers (../shared) are absent")
    return SHARED


@pytest.fixture(params=list(kernels.available_builds()))
def build(request, monkeypatch):
    """Run the test on each build of the kernels that this processor has."""
    monkeypatch.setattr(kernels, "core", kernels.available_builds()[request.param])
    return kernels.core


@pytest.fixture(scope="session")
def truth():
    return slpm.simulate(70, 60, 2, random_state=1)


@pytest.fixture(scope="session")
def result(truth):
    return slpm.fit(truth.weight)


@pytest.fixture(scope="session")
def rich_truth():
    """With node effects, a shape and zeros."""
    return slpm.simulate(90, 80, 2, effect_sd=0.7, shape=3, detection_limit=0.3, random_state=2)


@pytest.fixture(scope="session")
def rich_result(rich_truth):
    return slpm.fit(rich_truth.weight, node_effects=True, shape="auto", detection_limit=0.3)


@pytest.fixture(scope="session")
def plane():
    """Of the Euclidean model."""
    return censored(80, 2, precision=[0.5, 1], random_state=0)


@pytest.fixture(scope="session")
def plane_result(plane):
    return slpm.fit(plane.weight, model="euclidean")


@pytest.fixture(scope="session")
def thin():
    """A thin network, and its nodes' groups."""
    return planted(1_600, n_groups=20)


@pytest.fixture(scope="session")
def thin_result(thin):
    return slpm.fit(thin[0], model="euclidean")
