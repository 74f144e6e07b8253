"""Choose a device, and build modules without disturbing the global generator."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import torch

_GLOBAL_GENERATOR = threading.RLock()


def resolve_device(name: str | torch.device, *, or_cpu: bool = False) -> torch.device:
    """Turn "auto" into CUDA, MPS or the CPU, and check that any other device exists."""
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if name == "auto":
        return torch.device(next((kind for kind in present if present[kind]), "cpu"))
    try:
        device = torch.device(name)
    except RuntimeError:
        device = None
    if device is None or device.type not in (*present, "cpu"):
        raise ValueError(f"device must be 'auto', 'cpu', 'cuda', 'cuda:N' or 'mps'; got {name!r}.")
    beyond = device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count()
    if device.type == "cpu" or (present[device.type] and not beyond):
        return device
    if or_cpu:
        return torch.device("cpu")
    raise ValueError(f"device={name!r} is not available on this machine. Use 'auto' or 'cpu'.")


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Lend torch's CPU generator, which its layers initialise from, to one thread at a time."""
    with _GLOBAL_GENERATOR, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield
