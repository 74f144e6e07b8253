"""Which device a distributed fit takes, and when it refuses to start. No process is started."""

from types import SimpleNamespace

import pytest
import torch

from skts.training.distributed import training_device


@pytest.fixture
def group(monkeypatch):
    """Stand in for accelerate, which joins others only on the CPU here, and for torchrun."""
    accelerate = pytest.importorskip("accelerate")

    def group(started, joined):
        def accelerator(cpu, **_):
            device = torch.device("cpu" if cpu else "mps")
            return SimpleNamespace(device=device, num_processes=joined if cpu else 1)

        monkeypatch.setattr(accelerate, "Accelerator", accelerator)
        monkeypatch.setenv("WORLD_SIZE", str(started))

    return group


def test_mps_gives_way_to_the_cpu(group):
    group(started=2, joined=2)
    with pytest.warns(UserWarning, match="trains on the CPU"):
        assert training_device(torch.device("mps")) == torch.device("cpu")


def test_a_group_that_lacks_processes_is_refused(group):
    group(started=4, joined=1)
    with pytest.raises(RuntimeError, match=r"WORLD_SIZE is 4, but .* has 1"):
        training_device(torch.device("cpu"))
