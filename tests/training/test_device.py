"""The choice of a device, with CUDA and MPS mocked: nothing here runs on either."""

import pickle

import pytest
import torch
from torch.overrides import TorchFunctionMode

import skts
from skts.training.device import resolve_device
from tests.data.samples import driven_shops, wave
from tests.forecasters.tiny import tiny


@pytest.fixture
def machine(monkeypatch):
    def machine(gpus=0, mps=False):
        monkeypatch.setattr(torch.cuda, "is_available", lambda: gpus > 0)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: gpus)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)

    return machine


@pytest.mark.parametrize(
    ("gpus", "mps", "chosen"), [(1, True, "cuda"), (0, True, "mps"), (0, False, "cpu")]
)
def test_auto_takes_cuda_then_mps_then_the_cpu(machine, gpus, mps, chosen):
    machine(gpus, mps)
    assert resolve_device("auto") == torch.device(chosen)


def test_a_named_device_must_exist(machine):
    machine(gpus=2)
    assert resolve_device("cuda:1") == torch.device("cuda", 1)
    for device in ("cuda:2", "mps"):
        with pytest.raises(ValueError, match="not available on this machine"):
            tiny("sigma", device=device).fit(wave())
    for device in ("gpu", "meta"):
        with pytest.raises(ValueError, match="device must be 'auto', 'cpu'"):
            tiny("sigma", device=device).fit(wave())


@pytest.mark.parametrize("device", ["cuda:1", "mps"])
def test_a_model_from_a_gpu_works_on_a_machine_without_one(machine, device, tmp_path):
    machine()
    fitted = tiny("sigma").fit(wave(100))
    fitted.device = device
    skts.save(fitted, tmp_path / "model.skts")
    copies = skts.load(tmp_path / "model.skts"), pickle.loads(pickle.dumps(fitted))
    expected = fitted.update(wave()[100:]).predict([1, 2])
    for loaded in copies:
        assert loaded.device == device
        assert loaded.update(wave()[100:]).predict([1, 2]).equals(expected)


class MovedTypes(TorchFunctionMode):
    """Records the type of each tensor that is sent to a device."""

    def __init__(self):
        super().__init__()
        self.types = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        if function is torch.Tensor.to and isinstance(args[1], torch.device):
            self.types.add(result.dtype)
        return result


@pytest.mark.slow
def test_no_float64_is_sent_to_the_device_as_mps_has_none(make_trained):
    y, X = driven_shops(40)
    y.iloc[5] = None
    with MovedTypes() as moved:
        make_trained(past_covariates=["price", "traffic"]).fit(y, X).predict_interval([1])
    assert torch.float32 in moved.types
    assert torch.float64 not in moved.types


@pytest.mark.skipif(torch.backends.mps.is_available(), reason="it needs an MPS that fails")
def test_auto_falls_back_to_the_cpu_when_the_model_fails_on_the_accelerator(machine, tmp_path):
    y = wave(130)
    expected = tiny("star").fit(y[:120]).update(y[120:]).predict([1, 2])
    machine(mps=True)
    with pytest.warns(RuntimeWarning, match="cannot run on mps") as caught:
        skts.save(tiny("star").fit(y[:120]), tmp_path / "model.skts")
        forecast = skts.load(tmp_path / "model.skts").update(y[120:]).predict([1, 2])
    assert len(caught) == 3
    assert forecast.equals(expected)
    with pytest.raises(RuntimeError):
        tiny("star", device="mps").fit(y)
