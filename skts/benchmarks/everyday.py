"""The everyday protocol: one forecast of the deciles of each series' last rows."""

from time import perf_counter
from typing import Literal

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError

from skts.benchmarks.datasets import Dataset
from skts.benchmarks.everyday_sets import EVERYDAY
from skts.benchmarks.protocols import Outcome, Protocol, positive
from skts.data.panel import Panel
from skts.evaluation.metrics import DECILES, Tally, seasonal_change


class EverydayProtocol(Protocol):
    """Short series in their own scale: one origin, a horizon before the end of each.

    The scores are the median's "mase", the "wql" of the nine deciles, the "coverage" of the 80%
    interval, and "relative_mase" and "relative_wql", which are over the seasonal naive
    forecast's. Covariates are not used. A series needs more than a period of history.

    Parameters
    ----------
    data : Dataset
        A panel of one column, whose splits are (-horizon, -horizon, None).
    period : int, optional
        The season of MASE and of the naive forecast. The loaded everyday sets know theirs.
    part : {"test", "validation"}, default="test"
        "validation" drops the test rows, and scores the horizon before them. Choose by that.
    alone : bool, default=False
        Fit a copy of the forecaster to each series, not one to the panel.
    sample : int, optional
        Keep only this many series, drawn at random and the same at each call.

    Attributes
    ----------
    horizon, period : int
    y, y_fit : DataFrame
        The panel with and without the rows that are scored.
    naive : dict
        The scores of the seasonal naive forecast, whose deciles all equal its point.
    metrics : list
        sktime's MASE.
    """

    def __init__(
        self,
        data: Dataset,
        *,
        period: int | None = None,
        part: Literal["validation", "test"] = "test",
        alone: bool = False,
        sample: int | None = None,
    ) -> None:
        if data.y.index.nlevels != 2 or data.y.shape[1] != 1 or data.splits.validation >= 0:
            raise ValueError(
                f"{data.name} must be a panel of one column, indexed by (series, time), with "
                "splits of (-horizon, -horizon, None)."
            )
        if period is None and data.name not in EVERYDAY:
            raise ValueError(f"{data.name} is not an everyday set, so pass its period.")
        self.horizon = horizon = -data.splits.validation
        self.period = EVERYDAY[data.name].period if period is None else positive("period", period)
        self.alone = alone
        self.metrics = [MeanAbsoluteScaledError(sp=self.period)]
        self._parts = {"validation": (-2 * horizon, -horizon), "test": (-horizon, None)}
        # The horizon comes as `fh`, which a forecaster may train less of on a short series.
        self._settings = {"horizon": None}
        _, stop = self._part(part)
        y = data.y.sort_index()
        self.y = self._chosen(y if stop is None else y.groupby(level=0).head(stop), sample)
        self.y_fit = self.y.groupby(level=0).head(-horizon)
        self._truth = self.y.groupby(level=0).tail(horizon)
        lengths = self.y_fit.groupby(level=0).size().to_numpy()
        history = Panel(self.y_fit.to_numpy(float), np.zeros_like(lengths), lengths)
        self._unit = seasonal_change(history, lengths, self.period, 1)
        self.naive = self._scores(self._seasonal_naive(history).repeat(len(DECILES)))

    def histories(self) -> list[np.ndarray]:
        """Return each series' values before the rows that are scored."""
        return [rows.to_numpy(float)[:, 0] for _, rows in self.y_fit.groupby(level=0)]

    def score(self, forecaster: BaseForecaster) -> Outcome:
        """Fit a configured copy of `forecaster` on `y_fit`, or on each series of it, and score it.

        A forecaster without quantiles is scored as if they all were its point forecast. With
        `alone`, the outcome holds the forecaster of the last series.
        """
        histories = [self.y_fit]
        if self.alone:
            histories = [rows.droplevel(0) for _, rows in self.y_fit.groupby(level=0)]
        configured, forecasts, seconds = self.configure(forecaster), [], np.zeros(2)
        for history in histories:
            began = perf_counter()
            fitted = configured.clone().fit(history, fh=list(range(1, self.horizon + 1)))
            trained = perf_counter()
            forecasts.append(deciles_of(fitted))
            seconds += trained - began, perf_counter() - trained
        rows = pd.concat(forecasts) if self.alone else forecasts[0].reindex(self._truth.index)
        scores = self.score_deciles(rows.to_numpy())
        return Outcome(scores, len(self._unit), float(seconds[0]), float(seconds[1]), fitted)

    def score_deciles(self, deciles: np.ndarray) -> dict[str, float]:
        """Score a forecast made elsewhere: nine columns, for the rows of `y` not in `y_fit`."""
        if np.shape(deciles) != (expected := (len(self._truth), len(DECILES))):
            raise ValueError(f"The deciles have shape {np.shape(deciles)}, not {expected}.")
        if missing := int((~np.isfinite(deciles)).any(axis=1).sum()):
            raise ValueError(f"The forecast has no finite value for {missing} of the test steps.")
        scores = self._scores(deciles)
        return scores | {
            f"relative_{name}": scores[name] / (self.naive[name] or np.nan)
            for name in ("mase", "wql")
        }

    def _scores(self, deciles: np.ndarray) -> dict[str, float]:
        truth = self._truth.to_numpy(float).reshape(-1, self.horizon, 1)
        deciles = np.reshape(deciles, (*truth.shape, len(DECILES)))
        tally = Tally(self.horizon, 1, DECILES)
        tally.add(truth, deciles[..., DECILES.index(0.5)], self._unit, deciles)
        scores = tally.scores()
        return {name: scores[name] for name in ("mase", "wql", "coverage")}

    def _chosen(self, y: pd.DataFrame, sample: int | None) -> pd.DataFrame:
        counts = y.groupby(level=0).head(-self.horizon).iloc[:, 0].groupby(level=0).count()
        keys = counts.index[counts > self.period]
        if keys.empty:
            raise ValueError(f"No series has more than period={self.period} rows of history.")
        return sampled(y, keys, sample)

    def _seasonal_naive(self, history: Panel) -> np.ndarray:
        """Each step's latest value of the same phase, or the last value if the phase has none."""
        owners = np.repeat(np.arange(len(history.lengths)), history.lengths)
        phases = (np.arange(len(owners)) - np.cumsum(history.lengths)[owners]) % self.period
        values = pd.Series(history.values[:, 0])
        season = values.groupby([owners, phases]).last().to_numpy().reshape(-1, self.period)
        last = values.groupby(owners).last().to_numpy()[:, None]
        return np.where(np.isnan(season), last, season)[:, np.arange(self.horizon) % self.period]


def sampled(y: pd.DataFrame, keys: pd.Index, sample: int | None) -> pd.DataFrame:
    """Keep the series of `keys`, or `sample` of them, drawn the same way at each call."""
    if sample is not None:
        keys = keys[np.random.default_rng(0).permutation(len(keys))[: positive("sample", sample)]]
    y = y[y.index.get_level_values(0).isin(keys)]
    return y.set_axis(y.index.remove_unused_levels())


def deciles_of(fitted: BaseForecaster) -> pd.DataFrame:
    """Forecast the nine deciles; a forecaster that has none gives its point for each."""
    if fitted.get_tag("capability:pred_int"):
        return fitted.predict_quantiles(alpha=list(DECILES))
    return pd.concat([fitted.predict()] * len(DECILES), axis=1)
