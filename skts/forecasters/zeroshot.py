"""The shipped zero-shot model as a forecaster."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch

from skts.forecasters.base import WindowForecaster
from skts.learning.config import FitConfig


@dataclass(kw_only=True, eq=False, repr=False)
class ZeroShotForecaster(WindowForecaster):
    """Forecasts each series from its own history, by a network trained on simulated series.

    `fit` trains no weights, so two rows are enough and a thousand series take under a second. It
    reads no covariates, and warns if it is given any. Of the parameters of `WindowForecaster`,
    `lookback` limits the rows read, and `sp`, `robust`, `floor`, `cap`, `point`, `calendar` and
    `holidays` apply. Those that concern training are taken, so that it can stand in for any other
    forecaster, and have no effect.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import ZeroShotForecaster
    >>> ZeroShotForecaster().fit(load_airline()).predict_interval(fh=range(1, 13)).shape
    (12, 2)
    """

    _tags = {
        "capability:exogenous": False,
        "property:randomness": "deterministic",
    }

    def _learner(self) -> None:
        return None

    def _fit_config(self, device: torch.device) -> FitConfig:
        return replace(super()._fit_config(device), zero_shot=1.0)

    def _covariates(self, X: Any) -> Any:
        if not isinstance(X, pd.DataFrame | pd.Series | np.ndarray):
            return X
        if not self.is_fitted:
            warnings.warn(
                "The zero-shot model does not use covariates, so they are left out. The other "
                "models use them.",
                stacklevel=5,
            )
        return None

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"lookback": 8, "floor": None, "point": "mean"}]
