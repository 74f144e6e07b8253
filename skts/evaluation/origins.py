"""Forecasts from many origins, chunk by chunk: ours in batches, other libraries' one by one."""

import copy
import pickle
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster

from skts.data.layout import Layout
from skts.data.panel import Panel, spans
from skts.data.tables import group_rows, plain
from skts.forecasters.sklearn_support import in_order_of
from skts.learning.model import Model, NoIntervalsError

Levels = Sequence[float]


class Chunk(NamedTuple):
    """Some origins' (origin, step, column) points, and their quantiles with an axis of levels."""

    part: slice | np.ndarray
    point: np.ndarray
    quantiles: np.ndarray | None


@dataclass(frozen=True)
class OriginRounds:
    """The `series` and the `ticks` of a backtest's origins.

    They come in rounds: round r of a series is `stride` times r steps after its tick in `starts`.
    """

    series: np.ndarray
    ticks: np.ndarray
    starts: np.ndarray
    stride: int
    horizon: int

    @property
    def rounds(self) -> np.ndarray:
        """The round of each origin."""
        return (self.ticks - self.starts[self.series]) // self.stride

    def only(self, origins: np.ndarray) -> Self:
        """The schedule of some of the origins."""
        return replace(self, series=self.series[origins], ticks=self.ticks[origins])


@dataclass(frozen=True)
class Tables:
    """The user's `y` and `X`, with the series and the tick of each row of either."""

    y: Any
    X: Any
    layout: Layout
    places: tuple[tuple[np.ndarray, np.ndarray], ...]

    @classmethod
    def of(cls, y: Any, X: Any, layout: Layout) -> Self:
        """Place the rows on the layout's grid."""
        places = []
        for table in (y,) if X is None else (y, X):
            index = pd.DataFrame(table).index
            series = np.zeros(len(index), np.int64)
            if layout.keys is not None:
                series = layout.keys.get_indexer(index.droplevel(-1))
            places.append((series, layout.axis.locate(index.get_level_values(-1))[0]))
        return cls(y, X, layout, tuple(places))

    def between(self, first: Any, ends: np.ndarray) -> tuple[Any, Any]:
        """The rows of `y` and of `X` from each series' tick `first` up to its end."""
        first = np.broadcast_to(first, ends.shape)
        y, *X = (
            table[(series >= 0) & (first[series] <= ticks) & (ticks < ends[series])]
            for table, (series, ticks) in zip((self.y, self.X), self.places, strict=False)
        )
        return y, X[0] if X else None

    def before(self, ends: np.ndarray) -> tuple[Any, Any]:
        """The rows before each series' end."""
        return self.between(self.places[0][1].min(), ends)


def first_ticks(layout: Layout, begins: np.ndarray, ends: np.ndarray, start: Any) -> np.ndarray:
    """The tick that `start` names in each of the series that span those ticks."""
    if isinstance(start, Integral):
        return (ends if start < 0 else begins) + int(start)
    return np.full_like(begins, layout.axis.ticks(_as_label(start, layout), "start")[0])


def origins_from(
    layout: Layout, begins: np.ndarray, ends: np.ndarray, start: Any, horizon: int, stride: int
) -> tuple[np.ndarray, np.ndarray]:
    """For series that span those ticks, the tick of the first origin and the count of origins."""
    first = first_ticks(layout, begins, ends, start)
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
    fitted: BaseForecaster, tables: Tables, schedule: OriginRounds, levels: Levels
) -> Iterator[Chunk]:
    """Move a copy of any sktime forecaster to each round of origins, and forecast from there."""
    if not isinstance(tables.y, pd.Series | pd.DataFrame):
        raise TypeError(f"backtest runs a {type(fitted).__name__} on pandas tables only.")
    forecaster, rounds = _copy(fitted), schedule.rounds
    steps, layout = np.arange(1, schedule.horizon + 1), tables.layout
    # sktime moves all series at once, so one whose origins are over stays at its last.
    last = schedule.starts + schedule.stride * rounds.min()
    np.maximum.at(last, schedule.series, schedule.ticks)
    for number in np.unique(rounds):
        part = np.flatnonzero(rounds == number)
        ends = np.minimum(schedule.starts + schedule.stride * number, last)
        y, X = tables.before(ends)
        _check_same_series(forecaster, y)
        forecaster.update(y, X, update_params=False)
        future = tables.between(ends, ends + len(steps))[1]
        forecast = forecaster.predict(steps, future)
        rows = _rows_of(forecast, layout, schedule.series[part], len(steps))
        quantiles = quantiles_of(forecaster, y, future, levels)[rows] if levels else None
        yield Chunk(part, in_order_of(y, forecast)[rows], quantiles)


def _check_same_series(forecaster: BaseForecaster, y: Any) -> None:
    """sktime pairs the series of an update with its fitted copies by position alone."""
    copies, keys = getattr(forecaster, "forecasters_", None), group_rows(y.index).keys
    if keys is None or not isinstance(copies, pd.DataFrame) or copies.index[0] == "forecasters":
        return
    if len(odd := keys.symmetric_difference(copies.index)):
        raise ValueError(
            f"A {type(forecaster).__name__} forecasts exactly the series that it was fitted on, "
            f"and {plain(odd[0])!r} is in only one of the fit and the rows before an origin. "
            "Leave that series out of both."
        )


def _rows_of(forecast: Any, layout: Layout, series: np.ndarray, steps: int) -> np.ndarray:
    """The (series, steps) positions of some series in a table of forecasts."""
    if layout.keys is None:
        return np.arange(steps)[None]
    rows = group_rows(forecast.index)
    assert rows.keys is not None
    by_series = np.arange(len(forecast))[rows.order].reshape(-1, steps)
    found = rows.keys.get_indexer(layout.keys[series])
    if (found < 0).any():
        absent = plain(layout.keys[series[found.argmin()]])
        raise ValueError(f"The forecaster gave no forecast for the series {absent!r}.")
    return by_series[found]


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
    except (NoIntervalsError, NotImplementedError):
        # A tag cannot tell: a fit that held out no rows has the capability but no intervals.
        return forecast(()), ()
