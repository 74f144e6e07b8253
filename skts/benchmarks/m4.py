"""The M4 competition's protocol and scores."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting import make_forecasting_scorer

from skts.benchmarks.datasets import Dataset
from skts.benchmarks.protocols import PaperProtocol


class Official(NamedTuple):
    """The period of a frequency's MASE, and the published scores of its Naive2 forecast."""

    period: int
    smape: float
    mase: float


OFFICIAL = {
    "M4-Yearly": Official(1, 16.342, 3.974),
    "M4-Quarterly": Official(4, 11.012, 1.371),
    "M4-Monthly": Official(12, 14.427, 1.063),
    "M4-Weekly": Official(1, 9.161, 2.777),
    "M4-Daily": Official(1, 3.045, 3.278),
    "M4-Hourly": Official(24, 18.383, 2.395),
}


_SCORES = ("smape", "mase", "owa")


def _series_scores(
    truth: np.ndarray, forecast: np.ndarray, history: np.ndarray, official: Official
) -> tuple[float, float, float]:
    """Return one series' sMAPE, MASE and OWA. OWA is linear in the others, so it averages too."""
    error, size = np.abs(truth - forecast), np.abs(truth) + np.abs(forecast)
    smape = 200 * np.mean(error / np.where(size > 0, size, 1))
    mase = error.mean() / np.abs(history[official.period :] - history[: -official.period]).mean()
    return smape, mase, (smape / official.smape + mase / official.mase) / 2


def _metric(score: str, official: Official) -> Any:
    # sktime's own OWA divides by an additive Naive2, not by the competition's.
    def of_series(y_true: pd.DataFrame, y_pred: pd.DataFrame, y_train: pd.DataFrame) -> float:
        arrays = np.ravel(y_true), np.ravel(y_pred), np.ravel(y_train)
        return float(_series_scores(*arrays, official)[_SCORES.index(score)])

    return make_forecasting_scorer(of_series, name=score)


def _by_series(panel: pd.DataFrame) -> list[np.ndarray]:
    values = panel.to_numpy().ravel()
    return [values[rows] for rows in panel.groupby(level=0).indices.values()]


class M4Protocol(PaperProtocol):
    """The M4 competition: one forecast of each series' last steps, in the data's own scale.

    M4 has no validation part, so `splitter("validation")` holds out the horizon before the test.

    Parameters
    ----------
    data : Dataset
        One of M4's six frequencies.

    Attributes
    ----------
    horizon : int
        The official horizon.
    y, y_fit : DataFrame
        The panel with and without its test rows.
    metrics : list
        sktime metrics named "smape" (in percent), "mase" and "owa".
    """

    def __init__(self, data: Dataset) -> None:
        if data.name not in OFFICIAL:
            raise ValueError(f"{data.name} is not an M4 set. Choose from: {', '.join(OFFICIAL)}.")
        self.horizon = horizon = -data.splits.validation
        self.y = data.y
        self.y_fit = data.y.groupby(level=0).head(-horizon)
        self._official = OFFICIAL[data.name]
        self.metrics = [_metric(score, self._official) for score in _SCORES]
        self._parts = {"validation": (-2 * horizon, -horizon), "test": (-horizon, None)}
        self._settings = {"horizon": horizon}

    def _test(self, fitted: BaseForecaster, X: pd.DataFrame | None) -> tuple[dict[str, float], int]:
        truth = self.y.groupby(level=0).tail(self.horizon)
        forecast = fitted.predict().reindex(truth.index)
        if missing := int((~np.isfinite(forecast.to_numpy())).sum()):
            raise ValueError(f"The forecast has no finite value for {missing} of the test steps.")
        series = zip(_by_series(truth), _by_series(forecast), _by_series(self.y_fit), strict=True)
        scores = [_series_scores(*arrays, self._official) for arrays in series]
        return dict(zip(_SCORES, np.mean(scores, axis=0).tolist(), strict=True)), len(scores)
