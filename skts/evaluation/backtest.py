"""Forecast from every origin without refitting."""

import warnings
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skts._constraints import COUNT, FLAG, NONE, Allowed, check, whole
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.tables import checked, indexed_like
from skts.evaluation.metrics import DECILES, Tally, seasonal_change, usual_period
from skts.evaluation.origins import (
    each_origin,
    in_batches,
    one_by_one,
    origins_from,
    with_quantiles_if_any,
)
from skts.forecasters.base import WindowForecaster
from skts.learning.sizing import MAX_STEPS

_START = Allowed("a position or a time", lambda v: not isinstance(v, float | None))
SEEN = (
    "The backtest starts within the rows that the forecaster was trained on, so its scores are too "
    "good. Fit on the rows before start."
)
LEVELS = (0.025, 0.05, *DECILES, 0.95, 0.975)


@dataclass(frozen=True, eq=False)
class BacktestResult:
    """The errors of a backtest, in the scale of `y`.

    Attributes
    ----------
    scores : dict
        "mse", "mae", "rmse", "smape" (in percent), "pearson", "mase" and "bias" (a share of the
        total), over all observed values. With quantiles also "wql", of the nine deciles, and
        "coverage", of the 80% interval.
    origins : Index
        The time of each forecast's first step; for a panel, with the series' id.
    by_step, by_column : DataFrame
        Those but "pearson" for each step, and for each column.
    forecasts : array of (origin, step, column), or None
    coverage : Series or None
        With quantiles, the share of values within the 20, 40, 60, 80, 90 and 95% intervals.
    period : int
        The steps over which MASE measures the usual change.
    """

    scores: dict[str, float]
    origins: pd.Index
    by_step: pd.DataFrame
    by_column: pd.DataFrame
    forecasts: np.ndarray | None
    coverage: pd.Series | None = None
    period: int = 1

    def __repr__(self) -> str:
        scores = ", ".join(f"{name}={value:.4g}" for name, value in self.scores.items())
        return f"BacktestResult({len(self.origins)} origins, {scores})"


def backtest(
    fitted: BaseForecaster,
    y: Any,
    X: Any = None,
    *,
    start: Any,
    horizon: int,
    stride: int = 1,
    keep_forecasts: bool = False,
    quantiles: bool = True,
    period: int | None = None,
) -> BacktestResult:
    """Forecast `horizon` steps from every origin of `y`, and score the forecasts.

    Each forecast reads `y` and the past-only covariates up to its origin, and no further. The
    result equals that of sktime's `evaluate` with `strategy="no-update_params"`.

    Parameters
    ----------
    fitted : forecaster
        Left unchanged. It should have been fitted on rows before `start`. This library's
        forecasters run in batches; any other sktime forecaster runs origin by origin.
    y, X : Series, DataFrame or array
        The data, usually the training rows and those after them.
    start : int or time label
        The first forecast step. An int is a position in each series, negative from its end.
    horizon : int
        Steps of each forecast. Origins stop where fewer are left.
    stride : int, default=1
        Steps between origins.
    keep_forecasts : bool, default=False
        Also return the forecasts; otherwise memory does not grow with the origins.
    quantiles : bool, default=True
        Also score the quantiles, if the forecaster has any. Point forecasts alone are faster.
    period : int, optional
        MASE's unit is each series' mean absolute change over this many steps, before its first
        origin. By default the frequency's shortest season (24 hours, 7 days, 12 months), or 1 if
        there is none or most histories are not longer than it.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster, backtest
    >>> y = load_airline()
    >>> len(backtest(LinearForecaster().fit(y[:120]), y, start=120, horizon=12).origins)
    13
    """
    check_options(start, horizon, stride, quantiles, period)
    fitted.check_is_fitted()
    X = indexed_like(y, X)
    target, given = _frame(y, "y"), None if X is None else _frame(X, "X")
    if isinstance(fitted, WindowForecaster):
        layout = fitted.layout_
        own = layout.read(target, given if fitted.get_tag("capability:exogenous") else None)
        panel = fitted._context.updated(own) if (own.first <= fitted._context.ends).all() else own
    else:
        layout = Layout.infer(target, None, [])
        own = panel = layout.read(target, None)
    series, ticks = _origins(layout, own, target, start, horizon, stride)
    origins = ticks - panel.first[series]
    if origins.min() < 1:
        raise ValueError(f"start={start!r} leaves no history before the first forecast.")
    if isinstance(fitted, WindowForecaster):
        if (ticks < fitted._model.trained_until[series]).any():
            warnings.warn(SEEN, stacklevel=2)
        forecast = partial(in_batches, fitted._model, panel, series, origins, horizon)
    else:
        forecast = partial(one_by_one, fitted, y, X, layout, ticks, horizon)
    chunks, levels = with_quantiles_if_any(forecast, LEVELS if quantiles else ())

    columns, histories = len(layout.columns), np.zeros_like(panel.lengths)
    scored, firsts = np.unique(series, return_index=True)
    histories[scored] = origins[firsts]
    period = period or usual_period(layout.axis, histories[scored])
    units = seasonal_change(panel, histories, period, columns)
    tally, rows = Tally(horizon, columns, levels), panel.starts[series] + origins
    forecasts = np.empty((len(rows), horizon, columns)) if keep_forecasts else None
    for part, point, spread in chunks:
        truth = panel.values[rows[part, None] + np.arange(horizon), :columns]
        tally.add(truth, point, units[series[part]], spread)
        if forecasts is not None:
            forecasts[part] = point
    return BacktestResult(
        tally.scores(),
        layout.index_of(series, ticks),
        tally.table(pd.RangeIndex(1, horizon + 1, name="step"), over=1),
        tally.table(layout.columns, over=0),
        forecasts,
        tally.coverage(),
        period,
    )


def check_options(start: Any, horizon: int, stride: int, quantiles: bool, period: Any) -> None:
    """Raise unless a backtest's options are of the right kinds."""
    check("backtest", "horizon", horizon, whole(1, MAX_STEPS))
    check("backtest", "start", start, _START)
    check("backtest", "stride", stride, COUNT)
    check("backtest", "quantiles", quantiles, FLAG)
    check("backtest", "period", period, COUNT | NONE)


def _frame(table: Any, name: str) -> pd.DataFrame:
    return pd.DataFrame(checked(pd.DataFrame(table), name))


def _origins(
    layout: Layout, panel: Panel, y: pd.DataFrame, start: Any, horizon: int, stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """The series and the tick of every origin."""
    if layout.keys is None and isinstance(start, Integral) and -len(y) <= int(start) < len(y):
        start = int(layout.axis.ticks(y.index[[start]], "start")[0] - panel.first[0])
    first, counts = origins_from(layout, panel.first, panel.ends, start, horizon, stride)
    if not counts.any():
        raise ValueError(
            f"y has {max((panel.ends - first).max(), 0)} row(s) from start={start!r} on, but "
            f"horizon={horizon} needs {horizon}. Start earlier or shorten the horizon."
        )
    return each_origin(first, counts, stride)
