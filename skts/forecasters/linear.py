"""The closed-form baseline."""

from dataclasses import dataclass, replace
from typing import Any

import torch

from skts._constraints import AUTO, NONE, POSITIVE, whole
from skts.forecasters.base import WindowForecaster
from skts.learning import sizing
from skts.learning.config import FitConfig
from skts.learning.learners.linear import LinearLearner


@dataclass(kw_only=True, eq=False, repr=False)
class LinearForecaster(WindowForecaster):
    """Ridge regression on normalised windows, solved in closed form.

    It takes about a second, and is the forecast that the networks start from. It also has the
    parameters of `WindowForecaster`; its result does not depend on `random_state`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The penalty, relative to the mean squared feature. A number shrinks towards the window's
        mean. "auto" weighs several penalties by validation error, and also what to shrink towards:
        that mean, or the last value or season, as it is, smoothed or with drift. The simple
        baselines then take over a series that they serve far better than the shared map.
    cycle : int, "auto" or None, default="auto"
        The period of a seasonal table for each series and column, as the networks have.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster
    >>> LinearForecaster().fit(load_airline()).predict(fh=range(1, 13)).shape
    (12,)
    """

    alpha: float | str = "auto"
    cycle: int | str | None = "auto"

    _constraints = {"alpha": POSITIVE | AUTO, "cycle": whole(2, sizing.MAX_WINDOW) | AUTO | NONE}

    def _learner(self) -> LinearLearner:
        return LinearLearner(self.lookback, self.cycle, self.alpha)

    def _fit_config(self, device: torch.device) -> FitConfig:
        return replace(super()._fit_config(device), baselines=self.robust and self.alpha == "auto")

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Settings for sktime's conformance suite."""
        return [{}, {"lookback": 3, "horizon": 2, "alpha": 0.1, "cycle": 2, "validation": 0.2}]
