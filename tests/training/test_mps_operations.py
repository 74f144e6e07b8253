"""No fit or forecast needs an operation that is known to fail on MPS. All of it runs on the CPU."""

from contextlib import contextmanager

import pytest
import torch
from torch.nn import functional as F
from torch.utils._python_dispatch import TorchDispatchMode

from skts.forecasters import FORECASTERS
from skts.learning.zero_shot import model as zero_shot
from tests.data.samples import driven_shops, wave

# These have no MPS kernel in the oldest torch that is supported.
MISSING = {
    *("cummax", "cummin", "logcumsumexp", "kthvalue", "nanmedian", "mode", "take", "put_"),
    *("index_copy", "index_copy_", "index_reduce", "scatter_reduce", "scatter_reduce_"),
    *("linalg_qr", "_linalg_eigh", "_linalg_svd", "linalg_cholesky_ex", "_linalg_solve_ex"),
    *("special_ndtri", "erfc", "poisson", "_standard_gamma", "angle", "_cdist_backward"),
}


def fails_on_mps(name, arguments):
    if name == "_adaptive_avg_pool2d":
        sizes = zip(arguments[0].shape[-2:], arguments[1], strict=True)
        return any(max(pair) % min(pair) for pair in sizes)
    return name in MISSING or (name == "random_" and arguments[1:2] == (-(2**63),))


class Operations(TorchDispatchMode):
    """Records the operations that run, and which of them MPS could not."""

    def __init__(self):
        super().__init__()
        self.seen, self.failing, self.paused = set(), set(), False

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        name = function.overloadpacket.__name__
        # No float64 is sent to a device, so whatever has that type is on the CPU.
        double = any(getattr(argument, "dtype", None) == torch.float64 for argument in args)
        if not (self.paused or double):
            self.seen.add(name)
            if fails_on_mps(name, args):
                self.failing.add(name)
        return function(*args, **kwargs or {})


@pytest.fixture
def operations(monkeypatch):
    """Leaves out what is always on the CPU: building modules, and the zero-shot model."""
    recorder, fork = Operations(), torch.random.fork_rng

    @contextmanager
    def unrecorded():
        with monkeypatch.context() as patch:
            patch.setattr(recorder, "paused", True)
            yield

    @contextmanager
    def building(**options):
        with fork(**options), unrecorded():
            yield

    monkeypatch.setattr(torch.random, "fork_rng", building)
    monkeypatch.setattr(zero_shot, "read", unrecorded()(zero_shot.read))
    forecast = unrecorded()(zero_shot.ZeroShotModel.forecast)
    monkeypatch.setattr(zero_shot.ZeroShotModel, "forecast", forecast)
    return recorder


@pytest.mark.slow
def test_each_kind_of_failure_is_noticed(operations):
    values = torch.ones(1, 1, 12)
    with operations:
        F.interpolate(values, 4, mode="area")
        assert not operations.failing
        F.interpolate(values, 5, mode="area")
        values.cummax(-1)
        torch.empty(2, dtype=torch.int64).random_(-(2**63), None)
    assert operations.failing == {"_adaptive_avg_pool2d", "cummax", "random_"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [n for n in FORECASTERS if "device" in FORECASTERS[n].get_param_names()]
)
def test_default_fits_avoid_them(operations, name):
    kind, series, (shops, X) = FORECASTERS[name], wave(300), driven_shops(60)
    series.iloc[7] = shops.iloc[5] = None
    brief = {"max_epochs": 1, "steps_per_epoch": 2, "autoencoder_epochs": 1, "max_steps": 2}
    settings = {key: value for key, value in brief.items() if key in kind.get_param_names()}
    with operations:
        kind(horizon=50, **settings).fit(series).predict_interval([1, 70])
        kind(past_covariates=["price", "traffic"], **settings).fit(shops, X).predict_interval([1])
    assert operations.seen
    assert operations.failing == set()
