"""A user's own torch module as a forecaster."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from torch import nn

import skts.nn
from skts._constraints import NONE, Allowed
from skts.forecasters.neural import NeuralForecaster
from skts.networks.user import Factory, UserNetwork
from skts.saving.state import Snapshot

_CLASS = Allowed(
    "a torch module's class, not an instance of it",
    lambda v: callable(v) and not isinstance(v, nn.Module),
)


@dataclass(kw_only=True, eq=False, repr=False)
class TorchForecaster(NeuralForecaster):
    """Your own torch module, with panels, gaps, intervals, searches and backtests.

    It also has the parameters of `WindowForecaster`, `IterativeForecaster` and
    `NeuralForecaster`. The module makes the forecast alone: `linear_start`, `cycle`,
    `column_embedding`, `zero_shot`, `robust` and `calendar` are off unless you set them.

    Parameters
    ----------
    module : class
        Called as `module(lookback, horizon, columns, **module_params)`. The result maps
        (batch, lookback, columns) to (batch, horizon, columns). It reads windows without gaps,
        each column less its mean and over its deviation, and forecasts in that scale.
    module_params : dict, optional

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from torch import nn
    >>> from skts import TorchForecaster
    >>> class Lags(nn.Linear):
    ...     def __init__(self, lookback, horizon, columns):
    ...         super().__init__(lookback, horizon)
    ...     def forward(self, history):
    ...         return super().forward(history.mT).mT
    >>> TorchForecaster(module=Lags).fit(load_airline()).predict(fh=range(1, 13)).shape
    (12,)
    """

    module: Callable[..., nn.Module]
    module_params: Mapping[str, Any] | None = None
    linear_start: bool = False
    cycle: int | str | None = None
    column_embedding: bool = False
    zero_shot: float | str = 0.0
    robust: bool = False
    calendar: bool | str = False
    # From random weights, a short series needs as many steps as a long one.
    steps_per_epoch: int | str | None = 100

    _network = "torch"
    _constraints = {
        "module": _CLASS,
        "module_params": Allowed("a dict", lambda v: isinstance(v, Mapping)) | NONE,
    }

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        parameters = pickled["parameters"]
        with Factory.of(parameters["module"], parameters["module_params"]).supplied():
            super().__setstate__(pickled)

    def _restore(self, snapshot: Snapshot) -> None:
        """Fine-tuning and new series build the module anew, so its options need the code back."""
        for model in (snapshot.pretrained, snapshot.fitted.model if snapshot.fitted else None):
            for module in model.trained.modules.values() if model and model.trained else ():
                if isinstance(module.network, UserNetwork):
                    module.config.options["factory"] = module.network.factory
        super()._restore(snapshot)

    @classmethod
    def _paper_settings(cls) -> dict[str | None, dict[str, Any]]:
        raise TypeError("Your module has no paper. TorchForecaster(module=...) trains it alone.")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        tiny = {"max_epochs": 1, "steps_per_epoch": 1, "lookback": 4, "module": skts.nn.TimeStacker}
        tiny["module_params"] = {"patch_sizes": (4,), "head_hidden": None}
        return [tiny, tiny | {"linear_start": True, "validation": 0.2}]
