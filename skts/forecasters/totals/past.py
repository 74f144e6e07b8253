"""Forecasts from past origins within the kept rows, which show how errors move together."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skts.data.panel import Panel
from skts.learning.model import Model
from skts.learning.uncertainty import paths

# As many origins as read this many values, within bounds.
_VALUES_READ, _FEWEST_ORIGINS, _MOST_ORIGINS = 2**21, 4, 128
_MOST_ERRORS = 2**24


@dataclass(frozen=True)
class PastErrors:
    """The `errors` of mean forecasts, and the normal `scores` of the truth among the quantiles.

    Both are (series, columns, origins, steps), and NaN where a series has no such origin or value.
    """

    errors: np.ndarray
    scores: np.ndarray

    @classmethod
    def at(cls, model: Model, panel: Panel, ticks: np.ndarray, steps: int) -> Self:
        """Forecast `steps` from each of the (series, origins) ticks that has enough history."""
        columns, origins = len(model.layout.columns), ticks - panel.first[:, None]
        past = cls(*np.full((2, len(ticks), columns, ticks.shape[1], steps), np.nan))
        enough = 2 * origins >= np.minimum(panel.lengths, model.reach)[:, None]
        series, place = np.nonzero(enough)
        if not len(series):
            return past
        slack, origins = counts_in(panel, columns)[:, None] / 2, origins[series, place]
        panel = panel.between(panel.first, panel.ends + steps)
        rows = panel.starts[series] + origins
        for part, forecast in model.forecasts(panel, series, origins, steps, list(paths.LEVELS)):
            truth = panel.values[rows[part, None] + np.arange(steps), :columns]
            where, quantiles = (series[part], slice(None), place[part]), forecast.quantiles
            scores = paths.normal_scores(quantiles, truth, slack[series[part]])
            past.errors[where] = (quantiles @ paths.MASSES - truth).swapaxes(1, 2)
            past.scores[where] = scores.swapaxes(1, 2)
        return past


def past_origins(model: Model, context: Panel, steps: int) -> tuple[np.ndarray, int]:
    """The (series, origins) ticks to look back at, and how many of the `steps` there is room for.

    Series share an origin's place if they share its time, so one that ends early fills its
    places with older origins.
    """
    columns, end = len(model.layout.columns), context.ends.max()
    read = (context.lengths.clip(max=model.reach) + 8 * steps).sum() * columns
    count = int(np.clip(_VALUES_READ // read, _FEWEST_ORIGINS, _MOST_ORIGINS))
    # The origins lie in the later half of the rows, where forecasts are much like today's.
    room = max(int(np.median(context.lengths)) // 2, 1)
    steps = max(min(steps, room, _MOST_ERRORS // (count * columns * len(context.lengths))), 2)
    stride, count = int(np.clip(room // count, 1, steps)), min(count, room)
    nearest = ((end - context.ends) // stride + 1)[:, None]
    return end - stride * (nearest + (np.arange(1, count + 1) - nearest) % count), steps


def counts_in(panel: Panel, columns: int) -> np.ndarray:
    """Which (series, columns) hold whole numbers only."""
    return ~np.logical_or.reduceat(panel.values[:, :columns] % 1 > 0, panel.starts)
