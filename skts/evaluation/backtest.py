"""Forecast from every origin, and score the forecasts."""

import copy
import math
import warnings
from collections.abc import Iterator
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
from skts.evaluation.long_form import KeptForecasts
from skts.evaluation.metrics import DECILES, Tally, seasonal_change, usual_period
from skts.evaluation.origins import (
    Chunk,
    Levels,
    OriginRounds,
    Tables,
    each_origin,
    first_ticks,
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
# Up to this many values, the forecasts are kept for `to_frame` without being asked for.
_MOST_KEPT = 2**22
# A tick before all rows.
_NONE = np.iinfo(np.int64).min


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
    by_series : DataFrame
        The scores of `by_column` for each series of a panel, and for each column if it has several.
    """

    scores: dict[str, float]
    origins: pd.Index
    by_step: pd.DataFrame
    by_column: pd.DataFrame
    forecasts: np.ndarray | None
    coverage: pd.Series | None = None
    period: int = 1
    by_series: pd.DataFrame | None = None
    _kept: KeptForecasts | None = None

    def to_frame(self, name: str | None = None) -> pd.DataFrame:
        """Every forecast beside its truth, in the long form that Nixtla's tools read.

        Parameters
        ----------
        name : str, optional
            The column of the forecasts; by default the forecaster's class name.

        Returns
        -------
        DataFrame
            "unique_id" (the id's levels, and the column if there are several, joined by "/"),
            "ds", "cutoff" (the last time read), the truth "y", and the forecast. With quantiles
            also "<name>-median", and "<name>-lo-80" and "<name>-hi-80" for each interval.
        """
        if self._kept is None:
            raise ValueError(
                "This backtest was too large to keep its forecasts unasked. Run it with "
                "keep_forecasts=True."
            )
        return self._kept.to_frame(name)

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
    refit: int | None = None,
) -> BacktestResult:
    """Forecast `horizon` steps from every origin of `y`, and score the forecasts.

    Each forecast reads `y` and the past-only covariates up to its origin, and no further. The
    result equals that of sktime's `evaluate` with `strategy="no-update_params"`, or for `refit=1`
    with `strategy="refit"`.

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
        Also return the forecasts; otherwise memory is bounded, however many origins there are.
    quantiles : bool, default=True
        Also score the quantiles, if the forecaster has any. Point forecasts alone are faster.
    period : int, optional
        MASE's unit is each series' mean absolute change over this many steps, before its first
        origin. By default the frequency's shortest season (24 hours, 7 days, 12 months), or 1 if
        there is none or most histories are not longer than it.
    refit : int, optional
        Every so many origins, fit a clone on all the rows of `y` before the origin. By default
        `fitted` makes all the forecasts.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster, backtest
    >>> y = load_airline()
    >>> len(backtest(LinearForecaster().fit(y[:120]), y, start=120, horizon=12).origins)
    13
    """
    check_options(start, horizon, stride, quantiles, period)
    check("backtest", "refit", refit, COUNT | NONE)
    fitted.check_is_fitted()
    X = indexed_like(y, X)
    layout, own, panel = _read(fitted, y, X)
    schedule = _schedule(layout, own, pd.DataFrame(y).index, start, horizon, stride)
    series, origins = schedule.series, schedule.ticks - panel.first[schedule.series]
    if origins.min() < 1:
        raise ValueError(f"start={start!r} leaves no history before the first forecast.")
    if _has_seen(fitted, layout, schedule):
        warnings.warn(SEEN, stacklevel=2)
    if refit is None and isinstance(fitted, WindowForecaster):
        forecast = partial(in_batches, fitted._model, panel, series, origins, horizon)
    else:
        forecast = partial(_refitting, fitted, Tables.of(y, X, layout), schedule, refit)
    chunks, levels = with_quantiles_if_any(forecast, LEVELS if quantiles else ())

    columns, histories = len(layout.columns), np.zeros_like(panel.lengths)
    scored, firsts = np.unique(series, return_index=True)
    histories[scored] = origins[firsts]
    period = period or usual_period(layout.axis, histories[scored])
    units = seasonal_change(panel, histories, period, columns)
    tally, rows = Tally(horizon, columns, levels), panel.starts[series] + origins
    apart = tally if layout.keys is None else Tally(1, layout.n_series * columns, levels)
    shape, kept = (len(rows), horizon, columns), None
    if keep_forecasts or math.prod(shape) * (2 + len(levels)) <= _MOST_KEPT:
        kept = KeptForecasts.blank(type(fitted).__name__, layout, schedule, levels)
    for part, point, spread in chunks:
        truth = panel.values[rows[part, None] + np.arange(horizon), :columns]
        tally.add(truth, point, units[series[part]], spread)
        if apart is not tally:
            apart.add_by_series(series[part], truth, point, units[series[part]], spread)
        if kept is not None:
            kept.put(part, truth, point, spread)
    return BacktestResult(
        tally.scores(),
        layout.index_of(series, schedule.ticks),
        tally.table(pd.RangeIndex(1, horizon + 1, name="step"), over=1),
        tally.table(layout.columns, over=0),
        kept.point if kept is not None and keep_forecasts else None,
        tally.coverage(),
        period,
        _by_series(apart, layout, scored),
        kept,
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


def _read(fitted: BaseForecaster, y: Any, X: Any) -> tuple[Layout, Panel, Panel]:
    """The layout, the rows of `y`, and those with the rows that the forecaster keeps."""
    target, given = _frame(y, "y"), None if X is None else _frame(X, "X")
    if not isinstance(fitted, WindowForecaster):
        layout = Layout.infer(target, None, [])
        return layout, (own := layout.read(target, None)), own
    layout, context = fitted.layout_, fitted._context
    own = layout.read(target, given if fitted.get_tag("capability:exogenous") else None)
    return layout, own, context.updated(own) if (own.first <= context.ends).all() else own


def _schedule(
    layout: Layout, panel: Panel, index: pd.Index, start: Any, horizon: int, stride: int
) -> OriginRounds:
    if (
        layout.keys is None
        and isinstance(start, Integral)
        and -len(index) <= int(start) < len(index)
    ):
        start = int(layout.axis.ticks(index[[start]], "start")[0] - panel.first[0])
    first, counts = origins_from(layout, panel.first, panel.ends, start, horizon, stride)
    if not counts.any():
        raise ValueError(
            f"y has {max((panel.ends - first).max(), 0)} row(s) from start={start!r} on, but "
            f"horizon={horizon} needs {horizon}. Start earlier or shorten the horizon."
        )
    starts = first_ticks(layout, panel.first, panel.ends, start)
    return OriginRounds(*each_origin(first, counts, stride), starts, stride, horizon)


def _has_seen(fitted: BaseForecaster, layout: Layout, schedule: OriginRounds) -> bool:
    if isinstance(fitted, WindowForecaster):
        return bool((schedule.ticks < fitted._model.trained_until[schedule.series]).any())
    # sktime keeps one cutoff, that of the series that ends last.
    return bool(layout.axis.locate(fitted.cutoff)[0][0] >= schedule.starts.max())


def _refitting(
    fitted: BaseForecaster,
    tables: Tables,
    schedule: OriginRounds,
    refit: int | None,
    levels: Levels,
) -> Iterator[Chunk]:
    """Forecast `refit` rounds of origins at a time, after the first by a fresh fit."""
    blocks = schedule.rounds // refit if refit else np.zeros_like(schedule.ticks)
    steps = fitted._fh
    if steps is not None and not steps.is_relative:
        steps = np.arange(1, schedule.horizon + 1)
    for block in np.unique(blocks):
        numbers, forecaster = np.flatnonzero(blocks == block), fitted
        if block and refit:
            y, X = tables.before(schedule.starts + block * refit * schedule.stride)
            forecaster = fitted.clone().fit(y, X, steps)
        if isinstance(forecaster, WindowForecaster):
            chunks = _batches_of(forecaster, tables, schedule.only(numbers), levels)
        else:
            chunks = one_by_one(forecaster, tables, schedule.only(numbers), levels)
        yield from (chunk._replace(part=numbers[chunk.part]) for chunk in chunks)


def _batches_of(
    fitted: WindowForecaster, tables: Tables, schedule: OriginRounds, levels: Levels
) -> Iterator[Chunk]:
    """Forecast by a fit that may lack series, number them otherwise, and count other ticks."""
    keys, series, ends = tables.layout.keys, schedule.series, np.full_like(schedule.starts, _NONE)
    np.maximum.at(ends, series, schedule.ticks + schedule.horizon)
    if keys is not None and (new := ~keys[series].isin(fitted.layout_.keys)).any():
        joins = np.full_like(ends, _NONE)
        joins[series[new][::-1]] = schedule.ticks[new][::-1]
        fitted = copy.copy(fitted).update(*tables.before(joins), update_params=False)
    layout, _, panel = _read(fitted, *tables.before(ends))
    if keys is not None and layout.keys is not None:
        series = layout.keys.get_indexer(keys[series])
    ticks = layout.axis.ticks(tables.layout.axis.labels(schedule.ticks), "y")
    origins = ticks - panel.first[series]
    return in_batches(fitted._model, panel, series, origins, schedule.horizon, levels)


def _by_series(tally: Tally, layout: Layout, scored: np.ndarray) -> pd.DataFrame:
    if layout.keys is None:
        return tally.table(layout.columns, over=0)
    width = len(layout.columns)
    table = tally.table(pd.RangeIndex(layout.n_series * width), over=0)
    index = layout.keys[scored.repeat(width)]
    if width > 1:
        columns = layout.columns.to_flat_index()[np.tile(np.arange(width), len(scored))]
        levels = map(index.get_level_values, range(index.nlevels))
        index = pd.MultiIndex.from_arrays([*levels, columns.rename("column")])
    return table.iloc[(scored[:, None] * width + np.arange(width)).ravel()].set_axis(index)
