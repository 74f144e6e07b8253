"""Pipelines and scorers for scikit-learn's searches."""

from dataclasses import dataclass
from typing import Any

from sklearn.pipeline import make_pipeline as name_steps
from sktime.forecasting.compose import TransformedTargetForecaster
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.utils.sklearn import is_sklearn_transformer

from skts._constraints import check, one_of
from skts.evaluation.metrics import METRICS, Tally
from skts.forecasters.sklearn_support import SklearnSupport, held_out_errors


class ForecastPipeline(SklearnSupport, TransformedTargetForecaster):
    """A `TransformedTargetForecaster` that scikit-learn's searches can tune too."""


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
        tally = Tally(*truth.shape)
        tally.add(truth[None], forecast[None])
        score = tally.scores()[self.metric]
        return score if self.metric == "pearson" else -score


def make_scorer(metric: str = "mse") -> Scorer:
    """Make the `scoring` argument of a scikit-learn search.

    Parameters
    ----------
    metric : {"mse", "mae", "rmse", "smape", "pearson"}, default="mse"
        Errors are negated, since scikit-learn maximises.
    """
    check("make_scorer", "metric", metric, one_of(*METRICS))
    return Scorer(metric)
