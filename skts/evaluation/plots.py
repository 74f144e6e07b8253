"""Figures of a forecast and of a backtest's errors and coverage."""

from collections.abc import Iterable, Mapping
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skts.evaluation.drawing import add_legend, draw_series, new_figure, set_title, times_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from skts.evaluation.backtest import BacktestResult

_MOST_PANELS = 8
_HISTORY_PER_STEP = 4
_LEAST_HISTORY = 60
_LABELS = {"smape": "sMAPE (%)", "bias": "bias", "coverage": "share within the 80% interval"}
_STYLES: dict[str, dict[str, Any]] = {
    "history": {"color": "0.35"},
    "forecast": {"color": "C0", "linewidth": 1.6, "zorder": 3},
    "truth": {"color": "C1", "linewidth": 1.0},
}


def plot_forecast(
    y: Any, forecast: Any, intervals: Any = None, truth: Any = None, *, anomalies: Any = None
) -> "Figure":
    """Draw a forecast after the end of its history.

    Each column of each series gets a panel, up to eight; of more, the first column's come first.
    To see others, select them in `forecast`.

    Parameters
    ----------
    y : Series, DataFrame or array
        The history. Four times the forecast's length is drawn, and at least 60 steps.
    forecast : Series, DataFrame or array
        As from `predict`. An array is taken to follow an array `y` directly.
    intervals : DataFrame, optional
        As from `predict_interval`, with any number of coverages.
    truth : Series, DataFrame or array, optional
        What really happened. Only the forecast's span is drawn.
    anomalies : DataFrame, optional
        As from `skts.anomalies`. Those within the history that is drawn are marked.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster, plot_forecast
    >>> y = load_airline()
    >>> model = LinearForecaster().fit(y, fh=range(1, 13))
    >>> figure = plot_forecast(y, model.predict(), model.predict_interval(coverage=[0.5, 0.9]))
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['history', 'forecast', '50% interval', '90% interval']
    """
    if isinstance(y, pd.Series | pd.DataFrame) and isinstance(forecast, np.ndarray):
        raise TypeError("forecast needs a time index, as y has one. Pass what predict returned.")
    history = pd.DataFrame(y)
    points = _table(forecast, pd.RangeIndex(len(history), len(history) + len(forecast)))
    if points.empty:
        raise ValueError("forecast is empty.")
    if intervals is not None and pd.DataFrame(intervals).columns.nlevels != 3:
        raise ValueError("intervals must be a table from predict_interval.")
    if anomalies is not None and not {"column", "value"} <= set(getattr(anomalies, "columns", ())):
        raise ValueError("anomalies must be a table from skts.anomalies.")
    actual = None if truth is None else _table(truth, points.index)
    keys = points.index.droplevel(-1).unique() if points.index.nlevels > 1 else [None]
    pairs: Iterable[tuple[Any, Any]] = product(keys, points.columns)
    if (total := len(keys) * points.shape[1]) > _MOST_PANELS:
        pairs = ((key, column) for column in points.columns for key in keys)
    chosen = list(islice(pairs, _MOST_PANELS))

    panels = []
    for key, column in chosen:
        ahead = _select(points, key, column, "forecast")
        past = _select(history, key, column, "y")
        past = past[times_of(past) < times_of(ahead)[0]]
        lines = {"history": past.tail(max(_HISTORY_PER_STEP * len(ahead), _LEAST_HISTORY))}
        lines["forecast"] = ahead
        if actual is not None:
            happened = _select(actual, key, column, "truth")
            lines["truth"] = happened.loc[ahead.index[0] : ahead.index[-1]]
        bands = None if intervals is None else _select(intervals, key, column, "intervals")
        panels.append((lines, bands))

    across = 1 if len(chosen) <= 3 else 2
    height = 3.6 if len(chosen) == 1 else 2.3
    figure, axes = new_figure(len(chosen), across, (9 if across == 1 else 6, height))
    for ax, (key, column), (lines, bands) in zip(axes, chosen, panels, strict=True):
        for label, series in lines.items():
            draw_series(ax, series, label=label, **_STYLES[label])
        if bands is not None:
            _draw_bands(ax, bands)
        if anomalies is not None:
            _mark(ax, anomalies, key, column, lines["history"])
        ids = key if isinstance(key, tuple) else (key,)
        named = zip(points.index.names[:-1], ids, strict=False)
        names = [value if level is None else f"{level} {value}" for level, value in named]
        if points.shape[1] > 1 or column != 0:
            names.append(column)
        set_title(ax, ", ".join(map(str, names)))
    if total > len(chosen):
        figure.suptitle(f"The first {len(chosen)} of {total:,} series")
    add_legend(figure, axes[0])
    return figure


