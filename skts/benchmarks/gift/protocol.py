"""GIFT-Eval's protocol: one fit, then the deciles of consecutive windows at each series' end."""

import math
from time import perf_counter
from typing import Literal

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteScaledError
from sktime.split.base import BaseSplitter

from skts.benchmarks.everyday import deciles_of, sampled
from skts.benchmarks.gift.published import published_scores
from skts.benchmarks.gift.tasks import M4_HORIZONS, TASKS, read_task, task_name
from skts.benchmarks.protocols import Outcome, Protocol
from skts.evaluation.metrics import DECILES, Tally

# The benchmark tests on the last tenth of the shortest series, in no more windows than this.
_TEST_SHARE, _MOST_WINDOWS = 0.1, 20


class GiftProtocol(Protocol):
    """One task of GIFT-Eval: consecutive windows at the end of each series, in its own scale.

    A forecaster is fitted on the rows before the first window, and is given each window's values
    before the next, without training again. The scores are the median's "mase", the "wql" of the
    nine deciles, which the benchmark calls CRPS, and the "coverage" of the 80% interval. A whole
    test part also has "relative_mase" and "relative_wql", over the published seasonal naive's.

    Parameters
    ----------
    task : str
        Such as "ett1/H/short": a source, a step and a term. An unknown name lists all 46.
    part : {"test", "validation"}, default="test"
        "validation" drops the test rows, and scores as many windows before them. Choose by that.
    sample : int, optional
        Keep only this many series, drawn at random and the same at each call.

    Attributes
    ----------
    horizon, period, windows : int
    y, y_fit : DataFrame
        The panel with and without the rows that are scored.
    metrics : list
        sktime's MASE.
    """

    def __init__(
        self,
        task: str,
        *,
        part: Literal["validation", "test"] = "test",
        sample: int | None = None,
    ) -> None:
        self.task = task_name(task)
        about = TASKS[self.task]
        self.horizon, self.period = about.horizon, about.period
        y = read_task(about)
        covering = math.ceil(_TEST_SHARE * y.groupby(level=0).size().min() / self.horizon)
        self.windows = 1 if about.source in M4_HORIZONS else min(covering, _MOST_WINDOWS)
        steps = self.windows * self.horizon
        self._parts = {"validation": (-2 * steps, -steps), "test": (-steps, None)}
        self._settings = {"horizon": None}
        self.metrics = [MeanAbsoluteScaledError(sp=self.period)]
        _, stop = self._part(part)
        y = y if stop is None else y.groupby(level=0).head(stop)
        self.y = sampled(y, y.index.unique(0), sample)
        self.y_fit = self.y.groupby(level=0).head(-steps)
        if len(self.y_fit.index.unique(0)) < len(self.y.index.unique(0)):
            raise ValueError(f"A series of {self.task} has no rows before its {part} windows.")
        self._is_published = part == "test" and sample is None

    def splitter(
        self, part: Literal["validation", "test"] = "test", stride: int | None = None
    ) -> BaseSplitter:
        """Return an sktime splitter over the windows of one part of `y`, a horizon apart."""
        return super().splitter(part, self.horizon if stride is None else stride)

    def histories(self) -> list[np.ndarray]:
        """Return the values before each window, window by window and then series by series."""
        series = [rows.to_numpy()[:, 0] for _, rows in self.y.groupby(level=0)]
        return [y[: -left * self.horizon] for left in range(self.windows, 0, -1) for y in series]

    def score(self, forecaster: BaseForecaster) -> Outcome:
        """Fit a configured copy of `forecaster` on `y_fit`, and score it on every window.

        A forecaster without quantiles is scored as if they all were its point forecast.
        """
        began = perf_counter()
        fitted = self.configure(forecaster).fit(self.y_fit, fh=list(range(1, self.horizon + 1)))
        trained, windows, forecasts = perf_counter(), self._windows(), []
        for number, window in enumerate(windows):
            if number:
                fitted.update(windows[number - 1], update_params=False)
            forecasts.append(deciles_of(fitted).reindex(window.index).to_numpy())
        seconds = trained - began, perf_counter() - trained
        count = self.windows * len(self.y.index.unique(0))
        return Outcome(self.score_deciles(np.concatenate(forecasts)), count, *seconds, fitted)

    def score_deciles(self, deciles: np.ndarray) -> dict[str, float]:
        """Score a forecast made elsewhere: nine columns, and a horizon of rows a history."""
        truth = pd.concat(self._windows()).to_numpy().reshape(-1, self.horizon, 1)
        if np.shape(deciles) != (expected := (truth.size, len(DECILES))):
            raise ValueError(f"The deciles have shape {np.shape(deciles)}, not {expected}.")
        if missing := int((~np.isfinite(deciles)).any(axis=1).sum()):
            raise ValueError(f"The forecast has no finite value for {missing} of the test steps.")
        deciles = np.reshape(deciles, (*truth.shape, len(DECILES)))
        units = np.array([[_mase_scale(history, self.period)] for history in self.histories()])
        tally = Tally(self.horizon, 1, DECILES)
        tally.add(truth, deciles[..., DECILES.index(0.5)], units, deciles)
        scores = {name: tally.scores()[name] for name in ("mase", "wql", "coverage")}
        if self._is_published:
            naive = published_scores()["seasonal_naive"][self.task]
            scores |= {f"relative_{name}": scores[name] / naive[name] for name in naive}
        return scores

    def _windows(self) -> list[pd.DataFrame]:
        rows = self.y.groupby(level=0).tail(self.windows * self.horizon)
        numbers = rows.groupby(level=0).cumcount().to_numpy() // self.horizon
        return [rows[numbers == number] for number in range(self.windows)]


def _mase_scale(history: np.ndarray, period: int) -> float:
    lag = period if period < len(history) else 1
    changes = np.abs(history[lag:] - history[:-lag])
    changes = changes[~np.isnan(changes)]
    return float(changes.mean()) if changes.any() else np.nan
