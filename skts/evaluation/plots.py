"""Figures of a forecast and of a backtest's errors."""

import math
from collections.abc import Mapping
from itertools import islice, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skts._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from skts.evaluation.backtest import BacktestResult

_MOST_PANELS = 8
_HISTORY_PER_STEP = 4
_LEAST_HISTORY = 60
# Up to this many points, a line marks each of them.
_FEW_POINTS = 12
_STYLES: dict[str, dict[str, Any]] = {
    "history": {"color": "0.35"},
    "forecast": {"color": "C0", "linewidth": 1.6, "zorder": 3},
    "truth": {"color": "C1", "linewidth": 1.0},
}


def plot_forecast(y: Any, forecast: Any, intervals: Any = None, truth: Any = None) -> "Figure":
    """Draw a forecast after the end of its history.

    Each column of each series gets a panel, up to eight. To see others, select them in `forecast`.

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
    actual = None if truth is None else _table(truth, points.index)
    keys = points.index.droplevel(-1).unique() if points.index.nlevels > 1 else [None]
    chosen = list(islice(product(keys, points.columns), _MOST_PANELS))

    panels = []
    for key, column in chosen:
        ahead = _select(points, key, column, "forecast")
        past = _select(history, key, column, "y")
        past = past[_times(past) < _times(ahead)[0]]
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
        names = [] if key is None else list(key) if isinstance(key, tuple) else [key]
        if points.shape[1] > 1 or column != 0:
            names.append(column)
        ax.set_title(", ".join(map(str, names)), loc="left", parse_math=False)
    if (total := len(keys) * points.shape[1]) > len(chosen):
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
    metric : {"mae", "mse", "rmse", "smape"}, default="mae"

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
    results = result if isinstance(result, Mapping) else {"": result}
    if not results or not all(hasattr(each, "by_step") for each in results.values()):
        raise TypeError("plot_errors takes the result of backtest, or a dict of such results.")
    if metric not in (metrics := list(next(iter(results.values())).by_step)):
        raise ValueError(f"metric of plot_errors must be one of {metrics}; got {metric!r}.")
    figure, (ax,) = new_figure(1, 1, (7, 3.8))
    for name, each in results.items():
        draw_series(ax, each.by_step[metric], label=str(name))
    ax.set(xlabel="steps ahead", ylabel="sMAPE (%)" if metric == "smape" else metric.upper())
    if isinstance(result, Mapping):
        add_legend(figure, ax)
    return figure


def new_figure(count: int, across: int, size: tuple[float, float]) -> tuple["Figure", list["Axes"]]:
    """A figure with `count` panels of `size` inches, `across` in a row."""
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    across = min(across, count)
    down = math.ceil(count / across)
    figure = pyplot.figure(figsize=(size[0] * across, size[1] * down + 0.4), layout="constrained")
    return figure, [figure.add_subplot(down, across, place + 1) for place in range(count)]


def draw_series(ax: "Axes", series: pd.Series, **style: Any) -> None:
    """Draw a line over the series' own times."""
    from matplotlib import dates, ticker

    times, values = _times(series), series.to_numpy(float, na_value=np.nan)
    # A value between two gaps is on no line segment.
    known = np.pad(np.isfinite(values), 1)
    marked = (known[1:-1] & ~known[:-2] & ~known[2:]) | (len(values) <= _FEW_POINTS)
    if marked.any():
        style |= {"marker": "o", "markersize": 3, "markevery": marked}
    style.setdefault("linewidth", 1.3)
    ax.plot(times.to_numpy(), values, **style)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if isinstance(series.index, pd.TimedeltaIndex):
        ax.set_xlabel("seconds")
    elif isinstance(times, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))


def add_legend(figure: "Figure", ax: "Axes") -> None:
    """Name the lines of `ax` below the figure, where they hide no data."""
    handles, labels = ax.get_legend_handles_labels()
    inches = np.cumsum(sorted((0.7 + 0.075 * len(label) for label in labels), reverse=True))
    columns = max(int((inches <= figure.get_figwidth()).sum()), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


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


def _times(table: pd.Series | pd.DataFrame) -> pd.Index:
    """The index as matplotlib reads it: periods by their start, zones by their own clock."""
    index = table.index
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index


def _draw_bands(ax: "Axes", bands: pd.DataFrame) -> None:
    times, coverages = _times(bands).to_numpy(), sorted(bands.columns.unique(0))
    for rank, coverage in enumerate(coverages):
        lower, upper = (bands[coverage, side].to_numpy(float) for side in ("lower", "upper"))
        style: dict[str, Any] = {"color": "C0", "label": f"{100 * coverage:g}% interval"}
        style["alpha"] = 0.25 * (1 - rank / (len(coverages) + 0.5)) / max(len(coverages) / 3, 1)
        if len(times) == 1:
            ax.vlines(times, lower, upper, linewidth=8, **style)
        else:
            ax.fill_between(times, lower, upper, linewidth=0, **style)
