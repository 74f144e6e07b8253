"""The naive forecasts, on the shared data path so that they backtest as fast as the others."""

from dataclasses import dataclass

from skts.data.seasons import calendar_periods
from skts.forecasters.base import WindowForecaster
from skts.forecasters.constraints import FLAG
from skts.forecasters.learner import Learned
from skts.networks.frame import Blueprint, Frame
from skts.training import ridge
from skts.training.task import Task


@dataclass(kw_only=True, eq=False, repr=False)
class RepeatForecaster(WindowForecaster):
    """Repeats the last value, or with `seasonal` the last season."""

    seasonal: bool = False

    _constraints = {"seasonal": FLAG}

    def _learn(self, task: Task) -> Learned:
        season = 1
        if self.seasonal:
            periods = (task.store.season, *calendar_periods(task.store.layout.axis))
            season = next((p for p in periods if p and p <= task.train.max()), 1)
        frame = task.build(Blueprint(task.sizes(season)))
        ridge.set_weights(frame, ridge.repeat_rule(season, task.horizon, season))
        return self._adapt(frame, task, 0, None)

    def _adapt(self, module: Frame, task: Task, seen: int, fresh: int | None) -> Learned:
        return Learned(module, lambda task: self._adapt(module, task, seen, fresh))
