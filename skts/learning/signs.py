"""The signs in a window of how wide, and how skewed, the errors of its forecast will be."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from skts.data.origins import by_phase, mean_of

#: Before any error is seen, the power of each sign of size, in the order of `Signs.size`.
SIZE_PRIOR = np.array([0.8, 0.25, 0.1, 0.2, 0.4, 0.8, 0.0, 0.0])
#: The place in `Signs.distances` of the distance to the series' mean.
TO_CENTRE = 4
# A ratio's logarithm stops falling here, so that a dead calm leaves a band of some width.
_CALM = 0.01


def reach_of(season: int | None) -> int:
    """How many rows the signs are read from."""
    season = season or 1
    return max(min(7 * season + 1, 700), 2 * season + 1, 96)


@dataclass(frozen=True)
class Signs:
    """Arrays of (cases, steps, ...), none of which depends on the data's units but `unit`.

    Attributes
    ----------
    unit : the series' usual change, in which the rest is measured
    steps : counted from 1
    size : logarithms that the errors' size goes with
    distances : from the forecast to landmarks of the window, the last of which is zero or -inf
    clock : the time of day, or the place in the season
    sparse, column, channel : whether the series is often zero, and its indices
    """

    unit: np.ndarray
    steps: np.ndarray
    size: np.ndarray
    distances: np.ndarray
    clock: np.ndarray
    sparse: np.ndarray
    column: np.ndarray
    channel: np.ndarray

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The cases of all `parts`."""
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def read_window(
    history: np.ndarray,
    point: np.ndarray,
    steps: np.ndarray,
    phase: np.ndarray,
    growth: np.ndarray,
    centre: np.ndarray,
    season: int,
) -> tuple[np.ndarray, np.ndarray]:
    """`Signs.size` and `Signs.distances`, from values in the series' unit.

    `history` is (cases, length), `growth` and the series' `centre` are (cases,),
    and the rest (cases, steps).
    """
    length = max(history.shape[1], season + 2)
    history = np.pad(history, ((0, 0), (length - history.shape[1], 0)), constant_values=np.nan)
    changes = history[:, season:] - history[:, :-season]
    sizes, kinks = np.abs(changes), np.abs(np.diff(changes))
    span, moment = reach_of(season) / 4, max(season / 4, 3)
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
