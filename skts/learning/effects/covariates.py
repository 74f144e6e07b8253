"""Put numeric covariates in units in which series can share an effect."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skts.learning.effects.regressors import Regressors

# An effect is carried on beyond the values seen by this many times their range.
_REACH = 2.0


def means_by(group: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """The mean of each group's values that are not NaN; NaN if it has none."""
    seen = ~np.isnan(values)
    counts = np.bincount(group, seen, groups)
    return np.bincount(group, np.where(seen, values, 0), groups) / np.where(counts, counts, np.nan)


@dataclass(frozen=True)
class CovariateScale:
    """Measures one covariate from its usual value, at which it has no effect.

    That is `usual` for all series, or else each series' own median in `centres`. A `relative`
    covariate, such as a price, is measured in logarithms.
    """

    column: int
    relative: bool
    usual: float
    centres: np.ndarray | None
    spread: float = 1.0
    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def fit(cls, rows: Regressors, column: int, series: int, multiplies: bool) -> Self | None:
        """None for a covariate that never leaves its usual value."""
        x = rows.known[:, column]
        seen = x[~np.isnan(x)]
        if not len(seen) or seen.min() == seen.max():
            return None
        if (often_off := (seen == 0).mean() >= 0.2) or np.isin(seen, (0, 1)).all():
            unit = cls(column, False, float(not often_off), None)
        else:
            unit = cls(column, False, float(seen.mean()), np.empty(0)).extended(rows, series)
            if multiplies and seen.min() > 0:
                logs = cls(column, True, float(np.log(seen).mean()), np.empty(0))
                logs = logs.extended(rows, series)
                # What comes near zero, as a temperature may, does not act by its ratios.
                unit = logs if np.nanmin(logs.measure(rows)) > -2 else unit
        measured = unit.measure(rows)
        spread, low, high = np.nanstd(measured), np.nanmin(measured), np.nanmax(measured)
        if not spread > 1e-12 * (1 if unit.relative else np.abs(seen).max()):
            return None
        reach = _REACH * (high - low)
        return replace(unit, spread=float(spread), low=float(low - reach), high=float(high + reach))

    def extended(self, rows: Regressors, series: int) -> Self:
        """Find the centres of the series that have none yet."""
        if self.centres is None:
            return self
        medians = pd.Series(self._read(rows)).groupby(rows.series).median()
        added = medians.reindex(range(len(self.centres), series)).fillna(self.usual)
        return replace(self, centres=np.r_[self.centres, added.to_numpy()])

    def measure(self, rows: Regressors) -> np.ndarray:
        """The covariate at `rows`, in this unit."""
        centre = self.usual if self.centres is None else self.centres[rows.series]
        return (self._read(rows) - centre).clip(self.low, self.high) / self.spread

    def _read(self, rows: Regressors) -> np.ndarray:
        x = rows.known[:, self.column]
        return np.log(np.where(x > 0, x, np.nan)) if self.relative else x


def scaled(rows: Regressors, units: tuple[CovariateScale, ...]) -> Regressors:
    """`rows` with each numeric covariate in its unit."""
    known = rows.known.copy()
    for unit in units:
        known[:, unit.column] = unit.measure(rows)
    return replace(rows, known=known)
