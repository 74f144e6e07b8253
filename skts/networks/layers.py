"""Small layers that several networks use."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn import functional as F

_GLOBAL_GENERATOR = threading.RLock()


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Lend torch's CPU generator, which its layers initialise from, to one thread at a time."""
    with _GLOBAL_GENERATOR, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


class Stochastic(nn.Module):
    """A module that draws from its own generator, never from the global one."""

    generator: torch.Generator | None = None


class Dropout(Stochastic):
    """Dropout from the module's own generator."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or not self.rate:
            return values
        draws = torch.rand(values.shape, generator=self.generator, device=values.device)
        return values * draws.ge_(self.rate).div_(1 - self.rate).to(values.dtype)


def feed_forward(width: int, hidden: int, dropout: float = 0.0) -> nn.Sequential:
    """Two linear layers around a GELU."""
    return nn.Sequential(
        nn.Linear(width, hidden), nn.GELU(), nn.Linear(hidden, width), Dropout(dropout)
    )


def zero(*layers: nn.Module) -> None:
    """Set every parameter of `layers` to zero."""
    for layer in layers:
        for parameter in layer.parameters():
            nn.init.zeros_(parameter)


def pad_to_multiple(values: Tensor, size: int) -> Tensor:
    """Repeat the oldest step until `size` divides the length."""
    missing = -values.shape[-1] % size
    if not missing:
        return values
    return torch.cat([values[..., :1].expand(*values.shape[:-1], missing), values], -1)


def magnitudes(values: Tensor) -> Tensor:
    """The magnitudes of the orthonormal rFFT along the last axis."""
    if torch.compiler.is_compiling():
        # For export: not every ONNX runtime has a Fourier transform.
        basis = np.fft.rfft(np.eye(values.shape[-1]), norm="ortho")
        real, imaginary = (
            (values @ torch.tensor(part.tolist()).to(values)).square()
            for part in (basis.real, basis.imag)
        )
    else:
        spectrum = torch.fft.rfft(values, norm="ortho")
        real, imaginary = torch.view_as_real(spectrum).square().unbind(-1)
    # The small constant gives the root a gradient at zero.
    return (real + imaginary + 1e-12).sqrt()


def toeplitz(diagonals: Tensor) -> Tensor:
    """The matrix with `M[i, j] = diagonals[n - 1 + j - i]`, from 2n - 1 values."""
    return diagonals.unfold(-1, (diagonals.shape[-1] + 1) // 2, 1).flip(-2)


def slide(values: Tensor, taps: Tensor, behind: int) -> Tensor:
    """Correlate with `taps` by FFT, zeros outside: `out[t] = sum_k taps[k] x[t + k - behind]`."""
    length, width = values.shape[-1], taps.shape[-1]
    size = next_fast_len(max(length + max(behind, width - 1 - behind), width), real=True)
    spectrum = torch.fft.rfft(values, size) * torch.fft.rfft(taps.flip(-1), size)
    return torch.fft.irfft(spectrum, size)[..., width - 1 - behind :][..., :length]


def convolve(values: Tensor, taps: Tensor, behind: int) -> Tensor:
    """The same as `slide`, by a matrix product where that is faster."""
    length = values.shape[-1]
    if torch.compiler.is_compiling():
        rows = F.pad(values.reshape(-1, 1, length), (behind, len(taps) - 1 - behind))
        return F.conv1d(rows, taps[None, None]).view(values.shape)
    if length > 256:
        return slide(values, taps, behind)
    diagonals = F.pad(taps, (length - 1 - behind, length - len(taps) + behind))
    return values @ toeplitz(diagonals).T
