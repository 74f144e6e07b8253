"""A weighted combination of the other forecasters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import torch

from skts._constraints import AUTO, COUNT, Allowed, one_of, several
from skts.forecasters.autohformer import AutoHFormerForecaster
from skts.forecasters.iterative import IterativeForecaster
from skts.forecasters.neural import NeuralForecaster
from skts.forecasters.sigma import SigmaForecaster
from skts.forecasters.star import StarForecaster
from skts.forecasters.timestacker import TimeStackerForecaster
from skts.learning.config import FitConfig
from skts.learning.ensemble.auto import AutoLearner
from skts.learning.learners.neural import NetworkLearner

_NETWORKS: dict[str, type[NeuralForecaster]] = {
    "timestacker": TimeStackerForecaster,
    "sigma": SigmaForecaster,
    "star": StarForecaster,
    "autohformer": AutoHFormerForecaster,
}
_BATCH_SIZE = 128
_EMPTY = Allowed("empty", lambda v: isinstance(v, list | tuple) and not v)


@dataclass(kw_only=True, eq=False, repr=False)
class AutoForecaster(IterativeForecaster):
    """Picks a look-back, fits every kind of model, and combines them by validation error.

    The first three quarters of the validation tail choose the look-back, stop the networks and
    set the weights. They also decide whether positive data is modelled in logarithms (with the
    "mixed" and "mae" losses) and, unless `half_life` is given, whether recent windows count more.
    The last quarter of a tail of 16 rows or more only calibrates the intervals. It also has the
    parameters of `WindowForecaster` and `IterativeForecaster`.

    Parameters
    ----------
    networks : list of str, default=("timestacker", "sigma", "star", "autohformer")
        The networks to fit beside the linear models, the autoregression and the simple baselines.
        Each is fitted at the best look-back, and at one of the other candidates.
    max_steps : int or "auto", default="auto"
        The gradient steps of all those fits together, which the refit on all rows takes once
        more. "auto" gives each its network's default.

    Attributes
    ----------
    leaderboard_ : DataFrame
        Each candidate's weight among those listed, its look-back, and its validation errors in the
        standardised scale, best first. The zero-shot model is not listed.
    lookback_ : int
        The longest look-back of a member with weight.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import AutoForecaster
    >>> auto = AutoForecaster(networks=["sigma"], max_steps=8).fit(load_airline())
    >>> list(auto.leaderboard_.columns)
    ['weight', 'lookback', 'mse', 'mae']
    """

    networks: Sequence[str] = tuple(_NETWORKS)
    max_steps: int | str = "auto"

    _constraints = {"networks": several(one_of(*_NETWORKS)) | _EMPTY, "max_steps": COUNT | AUTO}
    _training_parameters = IterativeForecaster._training_parameters | {"max_steps"}

    @property
    def leaderboard_(self) -> pd.DataFrame:
        board = pd.DataFrame(self._fitted.report["leaderboard"]).set_index("model")
        return board.sort_values("mse", kind="stable")

    def _fit_config(self, device: torch.device) -> FitConfig:
        return replace(super()._fit_config(device), baselines=True, calibrates_apart=True)

    def _learner(self) -> AutoLearner:
        shared: dict[str, Any] = {"loss": self.loss, "batch_size": _BATCH_SIZE}
        networks = {
            name: NetworkLearner(name, _NETWORKS[name](**shared).get_params(deep=False))
            for name in self.networks
        }
        steps = None if isinstance(self.max_steps, str) else self.max_steps
        return AutoLearner(networks, self.lookback, steps)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        one_network = {"networks": ("timestacker",), "max_steps": 1, "validation": 0.2}
        return [{"networks": (), "lookback": 4}, one_network | {"lookback": 4}]
