"""Judge effects by the errors of forecasts made around them.

The forecaster is a small autoregression on recent means and on the latest seasons. It is fitted
anew to each baseline, so that it makes up for a missing effect wherever the history lets it.
"""

import numpy as np

from skts.learning.effects.data import Observations, RegressionData
from skts.learning.effects.local_level import LocalLevel

#: Under a smaller factor a value says next to nothing about the baseline.
FAINT = 0.05
_MOST_FORECASTS, _SEASONS, _STRETCHES = 20_000, 4, 16


class ForecastErrors:
    """Forecasts of the rows `seen`, each from about half the horizon before it."""

    def __init__(self, seen: Observations, level: LocalLevel, data: RegressionData) -> None:
        self._level, tick = level, seen.rows.times.ticks[seen.rows.time]
        first = (np.cumsum(level.counts) - level.counts)[level.channel]
        age, count = tick - tick[first], level.counts[level.channel]
        rng = np.random.default_rng(0)
        lead = np.ceil(np.minimum(data.horizon, count / 2) * rng.uniform(0.25, 0.75, len(age)))
        rows = np.flatnonzero(age >= np.minimum(lead + max(data.periods, default=0), count / 3))
        rows = np.sort(rng.permutation(rows)[:_MOST_FORECASTS])
        place, first, lead = age + level.channel * (age.max() + 1), first[rows], lead[rows]

        def back(steps: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
            """The latest row that is so many steps before each forecast one."""
            found = np.searchsorted(place, place[rows] - steps, "right") - 1
            return np.where(found < first, otherwise, found)

        self._rows, self._origin, self._lags = rows, back(lead, first), []
        for period in data.periods:
            same = [self._origin]
            for season in range(_SEASONS):
                same.append(back((-(-lead // period) + season) * period, same[-1]))
            self._lags += [same[1:2], same[1:], [back(lead + period, self._origin)]]
        # The level would take the peaks of a season longer than its own for outliers.
        self._cleans = max(data.periods, default=1) <= level.period
        spans = min(data.periods, default=3) * np.array([[1], [4], [16]])
        self._starts = np.maximum(self._origin + 1 - spans, first)
        # As in the MASE, each channel's errors count in units of its usual change.
        self._scale = level.mean(np.abs(np.diff(level.y, prepend=0)) * (age > 0))[rows]
        self._stretch = (tick[rows] - tick.min()) * _STRETCHES // (np.ptp(tick) + 1)

    def __call__(self, effect: np.ndarray) -> np.ndarray:
        """The sum of the errors in each stretch of time, if the rows have this `effect`."""
        level, rows = self._level, self._rows
        factor = np.exp(effect.clip(-9, 6)) if level.multiplies else np.ones_like(effect)
        shift = effect * (not level.multiplies)
        baseline = ((level.cleaned if self._cleans else level.y) - shift) / factor.clip(min=FAINT)
        sums, end = np.r_[0, np.cumsum(baseline)], self._origin + 1
        *means, centre = (sums[end] - sums[self._starts]) / (end - self._starts)
        seasons = [baseline[np.array(lags)].mean(0) for lags in self._lags]
        weight = factor[rows] / self._scale
        X = (np.array([baseline[self._origin], *means, *seasons]) - centre) * weight
        gram = X @ X.T
        gram += (gram.trace() / len(rows) + 1e-12) * np.eye(len(X))
        change = np.linalg.solve(gram, X @ ((baseline[rows] - centre) * weight)) @ X
        errors = (level.y - shift)[rows] / self._scale - centre * weight - change
        # The absolute error, but the squared one among many zeros, where it would favour zero.
        sale = level.sale[rows] / self._scale
        return np.bincount(self._stretch, np.hypot(errors, sale) - sale)


def improves(errors: np.ndarray, without: np.ndarray, occasional: bool) -> bool:
    """Whether `errors` are lower by much, or by more than the luck of some stretches of time.

    Luck is judged by a t-value, which is only 1 for an `occasional` effect that one stretch has.
    """
    gains = without - errors
    luck = (0.8 if occasional else 1.7) * np.linalg.norm(gains)
    return bool(gains.sum() > min(luck, 0.05 * without.sum()))
