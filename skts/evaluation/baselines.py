"""The naive forecasts, on the shared data path so that they backtest as fast as the others."""

from dataclasses import dataclass
from typing import Any

from skts._constraints import FLAG
from skts.forecasters.base import WindowForecaster
from skts.learning.learners.naive import RepeatLearner
from skts.learning.learners.protocol import Learner


@dataclass(kw_only=True, eq=False, repr=False)
class RepeatForecaster(WindowForecaster):
    """Repeats the last value, or with `seasonal` the last season."""

    seasonal: bool = False
    robust: bool = False
    floor: float | str | None = None
    cap: float | str | None = None
    point: str | None = None
    calendar: bool | str = False
    verbose: bool | str = False

    _tags = {"capability:exogenous": False}
    _constraints = {"seasonal": FLAG}

    def _covariates(self, X: Any) -> None:
        return None

    def _learner(self) -> Learner:
        return RepeatLearner(self.seasonal)
