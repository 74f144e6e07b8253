"""Sets of windows, described by a range of origins a series and never built in full."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from skts.data.dataset import Batch, WindowDataset, WindowIndex, WindowShape
from skts.data.panel import spans


@dataclass(frozen=True)
class Windows:
    """The `count` origins from `first` of each series, whose targets end at `limits`.

    With a `half_life`, a window is drawn half as often as one that many steps more recent.
    """

    dataset: WindowDataset
    shape: WindowShape
    first: np.ndarray
    count: np.ndarray
    limits: np.ndarray
    half_life: float | None = None

    @classmethod
    def for_training(
        cls,
        dataset: WindowDataset,
        shape: WindowShape,
        limits: np.ndarray,
        half_life: float | None = None,
    ) -> Self:
        """Every whole window before `limits`; padded ones where a series has no whole one."""
        last = np.where(limits > shape.horizon, limits - shape.horizon, limits // 2)
        first = np.where(last >= shape.lookback, shape.lookback, np.maximum(last // 2, 1))
        return cls(dataset, shape, first, np.maximum(last - first + 1, 0), limits, half_life)

    @classmethod
    def for_validation(
        cls, dataset: WindowDataset, shape: WindowShape, first: np.ndarray, limits: np.ndarray
    ) -> Self:
        """Windows whose targets lie from `first` up to `limits`.

        A stretch shorter than two horizons would hold few whole windows, so there they may
        run past its end.
        """
        steps = limits - first
        count = steps - np.clip(steps // 2, 1, shape.horizon) + 1
        return cls(dataset, shape, first, count, limits)

    @property
    def width(self) -> int:
        """The number of columns in one window."""
        return self.dataset.targets if self.shape.joint else 1

    def __len__(self) -> int:
        return int(self.count.sum()) * self.dataset.targets // self.width

    def draw(self, size: int, generator: np.random.Generator) -> WindowIndex:
        """Draw `size` windows in random order, spread evenly over the whole set."""
        return self._at(generator.permutation(self._strata(size, generator)))

    def sample(self, most: int) -> WindowIndex:
        """Every window, or a fixed and even sample of `most` single columns."""
        # Repeats are what gives a recent window more weight.
        repeats = 1 if self.half_life is None else 8
        size = min(max(most // self.width, 1), repeats * len(self))
        return self._at(self._strata(size, np.random.default_rng(0)))

    def sample_each(self) -> WindowIndex:
        """Single columns of each series, picked by its own count of windows alone."""
        taken = np.minimum(self.count, (self.count // 8).clip(16, 512))
        series = np.repeat(np.arange(len(taken)), taken)
        # Steps of the golden ratio spread evenly, and fall in step with no season.
        shares = spans(np.zeros_like(taken), taken) * (5**0.5 - 1) / 2 % 1
        origins = self.first[series] + ((1 - shares) * (self.count[series] - 1)).round().astype(int)
        targets = self.dataset.targets
        columns = np.tile(np.arange(targets), len(series))[:, None]
        return WindowIndex(series.repeat(targets), origins.repeat(targets), columns)

    def batches(self, index: WindowIndex, size: int | None = None) -> Iterator[Batch]:
        """Gather the picked windows, `size` at a time."""
        return self.dataset.batches(index, self.shape, self.limits, size)

    @staticmethod
    def _strata(size: int, generator: np.random.Generator) -> np.ndarray:
        # A fixed stride could fall in step with the season, so each point moves within its stratum.
        return (np.arange(size) + generator.uniform(1e-3, 1 - 1e-3, size)) / size

    def _at(self, quantiles: np.ndarray) -> WindowIndex:
        """Map numbers in (0, 1) to windows, by the inverse of their distribution."""
        targets = self.dataset.targets
        if self.shape.joint:
            columns = np.broadcast_to(np.arange(targets), (len(quantiles), targets))
        else:
            column, quantiles = np.divmod(quantiles * targets, 1)
            columns = column.astype(np.int64)[:, None]
        rate = 0.0 if self.half_life is None else np.log(2) / self.half_life
        mass = -np.expm1(-rate * self.count) / rate if rate else self.count
        total = np.cumsum(mass)
        position = quantiles * total[-1]
        series = np.searchsorted(total, position, side="right")
        behind = total[series] - position
        age = -np.log1p(-np.minimum(rate * behind, 1 - 1e-15)) / rate if rate else behind
        offset = np.maximum(self.count[series] - 1 - age.astype(np.int64), 0)
        return WindowIndex(series, self.first[series] + offset, columns)
