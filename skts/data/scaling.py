"""Standardise each series and column, in float64."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.tables import plain

#: The bound on a scaled value, within which a window's sum of squares is finite in float32.
LARGEST = 1e15
# Smaller changes than this share of the deviation give a series no more say in the loss.
_SMOOTHEST = 0.05


@dataclass(frozen=True)
class Scaler:
    """The `center` and `scale` of each (series, column) of a panel.

    `bounds` (columns, 2), if any, hold each column's scaled values within a range. The targets
    may be scaled `by_change` as well as by their deviation.
    """

    center: np.ndarray
    scale: np.ndarray
    bounds: np.ndarray | None = None
    by_change: bool = False

    @staticmethod
    def check(panel: Panel, lengths: np.ndarray, layout: Layout) -> None:
        """Raise if the first `lengths` rows of all series lack a column."""
        present = ~np.isnan(panel.values[spans(panel.starts, lengths)])
        for column in np.flatnonzero(~present.any(0)):
            name, target = (
                [*layout.columns, *layout.covariates][column],
                column < len(layout.columns),
            )
            raise ValueError(
                f"Column {plain(name)!r} of {'y' if target else 'X'} is all NaN in the rows used "
                "for training. Drop it, or give it values."
            )

    @classmethod
    def fit(
        cls, panel: Panel, lengths: np.ndarray, layout: Layout, others: Self | None = None
    ) -> Self:
        """Measure the first `lengths` rows of each series, which may be joining `others`."""
        rows = spans(panel.starts, lengths)
        starts = np.cumsum(lengths) - lengths
        names = [*layout.columns, *layout.covariates]
        center, scale = np.empty((2, len(lengths), len(names)))
        for column in range(len(names)):
            values = panel.values[rows, column]
            target = column < len(layout.columns)
            mean, deviation = _moments(values, starts, lengths)
            if not target:
                # A covariate that a series never varies only means something beside the others.
                if others is None:
                    pooled = _moments(values, np.array([0]), np.array([len(values)]))
                else:
                    pooled = others._pooled(column)
                flat = ~(deviation > 0)
                mean, deviation = np.where(flat, pooled, (mean, deviation))
            center[:, column] = mean
            scale[:, column] = np.where(deviation > 0, deviation, np.abs(mean) + (mean == 0))
        return cls(np.nan_to_num(center), np.nan_to_num(scale, nan=1.0))

    def _pooled(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        centers, scales = self.center[:, [column]], self.scale[:, [column]]
        return centers.mean(0), np.hypot(centers.std(0), np.sqrt((scales**2).mean(0)))

    def bounded(self, panel: Panel, lengths: np.ndarray, targets: int) -> Self:
        """Keep covariates near the range that the first `lengths` rows show.

        They may leave it by the width of their bulk, so one that hardly varied cannot leave it.
        """
        bounds = np.tile([-LARGEST, LARGEST], (self.center.shape[1], 1))
        if len(bounds) == targets:
            return self
        scaled = self.transform(panel)[targets:, spans(panel.starts, lengths)]
        least, low, high, most = np.nanquantile(scaled, [0, 0.05, 0.95, 1], axis=1)
        bounds[targets:] = np.column_stack([least - (high - low), most + (high - low)])
        return replace(self, bounds=bounds)

    def with_changes(self, changes: np.ndarray) -> Self:
        """Move the targets' scales half way to their usual `changes`, (series, targets).

        A trend inflates the deviation, so a loss would otherwise neglect the series that have one.
        """
        scale = self.scale.copy()
        own = scale[:, : changes.shape[1]]
        own *= np.sqrt((changes / own).clip(_SMOOTHEST, 1))
        return replace(self, scale=scale, by_change=True)

    def followed_by(self, other: Self) -> Self:
        """These series' scales, then those of the further series that `other` has."""
        count = len(self.center)
        center = np.concatenate([self.center, other.center[count:]])
        return replace(self, center=center, scale=np.concatenate([self.scale, other.scale[count:]]))

    def transform(self, panel: Panel) -> np.ndarray:
        """Return the scaled values as float32, (columns, rows)."""
        scaled = np.empty(panel.values.shape[::-1], dtype=np.float32)
        series = np.repeat(np.arange(len(panel.lengths)), panel.lengths)
        for column, values in enumerate(panel.values.T):
            standard = (values - self.center[series, column]) / self.scale[series, column]
            scaled[column] = standard.clip(
                *(-LARGEST, LARGEST) if self.bounds is None else self.bounds[column]
            )
        return scaled

    def restore(self, forecasts: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Bring (windows, steps, targets) back to the scale of each window's series."""
        targets = forecasts.shape[-1]
        return forecasts * self.scale[series, None, :targets] + self.center[series, None, :targets]


def _moments(
    values: np.ndarray, starts: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and deviation of each run, exact for a constant and safe from over- and underflow."""
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    width = np.where(high > low, high - low, 1.0)
    unit = (values - np.repeat(low, lengths)) / np.repeat(width, lengths)
    present = ~np.isnan(unit)
    count = np.maximum(np.add.reduceat(present, starts, dtype=np.int64), 1)
    mean = np.add.reduceat(np.where(present, unit, 0), starts) / count
    squares = np.where(present, unit - np.repeat(mean, lengths), 0) ** 2
    return low + mean * width, np.sqrt(np.add.reduceat(squares, starts) / count) * width
