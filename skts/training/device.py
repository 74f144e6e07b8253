"""Choose a device, and build modules without disturbing the global generator."""

import warnings
from collections.abc import Callable
from typing import TypeVar

import torch

from skts.networks.layers import seeded

__all__ = ["T", "on_device", "resolve_device", "seeded"]

T = TypeVar("T")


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


def on_device(
    name: str | torch.device, device: torch.device, work: Callable[[torch.device], T]
) -> T:
    """Do the work on `device`; if "auto" chose an accelerator that fails at it, on the CPU.

    The operations that an accelerator lacks change with each release, so the work is the test.
    """
    if name != "auto" or device.type == "cpu":
        return work(device)
    try:
        return work(device)
    # A missing kernel is a RuntimeError, float64 on MPS a TypeError, and no CUDA an assertion.
    except (RuntimeError, TypeError, AssertionError) as error:
        cause = str(error).partition("\n")[0]
    result = work(torch.device("cpu"))
    warnings.warn(
        f"The model cannot run on {device} ({cause}), so it uses the CPU. Pass device='cpu' to go "
        "there at once.",
        RuntimeWarning,
        stacklevel=2,
    )
    return result
