"""The naive forecasts, as frames, so that they blend and backtest like the others."""

from dataclasses import dataclass

from skts.data.seasons import calendar_periods
from skts.learning import ridge
from skts.learning.protocol import Earlier, Learned, finished
from skts.networks.frame import Blueprint
from skts.training.task import Task


@dataclass(frozen=True)
class RepeatLearner:
    """Repeats the last value, or with `seasonal` the last season."""

    seasonal: bool

    def learn(self, task: Task) -> Learned:
        season = 1
        if self.seasonal:
            periods = (task.store.season, *calendar_periods(task.store.layout.axis))
            season = next((p for p in periods if p and p <= task.train.max()), 1)
        frame = task.build(Blueprint(task.sizes(season)))
        ridge.set_weights(frame, ridge.repeat_rule(season, task.horizon, season))
        return finished(frame)

    def adapt(self, earlier: Earlier, task: Task) -> Learned:
        return finished(earlier.module)
