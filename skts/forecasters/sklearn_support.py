"""What scikit-learn's searches need from an sktime forecaster."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import InputTags, Tags, TargetTags
from sktime.forecasting.base import ForecastingHorizon

from skts.data.tables import group_rows


def held_out_errors(forecaster: Any, y: Any, X: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """Forecast over the index of `y`; return the true values and the forecasts as floats."""
    truth = np.asarray(pd.DataFrame(y).to_numpy(dtype=float, na_value=np.nan))
    if isinstance(y, np.ndarray):
        return truth, np.reshape(forecaster.predict(np.arange(1, len(y) + 1), X), truth.shape)
    if group_rows(y.index).keys is not None:
        raise ValueError(
            "score without fh takes a single series: on a panel, scikit-learn's splitters cut "
            "the stacked rows and test the last series alone. Use sktime's "
            "ForecastingGridSearchCV instead."
        )
    # sktime takes any timedelta as relative to the cutoff.
    relative = isinstance(y.index, pd.TimedeltaIndex)
    times = y.index - forecaster.cutoff[0] if relative else y.index
    forecast = forecaster.predict(ForecastingHorizon(times, is_relative=relative), X)
    return truth, in_order_of(y, forecast)


def in_order_of(y: pd.Series | pd.DataFrame, forecast: pd.Series | pd.DataFrame) -> np.ndarray:
    """The forecast as (steps, columns), with its columns matched to those of `y` by name."""
    if isinstance(y, pd.DataFrame) and isinstance(forecast, pd.DataFrame):
        forecast = forecast.iloc[:, [forecast.columns.get_loc(name) for name in y.columns]]
    return pd.DataFrame(forecast).to_numpy(dtype=float)


class SklearnSupport:
    """Lets `GridSearchCV` clone, fit and rank a forecaster."""

    # scikit-learn sets this around fit and deletes it afterwards; sktime's reset would have
    # deleted it first, but spares the names that the class has.
    _parent_callback_ctx = None

    def __sklearn_tags__(self) -> Tags:
        return Tags(None, TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def __sklearn_clone__(self) -> Any:
        return self.clone()  # type: ignore[attr-defined]

    def __sklearn_is_fitted__(self) -> bool:
        return self.is_fitted  # type: ignore[attr-defined]

    def score(self, y: Any, X: Any = None, fh: Any = None) -> float:
        """Score a forecast of the held-out `y`.

        Returns
        -------
        float
            Without `fh`, the negative mean squared error over the index of `y`: higher is
            better, as scikit-learn expects. With `fh`, sktime's score, the mean absolute
            percentage error: lower is better.
        """
        if fh is not None:
            return super().score(y, X, fh)  # type: ignore[misc]
        truth, forecast = held_out_errors(self, y, X)
        return -float(np.nanmean((truth - forecast) ** 2))
