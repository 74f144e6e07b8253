import os
from functools import partial
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from tests.forecasters.tiny import NAMES, NETWORKS, TRAINED, tiny

torch.set_num_threads(1)
settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(params=NAMES)
def make(request):
    """Build each forecaster, with a tiny budget."""
    return partial(tiny, request.param)


@pytest.fixture(params=TRAINED)
def make_trained(request):
    """Build each forecaster that trains on the data, with a tiny budget."""
    return partial(tiny, request.param)


@pytest.fixture(params=NETWORKS)
def make_network(request):
    """Build each of the four networks' forecasters, with a tiny budget."""
    return partial(tiny, request.param)


@pytest.fixture(params=["linear", "sigma"])
def make_either(request):
    """Build the closed-form forecaster and one network, for what the shared base decides."""
    return partial(tiny, request.param)


def pytest_configure():
    # Some tests change directory, which a relative path would not survive.
    if folder := os.environ.get("SKTS_DATA"):
        os.environ["SKTS_DATA"] = str(Path(folder).resolve())
