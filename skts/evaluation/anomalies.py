"""List the unusual rows of a history: those that are cleaned, and those outside a wide band."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skts._constraints import check, number
from skts.data.origins import whole_series
from skts.data.panel import Panel, spans
from skts.data.tables import as_panel, checked, group_rows, indexed_like
from skts.forecasters.base import WindowForecaster
from skts.forecasters.linear import LinearForecaster
from skts.forecasters.totals.past import counts_in
from skts.learning.model import Model

# Of a larger table only so many values, or this share, get a forecast: those that move most oddly.
_MOST_JUDGED, _SHARE_JUDGED = 2**12, 0.01
# The rows, beyond a season, that a forecast needs before a value can be judged by it.
_WARM_UP = 8
# The median size of a score that is no cause to widen a band, and the values it takes to tell.
_USUAL_SCORE, _FEWEST_ALIKE = 0.8, 9
# The same for narrowing it, by the size that one score in forty exceeds to one side.
_SMALL_SCORE, _FEWEST_OWN = 1.3, 160


def anomalies(
    y: Any, X: Any = None, forecaster: WindowForecaster | None = None, *, coverage: float = 0.999
) -> pd.DataFrame:
    """Find outliers and level shifts.

    A value is listed if the forecasters clean it out of the history, or if it lies outside the
    interval that was forecast for it one step before.

    Parameters
    ----------
    y : Series, DataFrame or array
        The rows to judge.
    X : DataFrame, optional
        Their covariates. What these explain, such as a promotion's peak, is no anomaly.
    forecaster : a fitted forecaster of this library, optional
        Judges `y`, which may be just the rows after those that it has seen, and is left unchanged.
        By default a `LinearForecaster` is fitted to `y`.
    coverage : float, default=0.999
        The share of ordinary values that the interval should hold. Lower it to list more.

    Returns
    -------
    DataFrame
        A row for each anomaly, indexed as `y` is, with its "column", its "value", what was
        "expected", the interval's "lower" and "upper" ends, the "score" (the distance in standard
        deviations), the "kind" ("spike", "dip", "outage" or "level shift"), and whether it is
        "cleaned" before forecasting.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> y = load_airline()
    >>> y["1955-03"] = 900
    >>> anomalies(y).query("cleaned")[["value", "kind"]].to_dict("index")
    {Period('1955-03', 'M'): {'value': 900.0, 'kind': 'spike'}}
    """
    check("anomalies", "coverage", coverage, number(0, 1, ends="()"))
    if forecaster is None:
        forecaster = LinearForecaster(horizon=1).fit(y, X)
        y, X = pd.DataFrame(y), indexed_like(pd.DataFrame(y), X)
    elif not isinstance(forecaster, WindowForecaster):
        raise TypeError(f"anomalies takes a forecaster of skts; got a {type(forecaster).__name__}.")
    model, context = forecaster._fitted, forecaster._context
    layout, X = model.layout, forecaster._covariates(X)
    y = pd.DataFrame(checked(as_panel(forecaster._labelled(y)), "y"))
    X = forecaster._labelled(indexed_like(y, X))
    if layout.including(group_rows(y.index).keys) is not layout:
        raise ValueError("y has series that the forecaster has not seen. Add them with update.")
    with warnings.catch_warnings():
        # Rows that are missing are no anomalies, and fit or update says so.
        warnings.filterwarnings("ignore", r"y lacks [\d,]+ row\(s\), the first")
        own = layout.read(y, None if X is None else pd.DataFrame(checked(pd.DataFrame(X), "X")))
    return listed(model, context.around(own), own, coverage)


def listed(model: Model, panel: Panel, own: Panel, coverage: float) -> pd.DataFrame:
    """The table of `anomalies`, for the ticks of `panel` that `own` spans."""
    columns = len(model.layout.columns)
    series = np.repeat(np.arange(len(panel.lengths)), panel.lengths)
    origins = spans(np.zeros_like(panel.lengths), panel.lengths)
    ticks, values = origins + panel.first[series], panel.values[:, :columns]
    asked = ((own.first[series] <= ticks) & (ticks < own.ends[series]))[:, None] & ~np.isnan(values)
    baseline = model.baseline(panel)
    outliers, shifts = (each & asked for each in _cleaned(model, baseline))
    seasons = model.statistics.season[series]
    ready = origins[:, None] >= np.minimum(
        seasons + _WARM_UP, panel.lengths[series, None] / 2
    ).clip(_WARM_UP)
    slack, end = _slack(model, panel)[series], ndtri((1 + coverage) / 2)

    def forecast(panel: Panel, wanted: np.ndarray) -> np.ndarray:
        """For the rows with a `wanted` value: the point, the interval's ends, and the bounds."""
        found = np.full((5, *values.shape), np.nan)
        if len(rows := np.flatnonzero(wanted.any(1) & (origins > 0))):
            levels = [(1 - coverage) / 2, (1 + coverage) / 2]
            for part, each in model.forecasts(panel, series[rows], origins[rows], 1, levels):
                ends = np.moveaxis(each.unbounded, -1, 0)
                found[:, rows[part]] = np.stack([each.point, *ends, each.floor, each.cap])[:, :, 0]
        return found

    def scored(found: np.ndarray, factor: Any) -> np.ndarray:
        """The scores, which are `end` where the interval, times `factor`, and the slack end."""
        point, lower, upper = found[:3]
        width = factor * np.where(values > point, upper - point, point - lower).clip(0) + slack
        return np.divide(end * (values - point), width, out=0 * width, where=width > 0)

    sample, suspects = _chosen(baseline, asked & ready, seasons)
    found = forecast(panel, sample | suspects)
    factor = _calibration(np.where(sample, scored(found, 1), np.nan), series, ticks, seasons)
    if model.trained:
        # From a window that is partly padding, errors are larger than the band allows for.
        factor[origins < model.lookback] *= 2
    outside = (sample | suspects) & (np.abs(scored(found, factor)) > end)
    # An outlier misleads the forecasts after it, so those are made again without it.
    without = replace(panel, values=panel.values.copy())
    without.values[:, :columns][(outside & ~_since(shifts, outside)) | outliers] = np.nan
    found = forecast(without, outside | outliers | shifts)
    outside &= np.abs(scores := scored(found, factor)) > end
    row, column = np.nonzero((outside & ~_since(shifts, outside)) | outliers | shifts)
    value, (expected, *ends, floor, cap) = values[row, column], found[:, row, column]
    lower, upper = (expected + factor[row, column] * (ends - expected)).clip(floor, cap)
    kinds = [shifts[row, column], value > expected, (value == 0) & (lower >= 0)]
    table = {
        "column": model.layout.columns.to_flat_index()[column],
        "value": value,
        "expected": expected,
        "lower": lower,
        "upper": upper,
        "score": scores[row, column],
        "kind": np.select(kinds, ["level shift", "spike", "outage"], "dip"),
        "cleaned": (outliers | shifts)[row, column],
    }
    return pd.DataFrame(table, model.layout.index_of(series[row], ticks[row]))


