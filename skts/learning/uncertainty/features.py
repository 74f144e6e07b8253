"""What a window tells of how wide, and how skewed, the errors of its forecast will be."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skts.data.history import History
from skts.data.origins import by_phase, mean_of
from skts.data.scaling import LARGEST, Scaler
from skts.data.seasons import calendar_periods
from skts.data.statistics import Reader

#: The place in `distances` of the distance to the series' mean.
TO_CENTRE = 4
# A ratio's logarithm stops falling here, so that a dead calm leaves a band of some width.
_CALM = 0.01


def context_length(season: int) -> int:
    """How many rows the features are read from."""
    return max(min(7 * season + 1, 700), 2 * season + 1, 96)


@dataclass(frozen=True)
class VolatilityFeatures:
    """Arrays of (origins, steps, ...), none of which depends on the data's units but `unit`.

    Attributes
    ----------
    unit : the series' MASE scale, in which the rest is measured
    steps : counted from 1
    size : logarithms that the errors' size goes with
    distances : from the forecast to landmarks of the window, the last of which is zero or -inf
    clock : the time of day, or the place in the season
    intermittent, column, channel : the kind of series, and its indices
    """

    unit: np.ndarray
    steps: np.ndarray
    size: np.ndarray
    distances: np.ndarray
    clock: np.ndarray
    intermittent: np.ndarray
    column: np.ndarray
    channel: np.ndarray

    @classmethod
    def of(
        cls, history: History, point: np.ndarray, steps: np.ndarray, scaler: Scaler, reader: Reader
    ) -> Self:
        """Read the windows of forecasts `point` of `steps`, both (origins, steps)."""
        origins, own = history.origins, history.statistics
        unit = (own.scale + 1e-5 * origins.of(scaler.scale))[:, None]
        size, distances = (np.empty((*point.shape, count), np.float32) for count in (9, 8))
        for season, rows in own.by_season():
            values = history.values[rows, -context_length(season) :], point[rows]
            size[rows], distances[rows] = _read_window(
                *((each / unit[rows]).clip(-LARGEST, LARGEST) for each in values),
                steps[rows].clip(max=reader.horizon),
                (steps[rows] - 1) % season,
                own.growth[rows],
                (origins.of(scaler.center) / unit[:, 0])[rows],
                season,
            )
        periods = (*(calendar_periods(reader.axis) or [reader.season or 1]), 1)[:2]
        ticks = origins.tick[:, None] + steps - 1
        clock = np.concatenate([_dial(period)[ticks % period] for period in periods], -1)
        channel = origins.series * len(reader.typical) + origins.column
        # Nothing is known of the errors of a series that has never changed.
        unit[(own.scale == 0) & ~(np.abs(np.diff(history.values)) > 0).any(1)] = 0
        unit, *labels = (
            np.broadcast_to(each.reshape(-1, 1), point.shape)
            for each in (unit, own.intermittent, origins.column, channel)
        )
        return cls(unit, steps, size, distances, clock, *labels)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(part[rows] for part in vars(self).values()))


def _dial(period: int) -> np.ndarray:
    """Two harmonics at each phase, but none of a year of days, which turns too seldom."""
    angles = np.arange(period)[:, None] * np.array([2, 4]) * np.pi / period * (period != 365)
    return np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32)


def _read_window(
    history: np.ndarray,
    point: np.ndarray,
    steps: np.ndarray,
    phase: np.ndarray,
    growth: np.ndarray,
    centre: np.ndarray,
    season: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The sizes and the distances, from values in the series' unit.

    `history` is (origins, length), `growth` and the series' `centre` are (origins,),
    and the rest (origins, steps).
    """
    length = max(history.shape[1], season + 2)
    history = np.pad(history, ((0, 0), (length - history.shape[1], 0)), constant_values=np.nan)
    changes = history[:, season:] - history[:, :-season]
    sizes, kinks = np.abs(changes), np.abs(np.diff(changes))
    span, moment = context_length(season) / 4, max(season / 4, 3)
    long = _faded(sizes, span, np.ones(len(history))) + _CALM
    rough = _faded(kinks, span, long) + _CALM
    level = mean_of(history)
    least, most = (np.nan_to_num(each.reduce(history, 1)) for each in (np.fmin, np.fmax))

    def at_phase(values: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        means = mean_of(by_phase(values, season), np.nan)
        return np.take_along_axis(np.where(np.isnan(means), otherwise[:, None], means), phase, 1)

    positive = (least >= 0)[:, None]
    lately = _faded(np.abs(history), max(season, 6), np.abs(level))[:, None] + 1e-9
    fading, roughness = steps**-0.5, np.log(rough / long)[:, None]
    size = [
        np.log(long)[:, None],
        np.log(_faded(sizes, moment, long) / long + 10 * _CALM)[:, None],
        np.log(_faded(kinks, moment, rough) / rough + 10 * _CALM)[:, None] * fading,
        np.log(at_phase(sizes, long) / long[:, None] + _CALM) * (season > 1),
        np.log(point.clip(min=0) / lately + 5 * _CALM).clip(max=3) * positive,
        growth[:, None] * np.log(np.maximum(steps / season, 1)),
        roughness,
        roughness * fading,
        np.log(_faded(sizes, 2 * moment, long) + _CALM)[:, None],
    ]
    marks = [level[:, None], at_phase(history, level), least[:, None], most[:, None]]
    marks += [centre[:, None], _faded(history, 0.5, level, 1e-3)[:, None]]
    marks += [_faded(history, moment, level)[:, None], np.where(positive, 0, -np.inf)]
    return _stacked(size, point), _stacked([mark - point for mark in marks], point)


def _faded(
    values: np.ndarray, half_life: float, prior: np.ndarray, faint: float = 0.3
) -> np.ndarray:
    """The mean of each row, favouring its latest values; `prior` counts as a `faint` one."""
    weights, seen = 0.5 ** (np.arange(values.shape[1])[::-1] / half_life), ~np.isnan(values)
    return (np.where(seen, values, 0) @ weights + faint * prior) / (seen @ weights + faint)


def _stacked(parts: list[np.ndarray], like: np.ndarray) -> np.ndarray:
    stack = np.empty((*like.shape, len(parts)), np.float32)
    for number, part in enumerate(parts):
        stack[..., number] = part
    return stack
