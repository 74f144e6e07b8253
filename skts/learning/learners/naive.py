"""The naive forecasts, as frames, so that they blend and backtest like the others."""

from dataclasses import dataclass

from skts.data.seasons import calendar_periods
from skts.learning.learners import ridge
from skts.learning.learners.protocol import Earlier, Learned, finished
from skts.networks.module import ModuleConfig
from skts.training.data import TrainingData


@dataclass(frozen=True)
class RepeatLearner:
    """Repeats the last value, or with `seasonal` the last season."""

    seasonal: bool

    def learn(self, data: TrainingData) -> Learned:
        season = 1
        if self.seasonal:
            periods = (data.dataset.season, *calendar_periods(data.dataset.layout.axis))
            season = next((p for p in periods if p and p <= data.train.max()), 1)
        module = data.build(ModuleConfig(data.sizes(season)))
        ridge.set_weights(module, ridge.repeat_rule(season, data.horizon, season))
        return finished(module)

    def adapt(self, earlier: Earlier, data: TrainingData) -> Learned:
        return finished(earlier.module)
