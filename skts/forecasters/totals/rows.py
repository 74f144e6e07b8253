"""The rows of a table of totals, and the sums of points and of paths that fill them."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.forecasters.totals.periods import Stretches, actual_sums
from skts.forecasters.totals.reconciliation import groups_of, sums


@dataclass(frozen=True)
class TotalRows:
    """A row for each group of series and stretch of time, the stretches running fastest.

    `of_step` (series, steps) is the row that each forecast counts towards, or -1. A series' actual
    rows, `begun` of them, count towards its group's `first` row.
    """

    index: pd.Index
    of_step: np.ndarray
    first: np.ndarray
    begun: np.ndarray

    @classmethod
    def of(
        cls, layout: Layout, ends: np.ndarray, steps: np.ndarray, every: Any, levels: list[int]
    ) -> Self:
        """Keep those `levels` of the id. The series of a group must end together."""
        groups = np.zeros(1, int) if layout.keys is None else groups_of(layout.keys, levels)
        leaders = np.unique(groups, return_index=True)[1]
        distinct, kinds = np.unique(ends, return_inverse=True)
        stretches = [Stretches.of(layout.axis, end, steps, every) for end in distinct.tolist()]
        if partial := [label for each in stretches for label in each.partial]:
            warnings.warn(
                f"The forecast covers only part of the period {partial[-1]}, and so does its "
                "total. Forecast to the period's end to have all of it.",
                stacklevel=5,
            )
        sizes = np.array([len(each.labels) for each in stretches])
        counts = sizes[kinds[leaders]]
        first = (np.cumsum(counts) - counts)[groups]
        local = np.stack([each.of_step for each in stretches])[kinds]
        labels = stretches[0].labels.append([each.labels for each in stretches[1:]])
        index = labels[spans((np.cumsum(sizes) - sizes)[kinds[leaders]], counts)]
        if layout.keys is not None and levels:
            keys = layout.keys[leaders.repeat(counts)]
            index = pd.MultiIndex.from_arrays([*map(keys.get_level_values, levels), index])
        begun = np.array([each.begun for each in stretches])[kinds]
        return cls(index, np.where(local < 0, -1, local + first[:, None]), first, begun)

    @property
    def order(self) -> np.ndarray:
        """The series, group by group."""
        return np.argsort(self.first, kind="stable")

    def actuals(self, history: Panel, ends: np.ndarray, columns: int) -> np.ndarray:
        """The (rows, columns) sums of what has happened already."""
        if not self.begun.any():
            return np.zeros((len(self.index), columns))
        return sums(self.first, actual_sums(history, ends, self.begun, columns), len(self.index))

    def add(self, values: np.ndarray) -> np.ndarray:
        """The (rows, columns) sums of (series, steps, columns) values."""
        return sums(self.of_step.ravel(), values.reshape(-1, values.shape[-1]), len(self.index))

    def quantiles(
        self, paths: Iterator[tuple[np.ndarray, np.ndarray]], levels: Sequence[float]
    ) -> np.ndarray:
        """The (rows, columns, levels) quantiles of the sums of paths that come in `order`.

        Only the sums of the latest group are kept, so memory does not grow with the series.
        """
        done, unfinished, start = [], np.zeros((0, 1, 1)), 0
        for series, values in paths:
            rows = self.of_step[series].ravel() - start
            totals = sums(rows, values.reshape(-1, *values.shape[2:]))
            totals[: len(unfinished)] += unfinished
            finished = self.first[series[-1]] - start
            done.append(_quantiles(totals[:finished], levels))
            unfinished, start = totals[finished:], start + finished
        return np.concatenate([*done, _quantiles(unfinished, levels)])


def _quantiles(totals: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Order statistics, so that those of counts are whole."""
    n = totals.shape[-1]
    return np.sort(totals)[..., np.rint(np.multiply(levels, n + 1) - 1).astype(int).clip(0, n - 1)]
