"""The values that effects are learned from, one channel after another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skts.learning.effects.points import Points


@dataclass(frozen=True)
class Observations:
    """Values `y` without NaN. A channel is one target of one series, numbered series by series."""

    points: Points
    channel: np.ndarray
    y: np.ndarray
    channels: int

    @classmethod
    def of(cls, points: Points, values: np.ndarray, series: int) -> Self:
        """Take `values`, which is (rows, targets), where it is not NaN."""
        targets = values.shape[1]
        target, row = np.nonzero(~np.isnan(values.T))
        channel = points.series[row] * targets + target
        if targets > 1:
            order = np.argsort(channel, kind="stable")
            target, row, channel = target[order], row[order], channel[order]
        return cls(points[row], channel, values[row, target], series * targets)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, points=self.points[rows], channel=self.channel[rows], y=self.y[rows])

    def sample(self, rows: int) -> Self:
        """About `rows` rows: some channels whole, or the latest rows of a few if they are long."""
        if len(self) <= rows:
            return self
        counts = np.bincount(self.channel)
        order = np.random.default_rng(0).permutation(np.flatnonzero(counts))
        chosen = order[: max(np.searchsorted(np.cumsum(counts[order]), rows), 4)]
        longest = rows if len(chosen) > 4 else rows // len(chosen)
        late = np.cumsum(counts)[self.channel] - np.arange(len(self)) <= longest
        return self[np.isin(self.channel, chosen) & late]

    def chunks(self, rows: int, channels: int) -> Iterator[Self]:
        """Runs of at most `channels` whole channels, with about `rows` rows at most."""
        heads = np.r_[np.flatnonzero(np.diff(self.channel, prepend=-1)), len(self)]
        first = 0
        while first < len(heads) - 1:
            last = min(int(np.searchsorted(heads, heads[first] + rows)), first + channels)
            last = min(last, len(heads) - 1)
            yield self[heads[first] : heads[last]]
            first = last
