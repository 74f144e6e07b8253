"""Windows of single columns in the data's own units, with their gaps left open."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skts.data.panel import Panel

_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Origins:
    """Places to forecast from: a series, a column, and the position of the first forecast step."""

    panel: Panel
    series: np.ndarray
    origin: np.ndarray
    column: np.ndarray

    @classmethod
    def across(cls, panel: Panel, series: np.ndarray, origins: np.ndarray, columns: int) -> Self:
        """Every column at each origin, the columns running fastest."""
        column = np.tile(np.arange(columns), len(series))
        return cls(panel, np.repeat(series, columns), np.repeat(origins, columns), column)

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: Any) -> Self:
        parts = {name: getattr(self, name)[rows] for name in ("series", "origin", "column")}
        return replace(self, **parts)

    @property
    def tick(self) -> np.ndarray:
        """The time of each first forecast step."""
        return self.panel.first[self.series] + self.origin

    def of(self, table: np.ndarray) -> np.ndarray:
        """Each case's entry in a (series, columns) table."""
        return table[self.series, self.column]

    def rows(self, offsets: np.ndarray) -> np.ndarray:
        """The panel's rows at `offsets` from each origin; they may lie outside the series."""
        return (self.panel.starts[self.series] + self.origin)[:, None] + offsets

    def history(self, length: int) -> np.ndarray:
        """At most `length` values before each origin, right-aligned and padded with NaN.

        One without any value ends in the latest value before it, if there is one.
        """
        offsets = np.arange(-min(length, max(int(self.origin.max()), 1)), 0)
        values = self._at(offsets, self.origin[:, None] + offsets < 0)
        for case in np.flatnonzero(np.isnan(values).all(1) & (self.origin > len(offsets))):
            end = self[[case]].rows(np.zeros(1, int)).item()
            earlier = self.panel.values[end - self.origin[case] : end, self.column[case]]
            values[case, -1] = np.append(np.nan, earlier[~np.isnan(earlier)])[-1]
        return values

    def future(self, steps: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The values at `steps`, counted from 1; NaN from each series' `limits` on."""
        return self._at(steps - 1, (self.origin - limits[self.series])[:, None] + steps > 0)

    def _at(self, offsets: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        rows = np.where(hidden, 0, self.rows(offsets))
        return np.where(hidden, np.nan, self.panel.values[rows, self.column[:, None]])


def whole_series(
    panel: Panel, rows: np.ndarray, columns: int
) -> Iterator[tuple[Origins, np.ndarray]]:
    """The first `rows` of every series and column, in blocks of like length."""
    every = Origins.across(panel, np.arange(len(rows)), rows, columns)
    sizes = np.ceil(np.log2(every.origin.clip(min=1))).astype(int)
    for size in np.unique(sizes).tolist():
        alike, count = np.flatnonzero(sizes == size), max(_BLOCK_VALUES >> size, 1)
        for at in range(0, len(alike), count):
            cases = every[alike[at : at + count]]
            yield cases, cases.history(2**size)


def mean_of(values: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """The mean along the last axis of what is not NaN."""
    count = (~np.isnan(values)).sum(-1)
    return np.where(count > 0, np.nansum(values, -1) / count.clip(min=1), otherwise)


def median_of(values: np.ndarray) -> np.ndarray:
    """The median along the last axis of what is not NaN, or 0. numpy's own is far slower."""
    if not values.shape[-1]:
        return np.zeros(values.shape[:-1])
    ordered, count = np.sort(values), (~np.isnan(values)).sum(-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return np.where(count > 0, low / 2 + high / 2, 0)[..., 0]


def by_phase(values: np.ndarray, season: int) -> np.ndarray:
    """Fold (n, length) to (n, season, cycles); phase 0 is that of the step after the last."""
    missing = -values.shape[1] % season
    padded = np.pad(values, ((0, 0), (missing, 0)), constant_values=np.nan)
    return np.ascontiguousarray(padded.reshape(len(values), -1, season).swapaxes(1, 2))
