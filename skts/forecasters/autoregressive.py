"""The member of `AutoForecaster` that learns each series and column by itself."""

from dataclasses import dataclass

import torch
from torch import Tensor

from skts.forecasters import sizing
from skts.forecasters.learner import Learned, Learner
from skts.networks.frame import Blueprint, Frame
from skts.training.autoregression import seasonal_lags, solve_autoregression
from skts.training.task import Task


@dataclass(kw_only=True, eq=False, repr=False)
class AutoregressiveLearner(Learner):
    """A seasonal autoregression for each series and column. It does not read covariates."""

    def _learn(self, task: Task) -> Learned:
        season, auto = task.store.season, isinstance(self.lookback, str)
        lags = seasonal_lags(season, sizing.longest_lookback(task) if auto else int(self.lookback))
        naive = torch.tensor(lags) == (season if season in lags else 1)
        blueprint = Blueprint(task.sizes(lags[-1]), "autoregression", {"lags": lags}, False)
        return self._solve(task, blueprint, naive)

    def _solve(self, task: Task, blueprint: Blueprint, prior: Tensor) -> Learned:
        frame = task.build(blueprint)
        solve_autoregression(frame, task, prior)
        return Learned(frame, lambda task: self._solve(task, blueprint, prior))

    def _adapt(self, module: Frame, task: Task, seen: int, fresh: int | None) -> Learned:
        if fresh is None:
            prior = module.get_parameter("network.coefficients").mean(0)
            return self._solve(task, module.blueprint, prior)
        return Learned(module, lambda task: self._adapt(module, task, seen, fresh))
