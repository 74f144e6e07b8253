"""The learnable discrete Gaussian kernel (Eq. 3), its application and its ablations."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skts.networks.layers import convolve, slide, toeplitz

_NEGLIGIBLE = 1e-6
_AVERAGE_WIDTH = 25


def discrete_gaussian(scales: Tensor, spare_angles: int = 64) -> Tensor:
    """`exp(-s_n) I_n(s_n)` for each distance n along the last axis of `scales`.

    That is the mean over angles w of `exp(s (cos w - 1)) cos(n w)`, which autograd can
    differentiate. The rule is exact to rounding while `spare_angles` exceeds `3 sqrt(s) + 8`.
    """
    length = scales.shape[-1]
    count = length // 2 + spare_angles
    odd = 2 * torch.arange(count, device=scales.device) + 1
    unit = math.pi / (2 * count)
    # Reduced in integers, since n w loses its phase in float32.
    turns = torch.outer(torch.arange(length, device=scales.device), odd) % (4 * count)
    decay = -2 * (odd.to(scales.dtype) * unit / 2).sin().square()
    # The floor keeps denormal numbers, which are slow, out of the products.
    heat = (scales[..., None] * decay).clamp_min(-60).exp()
    return (heat * (turns.to(scales.dtype) * unit).cos()).mean(-1)


def apply_kernel(values: Tensor, weights: Tensor, method: str) -> Tensor:
    """Multiply (..., length) by `K[i, j] = weights[|i - j|]` (Appendix H)."""
    length = values.shape[-1]
    if torch.compiler.is_compiling():
        # For export, without a Fourier transform or a size that depends on the weights.
        taps = torch.cat([weights[..., 1:].flip(-1), weights], -1)
        return values @ toeplitz(taps if taps.ndim == 1 else taps[:, 0])
    if method == "truncated":
        # By size and not by the tail's mass, to which rounding noise adds up in a long window.
        size = weights.detach().abs()
        negligible = int((size.flip(0) > _NEGLIGIBLE * size.max()).int().argmax())
        weights = weights[: len(size) - negligible]
    taps = torch.cat([weights[..., 1:].flip(-1), weights], -1)
    if method == "dense":
        return values @ toeplitz(taps)
    if method == "fft":
        return slide(values, taps, length - 1)
    rows = values.reshape(-1, 1, length)
    return F.conv1d(rows, taps[None, None], padding=len(weights) - 1).view(values.shape)


class ScalingOperator(nn.Module):
    """Smooths (batch, features, length) along time.

    `kind` is the paper's kernel, "distance", or one of its ablations 2 to 6: "single", "sample",
    "none", "average" and "convolution".
    """

    def __init__(self, length: int, kind: str, method: str) -> None:
        super().__init__()
        self.length, self.kind, self.method = length, kind, method
        if kind in ("distance", "single"):
            self.raw_scales = nn.Parameter(torch.zeros(length if kind == "distance" else 1))
        elif kind == "sample":
            self.scale_head = nn.Sequential(nn.Linear(length, 32), nn.GELU(), nn.Linear(32, 1))
        elif kind == "convolution":
            self.taps = nn.Parameter(torch.randn(_AVERAGE_WIDTH) / _AVERAGE_WIDTH**0.5)

    def weights(self, history: Tensor) -> Tensor:
        """The Gaussian's weight at each distance: (length,), or (batch, length) by sample."""
        raw = self.scale_head(history) if self.kind == "sample" else self.raw_scales
        return discrete_gaussian(F.softplus(raw).expand(*raw.shape[:-1], self.length))

    def forward(self, values: Tensor, history: Tensor) -> Tensor:
        if self.kind == "none":
            return values
        if self.kind == "convolution":
            return convolve(values, self.taps, _AVERAGE_WIDTH // 2)
        if self.kind == "average":
            return F.avg_pool1d(values, _AVERAGE_WIDTH, 1, _AVERAGE_WIDTH // 2, False, False)
        if self.kind == "sample":
            return apply_kernel(values, self.weights(history)[:, None], "fft")
        return apply_kernel(values, self.weights(history), self.method)
