"""Any number of series in one flat array."""

from dataclasses import dataclass
from typing import Self

import numpy as np


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Concatenate `arange(start, start + length)` for every pair."""
    ends = np.cumsum(lengths)
    return np.arange(ends[-1]) + np.repeat(starts - (ends - lengths), lengths)


@dataclass(frozen=True)
class Panel:
    """Series stacked row on row, each on consecutive ticks, with NaN for what is missing.

    `values` is (rows, columns) in float64: the targets, then the covariates. Series `s` starts at
    tick `first[s]` and has `lengths[s]` rows, which may be none.
    """

    values: np.ndarray
    first: np.ndarray
    lengths: np.ndarray

    @property
    def starts(self) -> np.ndarray:
        """The row at which each series begins."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def ends(self) -> np.ndarray:
        """The tick after each series' last."""
        return self.first + self.lengths

    def between(self, first: np.ndarray, ends: np.ndarray) -> Self:
        """Cut or extend each series to the ticks from `first` up to `ends`."""
        lengths = ends - first
        values = np.full((lengths.sum(), self.values.shape[1]), np.nan)
        low = np.maximum(first, self.first)
        shared = np.maximum(np.minimum(ends, self.ends) - low, 0)
        rows = spans(np.cumsum(lengths) - lengths + low - first, shared)
        values[rows] = self.values[spans(self.starts + low - self.first, shared)]
        return type(self)(values, first, lengths)

    def tail(self, rows: int) -> Self:
        """Keep each series' last `rows`, and more where a column's last value lies before them."""
        first = np.maximum(self.first, self.ends - rows)
        missing = np.isnan(self.values)
        if missing.any():
            position = np.where(missing, -1, np.arange(len(missing), dtype=np.int32)[:, None])
            last = np.maximum.reduceat(position, self.starts) - self.starts[:, None]
            last = np.where(last < 0, self.lengths[:, None], last).min(axis=1)
            first = np.minimum(first, self.first + last)
        return self.between(first, self.ends)

    def with_room(self, count: int) -> Self:
        """Add empty series, up to `count` in all, which begin wherever `updated` has them begin."""
        more = count - len(self.lengths)
        first = np.append(self.first, np.full(more, 2**62))
        return type(self)(self.values, first, np.append(self.lengths, np.zeros(more, np.int64)))

    def without_empty(self) -> Self:
        """Give each series that has no row a missing one, at the end of the latest."""
        if self.lengths.all():
            return self
        ends = np.where(self.lengths > 0, self.ends, self.ends[self.lengths > 0].max())
        placed = type(self)(self.values, ends - self.lengths, self.lengths)
        return placed.between(ends - self.lengths.clip(min=1), ends)

    def counts(self, columns: int) -> np.ndarray:
        """How many values each series has in each of the first `columns`."""
        return np.add.reduceat(~np.isnan(self.values[:, :columns]), self.starts, dtype=np.int64)

    def among(self, numbers: np.ndarray, count: int) -> Self:
        """Give the series these `numbers` of `count`; each of the others is one missing row."""
        first, lengths = np.full(count, self.first[0]), np.ones(count, np.int64)
        first[numbers], lengths[numbers] = self.first, self.lengths
        panel = type(self)(np.full((lengths.sum(), self.values.shape[1]), np.nan), first, lengths)
        panel.values[spans(panel.starts[numbers], self.lengths)] = self.values
        return panel

    def around(self, other: Self) -> Self:
        """Lay `other`, which may lack the covariates, over these series, keeping later rows."""
        missing = self.values.shape[1] - other.values.shape[1]
        values = np.pad(other.values, ((0, 0), (0, missing)), constant_values=np.nan)
        first = np.where(other.lengths > 0, other.first, self.first)
        whole = type(self)(values, first, other.lengths)
        return self.updated(whole.between(first, np.maximum(self.ends, whole.ends)))

    def updated(self, newer: Self) -> Self:
        """Lay `newer` over these series; those that it has rows for end where it ends."""
        given = newer.lengths > 0
        first = np.where(given, np.minimum(self.first, newer.first), self.first)
        merged = self.between(first, np.where(given, newer.ends, self.ends))
        rows = spans(merged.starts + newer.first - first, newer.lengths)
        merged.values[rows] = np.where(np.isnan(newer.values), merged.values[rows], newer.values)
        return merged
