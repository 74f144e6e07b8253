"""Pipelines and scorers for scikit-learn's searches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline as name_steps
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.utils.sklearn import is_sklearn_transformer

from skts._constraints import check, one_of
from skts.data.layout import Layout
from skts.evaluation.metrics import (
    DECILES,
    METRICS,
    PROMISED,
    QUANTILE_METRICS,
    Tally,
    seasonal_change,
    usual_period,
)
from skts.evaluation.origins import quantiles_of
from skts.forecasters.base import WindowForecaster
from skts.forecasters.sklearn_support import SklearnSupport, held_out_errors

_SCALING_ROWS = 1024


class ForecastPipeline(SklearnSupport, TransformedTargetForecaster):
    """A `TransformedTargetForecaster` that scikit-learn's searches can tune too."""

    def _fit(self, y: Any, X: Any, fh: Any) -> Any:
        # The forecaster inside keeps its rows transformed, and MASE needs them as they were.
        self._history = y.iloc[-_SCALING_ROWS:].copy()
        return super()._fit(y, X, fh)


def make_pipeline(*steps: Any) -> ForecastPipeline:
    """Chain transformers of `y` and a forecaster; forecasts come back in the original scale.

    Steps are named as scikit-learn names them, by their class in lower case. A scikit-learn
    transformer is wrapped for sktime, so its parameters are `<name>__transformer__<parameter>`.

    Examples
    --------
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skts import StarForecaster, make_pipeline
    >>> "starforecaster__lr" in make_pipeline(StandardScaler(), StarForecaster()).get_params()
    True
    """
    return ForecastPipeline(
        [
            (name, TabularToSeriesAdaptor(step) if is_sklearn_transformer(step) else step)
            for name, step in name_steps(*steps).steps
        ]
    )


@dataclass(frozen=True)
class Scorer:
    """Scores a forecaster over the index of held-out rows; higher is better."""

    metric: str

    def __call__(self, forecaster: Any, y: Any, X: Any = None) -> float:
        truth, forecast = held_out_errors(forecaster, y, X)
        levels = DECILES if self.metric in QUANTILE_METRICS else ()
        unit = _unit(forecaster, y) if self.metric == "mase" else None
        quantiles = quantiles_of(forecaster, y, X, levels)[None] if levels else None
        tally = Tally(len(truth), truth.shape[1], levels)
        tally.add(truth[None], forecast[None], unit, quantiles)
        score = tally.scores()[self.metric]
        if self.metric == "pearson":
            return score
        return -abs(score - PROMISED if self.metric == "coverage" else score)


def _unit(forecaster: Any, y: Any) -> np.ndarray:
    """MASE's unit for each column of `y`, from the latest rows that the forecaster was given."""
    if isinstance(forecaster, WindowForecaster):
        layout, panel = forecaster.layout_, forecaster._context.tail(_SCALING_ROWS)
    elif isinstance(forecaster, ForecastPipeline):
        history = pd.DataFrame(forecaster._history)
        layout = Layout.infer(history, None, [])
        panel = layout.read(history, None)
    else:
        raise TypeError(
            f"MASE needs the training rows, which a {type(forecaster).__name__} does not keep. "
            "Wrap it in skts.make_pipeline."
        )
    period = usual_period(layout.axis, panel.lengths)
    unit = seasonal_change(panel, panel.lengths, period, len(layout.columns))
    return unit[:, layout.columns.get_indexer(y.columns)] if isinstance(y, pd.DataFrame) else unit


def make_scorer(metric: str = "mse") -> Scorer:
    """Make the `scoring` argument of a scikit-learn search.

    Parameters
    ----------
    metric : str, default="mse"
        "mse", "mae", "rmse", "smape", "pearson", "mase", "bias", "wql" or "coverage", as in
        `backtest`. Errors are negated, since scikit-learn maximises: of "bias" its size, and of
        "coverage" its distance from 80%. MASE's unit comes from the last 1,024 training rows.
    """
    check("make_scorer", "metric", metric, one_of(*METRICS))
    return Scorer(metric)
