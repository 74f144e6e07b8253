"""Standardise each series and column, in float64."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.tables import in_series, plain

#: The bound on a scaled value, within which a window's sum of squares is finite in float32.
LARGEST = 1e15


@dataclass(frozen=True)
class Scaler:
    """The `center` and `scale` of each (series, column) of a panel."""

    center: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, panel: Panel, lengths: np.ndarray, layout: Layout) -> Self:
        """Measure the first `lengths` rows of each series."""
        rows = spans(panel.starts, lengths)
        starts = np.cumsum(lengths) - lengths
        names = [*layout.columns, *layout.covariates]
        center, scale = np.empty((2, len(lengths), len(names)))
        for column, name in enumerate(names):
            values = panel.values[rows, column]
            target = column < len(layout.columns)
            mean, deviation = _moments(values, starts, lengths)
            empty = np.isnan(mean)
            if empty.all() or (target and empty.any()):
                raise ValueError(
                    f"Column {plain(name)!r} of {'y' if target else 'X'} is all NaN"
                    f"{in_series(layout.keys, int(empty.argmax()))} in the rows used for "
                    "training. Drop it, or give it values."
                )
            if not target:
                # A covariate that a series never varies only means something beside the others.
                pooled = _moments(values, np.array([0]), np.array([len(values)]))
                flat = ~(deviation > 0)
                mean, deviation = np.where(flat, pooled, (mean, deviation))
            center[:, column] = mean
            scale[:, column] = np.where(deviation > 0, deviation, np.abs(mean) + (mean == 0))
        return cls(center, scale)

    def transform(self, panel: Panel) -> np.ndarray:
        """Return the scaled values as float32, (columns, rows)."""
        scaled = np.empty(panel.values.shape[::-1], dtype=np.float32)
        series = np.repeat(np.arange(len(panel.lengths)), panel.lengths)
        for column, values in enumerate(panel.values.T):
            standard = (values - self.center[series, column]) / self.scale[series, column]
            scaled[column] = standard.clip(-LARGEST, LARGEST)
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