def plot_errors(
    result: "BacktestResult | Mapping[str, BacktestResult]", metric: str = "mae"
) -> "Figure":
    """Draw a backtest's error against the steps ahead.

    Parameters
    ----------
    result : result of `backtest`, or a dict of them
        A dict gives one line for each name.
    metric : {"mae", "mse", "rmse", "smape", "mase", "bias", "wql", "coverage"}, default="mae"

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster, backtest, plot_errors
    >>> y = load_airline()
    >>> result = backtest(LinearForecaster().fit(y[:120]), y, start=120, horizon=12)
    >>> plot_errors({"linear": result}, "rmse").axes[0].get_ylabel()
    'RMSE'
    """
    results = _named(result, "plot_errors")
    tables = [each.by_step for each in results.values()]
    if metric not in (metrics := [name for name in tables[0] if all(name in t for t in tables)]):
        raise ValueError(f"metric of plot_errors must be one of {metrics}; got {metric!r}.")
    figure, (ax,) = new_figure(1, 1, (7, 3.8))
    for name, each in results.items():
        draw_series(ax, each.by_step[metric], label=str(name))
    ax.set(xlabel="steps ahead", ylabel=_LABELS.get(metric, metric.upper()))
    if isinstance(result, Mapping):
        add_legend(figure, ax)
    return figure


def plot_coverage(result: "BacktestResult | Mapping[str, BacktestResult]") -> "Figure":
    """Draw the share of values that a backtest's intervals held, against the share promised.

    Below the diagonal the intervals are too narrow, and above it too wide.

    Parameters
    ----------
    result : result of `backtest`, or a dict of them
        A dict gives one line for each name.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skts import LinearForecaster, backtest, plot_coverage
    >>> y = load_airline()
    >>> result = backtest(LinearForecaster().fit(y[:120]), y, start=120, horizon=12)
    >>> plot_coverage(result).axes[0].get_xlabel()
    'promised coverage (%)'
    """
    lines = {}
    for name, each in _named(result, "plot_coverage").items():
        if each.coverage is None:
            raise ValueError(
                f"The backtest{f' {name!r}' if name != '' else ''} scored no intervals. It needs "
                "quantiles=True, and a forecaster that gives intervals."
            )
        lines[str(name)] = each.coverage.set_axis(100 * each.coverage.index) * 100
    figure, (ax,) = new_figure(1, 1, (5, 4.8))
    ax.plot([0, 100], [0, 100], color="0.6", linestyle="--", linewidth=1, label="as promised")
    for name, line in lines.items():
        draw_series(ax, line, label=name or "actual", clip_on=False)
    ax.set(xlabel="promised coverage (%)", ylabel="actual coverage (%)")
    ax.set(xlim=(0, 100), ylim=(0, 100), xticks=range(0, 101, 20))
    add_legend(figure, ax)
    return figure


def _named(result: Any, caller: str) -> "Mapping[str, BacktestResult]":
    results = result if isinstance(result, Mapping) else {"": result}
    if not results or not all(hasattr(each, "by_step") for each in results.values()):
        raise TypeError(f"{caller} takes the result of backtest, or a dict of such results.")
    return results


def _table(values: Any, index: pd.Index) -> pd.DataFrame:
    """Give an array the `index`."""
    table = pd.DataFrame(values)
    if isinstance(values, pd.Series | pd.DataFrame):
        return table
    return table.iloc[: len(index)].set_axis(index[: len(table)])


def _select(table: pd.DataFrame, key: Any, column: Any, name: str) -> Any:
    """One column of one series, in order of time."""
    columns = table.columns.unique(0) if name == "intervals" else table.columns
    # A lone column needs no matching name, since a Series or an array may have none.
    if len(columns) == 1 and 0 in (column, columns[0]):
        column = columns[0]
    if column not in columns:
        raise ValueError(f"{name} has no column {column!r}, which the forecast has.")
    if key is None:
        return table[column].sort_index()
    rows = table.index.nlevels > 1 and table.index.droplevel(-1).isin([key])
    if not np.any(rows):
        raise ValueError(f"{name} has no series {key!r}, which the forecast has.")
    own = table[column][rows]
    return own.set_axis(own.index.get_level_values(-1)).sort_index()


def _mark(ax: "Axes", anomalies: pd.DataFrame, key: Any, column: Any, drawn: pd.Series) -> None:
    own = (anomalies["column"] == column).to_numpy()
    if key is not None:
        own = own & anomalies.index.droplevel(-1).isin([key])
    marked = drawn[drawn.index.isin(anomalies.index[own].get_level_values(-1))]
    style: dict[str, Any] = {
        "facecolors": "none",
        "edgecolors": "C3",
        "zorder": 4,
        "label": "anomaly",
    }
    ax.scatter(times_of(marked).to_numpy(), marked.to_numpy(float), **style)


def _draw_bands(ax: "Axes", bands: pd.DataFrame) -> None:
    times, coverages = times_of(bands).to_numpy(), sorted(bands.columns.unique(0))
    for rank, coverage in enumerate(coverages):
        lower, upper = (bands[coverage, side].to_numpy(float) for side in ("lower", "upper"))
        style: dict[str, Any] = {"color": "C0", "label": f"{100 * coverage:g}% interval"}
        style["alpha"] = 0.25 * (1 - rank / (len(coverages) + 0.5)) / max(len(coverages) / 3, 1)
        if len(times) == 1:
            ax.vlines(times, lower, upper, linewidth=8, **style)
        else:
            ax.fill_between(times, lower, upper, linewidth=0, **style)