def _cleaned(model: Model, baseline: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Mark, by (rows, columns), the outliers that cleaning replaces and the starts of levels."""
    columns = len(model.layout.columns)
    marks = np.zeros((2, len(baseline.values), columns), bool)
    for origins, block in whole_series(baseline, baseline.lengths, columns):
        own = model.statistics[origins.series, origins.column]
        rows = origins.rows(np.arange(-block.shape[1], 0))
        for season, some in own.by_season():
            cleaned = model.reader.cleaned(block[some], season, own.jump[some])
            for kind, found in zip(marks, (cleaned.outliers, cleaned.shifts), strict=True):
                at, place = np.nonzero(found)
                kind[rows[some][at, place], origins.column[some][at]] = True
    return marks[0], marks[1]


def _chosen(
    baseline: Panel, asked: np.ndarray, seasons: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A sample of those `asked` about, and those whose move differs most from a season's before."""
    most = max(_MOST_JUDGED, int(_SHARE_JUDGED * asked.sum()))
    if asked.sum() <= most:
        return asked, asked
    series = np.repeat(np.arange(len(baseline.lengths)), baseline.lengths)
    filled = pd.DataFrame(baseline.values[:, : asked.shape[1]]).groupby(series).ffill()
    moves = filled.groupby(series).diff().fillna(0).to_numpy()
    before = np.take_along_axis(moves, (np.arange(len(moves))[:, None] - seasons).clip(0), 0)
    oddness = pd.DataFrame(np.abs(moves - np.where(seasons > 1, before, 0)))
    usual = oddness.groupby(series).ewm(span=100).mean().to_numpy()
    oddness = np.where(asked, oddness / np.where(usual > 0, usual, np.inf), 0)
    chosen = np.zeros(asked.size, bool)
    chosen[np.argpartition(oddness.ravel(), -most)[-most:]] = True
    sample = np.random.default_rng(0).random((len(asked), 1)) < _MOST_JUDGED / asked.sum()
    return sample & asked, chosen.reshape(asked.shape) & asked


def _slack(model: Model, panel: Panel) -> np.ndarray:
    """How far beyond the interval a value of each (series, columns) may lie."""
    statistics, columns = model.statistics, len(model.layout.columns)
    sizes = np.nan_to_num(np.abs(panel.values[:, :columns]))
    total, count = (np.add.reduceat(each, panel.starts) for each in (sizes, 1 * (sizes > 0)))
    most, least = (
        each.reduceat(panel.values[:, :columns], panel.starts) for each in (np.fmax, np.fmin)
    )
    rounding = 1e-5 * (most - least) + 1e-12 * statistics.level
    # Counts are whole, exact series have rounding errors, and an ordinary sale is never a surprise.
    sales = 2 * statistics.intermittent * total / count.clip(1)
    return np.maximum.reduce([counts_in(panel, columns) / 2, rounding, sales])


def _calibration(
    scores: np.ndarray, series: np.ndarray, ticks: np.ndarray, seasons: np.ndarray
) -> np.ndarray:
    """A factor for each value's band, from a sample of scores.

    The anomalies themselves may have widened a series' band, which narrows again. It widens where
    the errors to one side, or at a place in the season, are too large as a habit.
    """
    signed, columns = pd.Series(scores.ravel()), np.arange(scores.shape[1])
    channels = series[:, None] * len(columns) + columns
    own = signed.groupby(channels.ravel())
    large = np.maximum(own.transform("quantile", 0.975), -own.transform("quantile", 0.025))
    large = large.where(own.transform("count") >= _FEWEST_OWN)
    factor = (large / _SMALL_SCORE).clip(0.1, 1) * (large / ndtri(0.975)).clip(1)
    alike = signed.abs().groupby((channels * seasons.max() + ticks[:, None] % seasons).ravel())
    usual = alike.transform("median").where(alike.transform("count") >= _FEWEST_ALIKE)
    return np.array(np.fmax(factor.fillna(1), usual / _USUAL_SCORE)).reshape(scores.shape)


def _since(shifts: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Mark each level shift, and the rows after it for as long as they stay `outside`."""
    rows = np.arange(len(shifts))[:, None]
    shifted, settled = (
        np.maximum.accumulate(np.where(each, rows, -1)) for each in (shifts, ~outside & ~shifts)
    )
    return shifted > settled
