"""What the plots share: figures, lines over time, and legends."""

import math
import textwrap
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skts._extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Up to this many points, a line marks each of them.
_FEW_POINTS = 12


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

    times, values = times_of(series), series.to_numpy(float, na_value=np.nan)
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


def set_title(ax: "Axes", title: str) -> None:
    """Head a panel with at most two lines that fit its width; a longer title loses its middle."""
    from matplotlib import font_manager, textpath

    font = font_manager.FontProperties(size="medium")
    across = ax.get_subplotspec().get_gridspec().ncols  # type: ignore[union-attr]
    # The ticks' labels take some of each panel's width.
    points = 72 * (ax.figure.bbox.width / ax.figure.dpi / across - 1)
    title = " ".join(title.split())
    lines, letters = [title], len(title)
    while letters > 2:
        measure = textpath.text_to_path.get_text_width_height_descent
        widest, width = max(
            ((line, measure(line, font, False)[0]) for line in lines), key=itemgetter(1)
        )
        if width <= points:
            break
        letters = max(int(len(widest) * points / width), 2)
        lines = textwrap.wrap(title, letters)
        lines = lines if len(lines) < 3 else [lines[0], f"…{title[1 - letters :]}"]
    ax.set_title("\n".join(lines), loc="left", fontsize="medium", parse_math=False)


def add_legend(figure: "Figure", ax: "Axes") -> None:
    """Name the lines of `ax` below the figure, where they hide no data."""
    handles, labels = ax.get_legend_handles_labels()
    inches = np.cumsum(sorted((0.7 + 0.075 * len(label) for label in labels), reverse=True))
    columns = max(int((inches <= figure.get_figwidth()).sum()), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def times_of(table: pd.Series | pd.DataFrame) -> pd.Index:
    """The index as matplotlib reads it: periods by their start, zones by their own clock."""
    index = table.index
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else index
