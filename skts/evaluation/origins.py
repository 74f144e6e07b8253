"""Forecasts from many origins, chunk by chunk: ours in batches, other libraries' one by one."""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.forecasters.sklearn_support import in_order_of
from skts.learning.model import Model

Levels = Sequence[float]


class Chunk(NamedTuple):
    """Some origins' (origin, step, column) points, and their quantiles with an axis of levels."""

    part: slice
    point: np.ndarray
    quantiles: np.ndarray | None


def origins_from(
    layout: Layout, begins: np.ndarray, ends: np.ndarray, start: Any, horizon: int, stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """For series that span those ticks, the tick of the first origin and the count of origins."""
    if isinstance(start, Integral):
        first = (ends if start < 0 else begins) + int(start)
    else:
        first = np.full_like(begins, layout.axis.ticks(_as_label(start, layout), "start")[0])
    if layout.keys is not None:
        # A series that begins after the start joins at the first origin with some history.
        first = first + stride * np.maximum(-((first - begins - 1) // stride), 0)
    return first, np.maximum((ends - horizon - first) // stride + 1, 0) * (ends > begins)


def each_origin(
    first: np.ndarray, counts: np.ndarray, stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """The series and the tick of every origin."""
    series = np.repeat(np.arange(len(counts)), counts)
    return series, first[series] + stride * spans(np.zeros_like(counts), counts)


def _as_label(start: Any, layout: Layout) -> pd.Index:
    anchor = layout.axis.anchor
    if isinstance(anchor, pd.Period):
        return pd.PeriodIndex([start], freq=anchor.freq)
    if isinstance(anchor, pd.Timestamp):
        label = pd.DatetimeIndex([start])
        return label.tz_localize(anchor.tz) if label.tz is None else label
    return pd.TimedeltaIndex([start]) if isinstance(anchor, pd.Timedelta) else pd.Index([start])


def in_batches(
    model: Model,
    panel: Panel,
    series: np.ndarray,
    origins: np.ndarray,
    horizon: int,
    levels: Levels,
) -> Iterator[Chunk]:
    """Forecast by a model of this library."""
    for part, forecast in model.forecasts(panel, series, origins, horizon, levels):
        yield Chunk(part, forecast.point, forecast.quantiles if levels else None)


def one_by_one(
    fitted: BaseForecaster,
    y: Any,
    X: Any,
    layout: Layout,
    ticks: np.ndarray,
    horizon: int,
    levels: Levels,
) -> Iterator[Chunk]:
    """Move a copy of any sktime forecaster to each origin, and forecast from there."""
    if layout.keys is not None or not isinstance(y, pd.Series | pd.DataFrame):
        raise TypeError(
            f"backtest runs a {type(fitted).__name__} on one pandas series or table only. "
            "For a panel, use sktime's evaluate."
        )
    forecaster, steps = _copy(fitted), np.arange(1, horizon + 1)
    for number, origin in enumerate(layout.axis.labels(ticks)):
        known = y.iloc[: y.index.searchsorted(origin)]
        forecaster.update(known, None if X is None else X.loc[known.index], update_params=False)
        future = None if X is None else X.loc[origin:].iloc[:horizon]
        point = in_order_of(y, forecaster.predict(steps, future))
        quantiles = quantiles_of(forecaster, y, future, levels)[None] if levels else None
        yield Chunk(slice(number, number + 1), point[None], quantiles)


def _copy(fitted: BaseForecaster) -> BaseForecaster:
    # sktime keeps one forecaster for each column in a DataFrame, whose cells deepcopy shares.
    try:
        return pickle.loads(pickle.dumps(fitted))
    except (pickle.PicklingError, AttributeError, TypeError):
        return copy.deepcopy(fitted)


def quantiles_of(forecaster: BaseForecaster, y: Any, X: Any, levels: Levels) -> np.ndarray:
    """The (steps, columns of `y`, levels) quantiles of the steps that were last forecast."""
    table = forecaster.predict_quantiles(X=X, alpha=list(levels))
    by_level = [table.xs(level, axis=1, level=-1) for level in levels]
    return np.stack([in_order_of(y, part) for part in by_level], -1)


def with_quantiles_if_any(
    forecast: Callable[[Levels], Iterator[Chunk]], levels: Levels
) -> tuple[Iterator[Chunk], Levels]:
    """Return the chunks and their levels, which are none if the fit cannot give quantiles."""
    chunks = forecast(levels)
    if not levels:
        return chunks, ()
    try:
        return chain([next(chunks)], chunks), levels
    except (ValueError, NotImplementedError):
        # A tag cannot tell: a fit that held out no rows has the capability but no intervals.
        # An error that is not about the quantiles comes again without them.
        return forecast(()), ()
