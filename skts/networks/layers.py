"""Small layers that several networks use."""

import math

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn import functional as F


class Stochastic(nn.Module):
    """A module that draws from its own generator, never from the global one."""

    generator: torch.Generator | None = None


class Dropout(Stochastic):
    """Dropout that on a CPU, where draws dominate, cuts four of 16 bits from each random word."""

    def __init__(self, rate: float) -> None:
        super().__init__()
        self.rate = rate

    def forward(self, values: Tensor) -> Tensor:
        if not self.training or not self.rate:
            return values
        return values * self._kept(values).to(values.dtype).div_(1 - self.rate)

    def _kept(self, values: Tensor) -> Tensor:
        if values.device.type != "cpu":
            # Draws are cheap on an accelerator, and MPS has no whole words before torch 2.13.
            draws = torch.rand(values.shape, generator=self.generator, device=values.device)
            return draws >= self.rate
        words = torch.empty(math.ceil(values.numel() / 4), dtype=torch.int64)
        draws = words.random_(-(2**63), None, generator=self.generator).view(torch.int16)
        return draws[: values.numel()].view(values.shape) >= int(self.rate * (2**16 - 1)) - 2**15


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
    real, imaginary = torch.view_as_real(torch.fft.rfft(values, norm="ortho")).square().unbind(-1)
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
    if length > 256:
        return slide(values, taps, behind)
    diagonals = F.pad(taps, (length - 1 - behind, length - len(taps) + behind))
    return values @ toeplitz(diagonals).T
