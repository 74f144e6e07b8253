"""What a fit notes about each series and column, for the forecasts to come."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from skts.data.origins import mean_of, median_of, whole_series
from skts.data.panel import Panel
from skts.data.shocks import mended, shock_limits

NEVER = np.iinfo(np.int64).max
#: A series is often zero if at least this share of its latest rows is.
OFTEN = 0.1
_LATEST_ROWS, _GROWTH_ROWS = 512, 8192
# A random walk's exponent counts as much as this many rows of the series itself.
_PRIOR_ROWS = 20


@dataclass(frozen=True, eq=False)
class Traits:
    """Tables of (series, columns).

    Attributes
    ----------
    usual : the mean size of the change over a season, or over a step without one
    growth : the power of the distance with which changes grow: 0 if steady, 0.5 for a walk
    sparse : whether the series is often zero
    shock : the size of move beyond which one may be a shock
    negative_from : the tick of the first value below zero, or `NEVER`
    """

    usual: np.ndarray
    growth: np.ndarray
    sparse: np.ndarray
    shock: np.ndarray
    negative_from: np.ndarray

    @classmethod
    def blank(cls, shape: tuple[int, int]) -> Self:
        """The traits of series about which nothing is known."""
        return cls(*(np.full(shape, value) for value in (0.0, 0.5, False, np.inf, NEVER)))

    @classmethod
    def measure(
        cls, panel: Panel, rows: np.ndarray, columns: int, season: int | None, horizon: int
    ) -> Self:
        """Measure the first `rows` of each series."""
        traits, lag = cls.blank((len(rows), columns)), season or 1
        for cases, values in whole_series(panel, rows, columns):
            where, sparse = (cases.series, cases.column), often_zero(values)
            limits = shock_limits(values, season)
            # To an item that seldom sells, every sale is a large move.
            sales = np.where(values[sparse] == 0, np.nan, np.abs(values[sparse]))
            limits[sparse] = np.maximum(limits[sparse], 20 * median_of(sales))
            limits[sparse & (limits == 0)] = np.inf
            values, _ = mended(values, season, limits)
            changes = (np.abs(values[:, k:] - values[:, :-k]) for k in (lag, 1))
            seasonal, single = (mean_of(change, np.nan) for change in changes)
            traits.usual[where] = np.nan_to_num(np.where(np.isnan(seasonal), single, seasonal))
            traits.growth[where] = _growth(values, cases.origin, lag, horizon)
            traits.sparse[where], traits.shock[where] = sparse, limits
        return traits

    def seeing(self, panel: Panel) -> Self:
        """Take note of the panel's values below zero."""
        negative = panel.values[:, : self.usual.shape[1]] < 0
        first, starts = self.negative_from.copy(), panel.starts
        for column in np.flatnonzero(negative.any(0)):
            rows = np.flatnonzero(negative[:, column])
            series, at = np.unique(np.searchsorted(starts, rows, "right") - 1, return_index=True)
            ticks = panel.first[series] + rows[at] - starts[series]
            first[series, column] = np.minimum(first[series, column], ticks)
        return replace(self, negative_from=first)

    def followed_by(self, other: Self) -> Self:
        """These series' traits, then those of the further series that `other` has."""
        count = len(self.usual)
        pairs = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self))
        return type(self)(*(np.concatenate([own, more[count:]]) for own, more in pairs))


def often_zero(values: np.ndarray) -> np.ndarray:
    """Which rows of (n, length) are often zero, counting from their first other value."""
    seen = ~np.isnan(values)
    started = np.logical_or.accumulate(seen & (values != 0), axis=1)
    # A first sale long in coming, with few rows since, says more than those rows do.
    started |= (started.sum(1) < 4)[:, None]
    counted, values = (seen & started)[:, -_LATEST_ROWS:], values[:, -_LATEST_ROWS:]
    return (counted & (values == 0)).sum(1) >= OFTEN * counted.sum(1).clip(min=1)


def _growth(values: np.ndarray, lengths: np.ndarray, season: int, horizon: int) -> np.ndarray:
    """Compare the changes over about a horizon with those over several, less their drift."""
    values, count = values[:, -_GROWTH_ROWS:], (~np.isnan(values)).sum(1)
    lengths = lengths.clip(max=_GROWTH_ROWS)
    nears = season * np.minimum(-(-horizon // season), lengths // (16 * season)).clip(min=1)
    fars = np.minimum(8 * nears, lengths // 3 // season * season)
    power = np.full(len(values), 0.5)
    for near, far in {(near, far) for near, far in zip(nears, fars, strict=True) if far > near}:
        rows = (nears == near) & (fars == far)
        changes = (values[rows, lag:] - values[rows, :-lag] for lag in (near, far))
        small, large = (mean_of(np.abs(each - mean_of(each)[:, None])) + 1e-300 for each in changes)
        power[rows] = ((np.log(large) - np.log(small)) / np.log(far / near)).clip(0, 0.75)
    own = (count - fars).clip(min=0)
    return (own * power + _PRIOR_ROWS * 0.5) / (own + _PRIOR_ROWS)
