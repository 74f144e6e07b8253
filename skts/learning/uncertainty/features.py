"""What a window tells of how wide the errors of its forecast will be."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skts.data.origins import by_phase, mean_of
from skts.data.patterns.history import History
from skts.data.scaling import LARGEST, Scaler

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
    intermittent, channel : the kind of series, and the index of the series and column
    """

    unit: np.ndarray
    steps: np.ndarray
    size: np.ndarray
    intermittent: np.ndarray
    channel: np.ndarray

    @classmethod
    def of(
        cls,
        history: History,
        point: np.ndarray,
        steps: np.ndarray,
        scaler: Scaler,
        shape: tuple[int, int],
    ) -> Self:
        """Read the windows of forecasts `point` of `steps`, both (origins, steps).

        `shape` is the trained horizon and the number of columns.
        """
        origins, own = history.origins, history.statistics
        unit = (own.scale + 1e-5 * origins.of(scaler.scale))[:, None]
        size = np.empty((*point.shape, 9), np.float32)
        for season, rows in own.by_season():
            values = history.values[rows, -context_length(season) :], point[rows]
            window, ahead = ((each / unit[rows]).clip(-LARGEST, LARGEST) for each in values)
            found = _sizes(window, ahead, steps[rows], shape[0], own.growth[rows], season)
            size[rows] = np.stack(np.broadcast_arrays(*found), -1, dtype=np.float32)
        # Nothing is known of the errors of a series that has never changed.
        unit[(own.scale == 0) & ~(np.abs(np.diff(history.values)) > 0).any(1)] = 0
        channel = origins.series * shape[1] + origins.column
        unit, *labels = (
            np.broadcast_to(each.reshape(-1, 1), point.shape)
            for each in (unit, own.intermittent, channel)
        )
        return cls(unit, steps, size, *labels)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(part[rows] for part in vars(self).values()))


def _sizes(
    history: np.ndarray,
    point: np.ndarray,
    steps: np.ndarray,
    horizon: int,
    growth: np.ndarray,
    season: int,
) -> list[np.ndarray]:
    """The features of size, from a `history` and a `point` in the series' unit."""
    length = max(history.shape[1], season + 2)
    history = np.pad(history, ((0, 0), (length - history.shape[1], 0)), constant_values=np.nan)
    changes = history[:, season:] - history[:, :-season]
    sizes, kinks = np.abs(changes), np.abs(np.diff(changes))
    span, moment = context_length(season) / 4, max(season / 4, 3)
    long = faded(sizes, span, np.ones(len(history))) + _CALM
    rough = faded(kinks, span, long) + _CALM
    positive = ~(history < 0).any(1, keepdims=True)
    lately = faded(np.abs(history), max(season, 6), np.abs(mean_of(history)))[:, None] + 1e-9
    by_step, steps = at_phase(sizes, long, steps, season), steps.clip(max=horizon)
    fading, roughness = steps**-0.5, np.log(rough / long)[:, None]
    return [
        np.log(long)[:, None],
        np.log(faded(sizes, moment, long) / long + 10 * _CALM)[:, None],
        np.log(faded(kinks, moment, rough) / rough + 10 * _CALM)[:, None] * fading,
        np.log(by_step / long[:, None] + _CALM) * (season > 1),
        np.log(point.clip(min=0) / lately + 5 * _CALM).clip(max=3) * positive,
        growth[:, None] * np.log(np.maximum(steps / season, 1)),
        roughness,
        roughness * fading,
        np.log(faded(sizes, 2 * moment, long) + _CALM)[:, None],
    ]


def at_phase(
    values: np.ndarray, otherwise: np.ndarray, steps: np.ndarray, season: int
) -> np.ndarray:
    """The mean of the values at each step's place in the season."""
    means = mean_of(by_phase(values, season), np.nan)
    means = np.where(np.isnan(means), otherwise[:, None], means)
    return np.take_along_axis(means, (steps - 1) % season, 1)


def faded(
    values: np.ndarray, half_life: float, prior: np.ndarray, faint: float = 0.3
) -> np.ndarray:
    """The mean of each row, favouring its latest values; `prior` counts as a `faint` one."""
    weights, seen = 0.5 ** (np.arange(values.shape[1])[::-1] / half_life), ~np.isnan(values)
    return (np.where(seen, values, 0) @ weights + faint * prior) / (seen @ weights + faint)
