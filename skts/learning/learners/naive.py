"""The simple baselines, which need no training and follow each series' own season."""

from dataclasses import dataclass

import numpy as np

from skts.data.origins import by_phase, mean_of, median_of
from skts.data.patterns.history import History
from skts.data.patterns.statistics import SeriesStatistics
from skts.data.seasons import calendar_periods
from skts.learning.learners import ridge
from skts.learning.learners.protocol import Earlier, Learned, finished
from skts.networks.module import ModuleConfig
from skts.training.data import TrainingData

BASELINES = ("naive", "drift", "seasonal-naive", "seasonal-median")
_SEASONS, _ROWS = 5, 96
# Changes grow with the distance to the power 0 in noise, and 0.5 in a walk.
_STEADY, _WANDERING = 0.2, 0.35


def baseline(name: str, history: History, steps: np.ndarray) -> np.ndarray:
    """The forecast of (origins, k) `steps`.

    Without a season the median is that of all recent rows. For intermittent demand it is a mean.
    """
    forecast = np.empty(steps.shape)
    for season, own in history.statistics.by_season():
        values = history.values[own, -max(_SEASONS * season, _ROWS) :]
        last, intermittent = _latest(values)[:, None], history.statistics.intermittent[own]
        if name in ("naive", "drift"):
            lag = min(season, max(values.shape[1] - 1, 1))
            slope = mean_of(values[:, lag:] - values[:, :-lag])[:, None] / lag
            forecast[own] = last + (slope * steps[own] if name == "drift" else 0)
            continue
        phases = by_phase(values, season)
        cycle = _latest(phases)
        if name == "seasonal-median":
            cycle = np.where(np.isnan(cycle), np.nan, median_of(phases[..., -_SEASONS:]))
            cycle = cycle if season > 1 else median_of(phases)
            cycle[intermittent] = mean_of(history.values[own][intermittent])[:, None]
        cycle = np.where(np.isnan(cycle), last, cycle)
        forecast[own] = np.take_along_axis(cycle, (steps[own] - 1) % season, 1)
    return np.nan_to_num(forecast)


def suited_baseline(statistics: SeriesStatistics) -> str:
    """The last value for a panel of random walks, the median for one of noise; else none."""
    plain = statistics.season == 1
    if np.mean(statistics.intermittent | (plain & (statistics.growth < _STEADY))) > 0.5:
        return "seasonal-median"
    walks = plain & (statistics.growth > _WANDERING) & (statistics.rows > _ROWS)
    return "naive" if walks.mean() > 0.5 else ""


def repeats_plainly(history: History) -> np.ndarray:
    """Whether a series changes far less over its season than over half of it."""
    plain = np.zeros(len(history), bool)
    for season, own in history.statistics.by_season():
        values = history.values[own]
        whole, half = (
            mean_of(np.abs(values[:, k:] - values[:, :-k])) for k in (season, season // 2)
        )
        plain[own] = 4 * whole < half
    return plain


def _latest(values: np.ndarray) -> np.ndarray:
    """The last value along the last axis that is not NaN, if any."""
    age = np.isnan(values[..., ::-1]).argmin(-1)
    return np.take_along_axis(values, -1 - age[..., None], -1)[..., 0]


@dataclass(frozen=True)
class RepeatLearner:
    """The last value, or with `seasonal` the panel's last season, as a forecaster of its own."""

    seasonal: bool

    def learn(self, data: TrainingData) -> dict[str, Learned]:
        periods = (data.dataset.season, *calendar_periods(data.dataset.layout.axis))
        season = next((p for p in periods if self.seasonal and p and p <= data.train.max()), 1)
        module = data.build(ModuleConfig(data.sizes(season)))
        ridge.set_weights(module, ridge.repeat_rule(season, data.horizon, season))
        return {"repeat": finished(module)}

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        return finished(earlier.module)
