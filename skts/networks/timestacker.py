"""TimeStacker: Multilevel Observation for Capturing Nonstationary Patterns (ICML 2025)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from skts.networks.base import Network, Sizes, Window
from skts.networks.layers import Dropout, convolve, magnitudes, pad_to_multiple, zero


class SmoothLayer(nn.Module):
    """A convolution as wide as the patch, which keeps the length (Eq. 7)."""

    def __init__(self, patch: int) -> None:
        super().__init__()
        self.taps = nn.Parameter((2 * torch.rand(patch) - 1) / patch**0.5)
        self.bias = nn.Parameter(torch.zeros(1))

    def forward(self, series: Tensor) -> Tensor:
        return convolve(series, self.taps, (len(self.taps) - 1) // 2) + self.bias


class Hadamard(nn.Module):
    """One learned factor for each position of the last axis."""

    def __init__(self, size: int, initial: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.full((size,), initial))

    def forward(self, values: Tensor) -> Tensor:
        return values * self.weight


class FreqAttention(nn.Module):
    """Scores patches against each other by their spectra, and mixes them in time (Eq. 8 to 12).

    With `spectral` off it is ordinary self-attention. `filters` is "hadamard", "linear" or "none".
    """

    def __init__(self, patch: int, spectral: bool, filters: str) -> None:
        super().__init__()
        self.spectral = spectral
        size = patch // 2 + 1 if spectral else patch
        self.query, self.key = (self._filter(size, filters if spectral else "linear") for _ in "qk")
        # Small at first, or every block would double its input.
        self.value = Hadamard(patch, 0.1) if spectral else self._filter(patch, "linear")

    @staticmethod
    def _filter(size: int, kind: str) -> nn.Module:
        if kind == "linear":
            return nn.Linear(size, size, bias=False)
        return Hadamard(size) if kind == "hadamard" else nn.Identity()

    def weights(self, patches: Tensor) -> Tensor:
        """CorMat, (batch, patches, patches)."""
        features = magnitudes(patches) if self.spectral else patches
        scores = self.query(features) @ self.key(features).mT
        return (scores / features.shape[-1] ** 0.5).softmax(-1)

    def forward(self, patches: Tensor) -> Tensor:
        """Map (batch, patches, patch) to the same shape."""
        values = self.value(patches)
        return values if patches.shape[1] == 1 else self.weights(patches) @ values


class StackerBlock(nn.Module):
    """Smoothing and frequency attention at one patch size, with residuals (Eq. 13)."""

    def __init__(self, patch: int, attention: str, filters: str) -> None:
        super().__init__()
        self.patch = patch
        self.smooth = SmoothLayer(patch)
        self.attention = None
        if attention != "none":
            self.attention = FreqAttention(patch, attention == "frequency", filters)

    def patches(self, series: Tensor) -> Tensor:
        """Smooth and cut, with the last patch ending at the present."""
        smoothed = pad_to_multiple(series + self.smooth(series), self.patch)
        return smoothed.unflatten(-1, (-1, self.patch))

    def forward(self, series: Tensor) -> Tensor:
        """Map (batch, lookback) to the same shape."""
        patches = self.patches(series)
        mixed = patches if self.attention is None else self.attention(patches)
        return series + mixed.flatten(1)[:, -series.shape[-1] :]


class TimeStackerNetwork(Network):
    """Stacker blocks over falling patch sizes, then the predictor (Algorithm 1)."""

    def __init__(
        self,
        sizes: Sizes,
        *,
        patch_sizes: Sequence[int],
        attention: str,
        filters: str,
        head_hidden: int | None,
        dropout: float,
    ) -> None:
        super().__init__()
        self.blocks = nn.Sequential(
            *(StackerBlock(min(patch, sizes.lookback), attention, filters) for patch in patch_sizes)
        )
        hidden = [nn.Linear(sizes.lookback, head_hidden), nn.GELU()] if head_hidden else []
        self.predictor = nn.Sequential(
            *hidden, Dropout(dropout), nn.Linear(head_hidden or sizes.lookback, sizes.horizon)
        )

    def silence(self) -> None:
        zero(self.predictor[-1])

    def forward(self, window: Window) -> Tensor:
        stacked = self.blocks(window.history.flatten(0, 1))
        return self.predictor(stacked).view_as(window.start)
