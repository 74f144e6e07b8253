"""What the network is told of a history, and the simple forecasts that it mixes.

Released weights depend on every number here and in the modules that this one imports.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from skts.learning.zero_shot.rows import (
    TINY,
    average,
    beyond,
    carried,
    changes,
    latest,
    pairs,
    ranked,
    squashed,
    usual_size,
)
from skts.learning.zero_shot.scale import NO_FLOOR, Scale, Scaled, rescale
from skts.learning.zero_shot.seasons import SHAPES, Season, find_season, folded, no_season

LONGEST = 1512
RECENT = 24
MEMORIES = np.array([0.5, 0.75, 0.88, 0.95, 0.985, 0.998])
BLOCKS = np.array(
    [0, 3, 6, 9, 12, 16, 20, 24, 30, 36, 48, 60, 84, 120, 168, 252, 420, 730, LONGEST]
)
MEDIANS = (3, 7, 15, 48)
LAGS = (1, 2, 3, 4, 6, 9, 12, 18, 28, 48)


class Inputs(NamedTuple):
    """The network's arguments. Levels, slopes and seasons are in units of the usual step."""

    history: np.ndarray  # (rows, features)
    levels: np.ndarray  # (rows, 2, levels): estimates of the level, and how old each is
    slopes: np.ndarray  # (rows, slopes)
    steps: np.ndarray  # (rows, steps, features)
    distance: np.ndarray  # (rows, steps): how many steps the trend runs for
    seasons: np.ndarray  # (rows, steps, 2, SHAPES + 2): the shapes, then two levels by phase
    anchors: np.ndarray  # (rows, 4): each season's first two shapes at the last value


def usable_periods(periods: tuple[int, ...]) -> tuple[int, ...]:
    """The candidate periods that fit in the longest context, rising; at most two."""
    return tuple(sorted({int(period) for period in periods if 1 < period <= LONGEST}))[:2]


def context(periods: tuple[int, ...]) -> int:
    """How many of the latest rows are looked at."""
    longest = max(periods, default=1)
    return min(max(6 * longest, 240 if longest in (4, 12) else 400), LONGEST)


def reach(periods: tuple[int, ...]) -> int:
    """The farthest step that the network is trained on."""
    return min(max(3 * max(periods, default=1), 64), 720)


@dataclass(frozen=True)
class Summary:
    """All that is kept of a batch of histories. A value is `centre + unit * x` on `scale`."""

    periods: tuple[int, ...]
    scale: Scale
    delay: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    history: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    phases: list[np.ndarray]  # for each of two seasons, (rows, period, SHAPES + 4)
    exact: np.ndarray  # 1 where a line and the seasons leave nothing over, falling to 0
    sparsity: np.ndarray
    rates: np.ndarray  # plain means of the values, as shares of `scale.size`
    path: np.ndarray  # the history without its seasons and spikes
    seen: np.ndarray

    def widening(self) -> np.ndarray:
        """The power of the distance by which each row's own moves grow: 0 to a walk's 0.5."""
        long = np.maximum((self.seen.shape[1] - self.seen.argmax(1)[:, None]) // 4, 2)
        short, moves = np.maximum(long // 16, 1), []
        for lag in short, long:
            before = np.arange(self.seen.shape[1]) - lag
            path, seen = (
                np.take_along_axis(part, before.clip(0), 1) for part in (self.path, self.seen)
            )
            moves.append(usual_size(self.path - path, self.seen & seen & (before >= 0)) + 0.01)
        power = np.log(moves[1] / moves[0]) / np.log(long / short)
        return (1.5 * power - 0.1).clip(0, 0.5)

    def inputs(self, steps: np.ndarray) -> Inputs:
        """The network's arguments for (rows, steps) distances from the last value."""
        rows, far = np.arange(len(steps))[:, None], reach(self.periods)
        phases = np.stack([part[rows, (steps - 1) % part.shape[1]] for part in self.phases], 2)
        near = np.minimum(steps, far).astype(np.float32)
        distance = near - far * np.expm1((near - steps.astype(np.float32)) / far)
        clock = [np.log(near) / 2 - 1, 1 / near, np.sqrt(near) / 8]
        clock += [np.minimum(near / period, 2) for period in (*self.periods, np.inf, np.inf)[:2]]
        described = [squashed(phases).reshape(*steps.shape, -1), np.stack(clock, 2)]
        anchors = np.concatenate([part[:, -1, :2] for part in self.phases], 1)
        return Inputs(
            self.history,
            self.levels,
            self.slopes,
            np.concatenate(described, 2),
            distance,
            phases[..., : SHAPES + 2],
            anchors,
        )

    def to_units(self, values: np.ndarray) -> np.ndarray:
        """Map (rows, steps) values of the data to the network's units."""
        return (self.scale.apply(values) - self.centre) / self.unit

    def to_shares(self, values: np.ndarray) -> np.ndarray:
        """Map (rows, ...) values in the network's units to shares of `scale.size`."""
        flat = values.reshape(len(values), -1).astype(float)
        return self.scale.undo(flat * self.unit + self.centre).reshape(values.shape)

    @property
    def floor(self) -> np.ndarray:
        """Zero in the network's units, for the rows that stop there."""
        zero = self.to_units(np.zeros_like(self.scale.size))
        return np.where(self.scale.floored, np.maximum(zero, NO_FLOOR), NO_FLOOR)


def summarise(history: np.ndarray, periods: tuple[int, ...]) -> Summary:
    """Describe (rows, length) right-aligned histories, given their usable periods."""
    scaled = rescale(history[:, -context(periods) :], min(periods, default=1))
    seen, known = scaled.seen, scaled.seen.astype(np.float32)
    adjusted, seasons = scaled.values, []
    for period in periods:
        seasons.append(find_season(adjusted, seen, period))
        adjusted = adjusted - seasons[-1].past(seen.shape[1])
    seasons += [no_season(len(seen))] * (2 - len(seasons))
    adjusted = carried(adjusted, seen)

    sparsity = average(scaled.zeros, known)
    unit, step_sizes = _usual_step(adjusted, seen, sparsity)
    unit += 0.005 * (seasons[0].sizes[:, :1] + seasons[1].sizes[:, :1]) + 1e-5
    smooth = adjusted - beyond(adjusted - _running_median(adjusted), 3 * unit / (1.01 - sparsity))
    centre = smooth[:, -1:].copy()
    raw, smooth = (adjusted - centre) / unit, (smooth - centre) / unit

    levels, slopes, rates, course = _course(raw, smooth, scaled)
    phases = [_phases(season, smooth, scaled, unit) for season in seasons]
    stepped = known * (np.arange(seen.shape[1]) > seen.argmax(1)[:, None])
    unexplained = average(np.abs(changes(raw) - slopes[:, -1:]), stepped)
    count = known.sum(1, keepdims=True)
    exact = (2 - unexplained / 0.01).clip(0, 1) * (count >= 4)
    recent = latest(known, RECENT)
    described = [
        squashed(latest(raw, RECENT) / 2) * recent,
        squashed(latest(changes(raw), RECENT)),
        recent / 2,
        course,
        squashed(levels[:, 0]),
        squashed(3 * slopes),
        _roughness(raw, smooth, known, slopes[:, -1:]),
        squashed(step_sizes / unit),
        np.log(unexplained + 0.01) / 2,
        *(squashed(season.sizes / unit) for season in seasons),
        *(season.facts for season in seasons),
        *(squashed(part[:, -1]) for part in phases),
        _kind(scaled, periods, unit, count, sparsity),
    ]
    features = np.concatenate(described, 1, dtype=np.float32)
    return Summary(
        *(periods, scaled.scale, scaled.delay, centre, unit, features),
        *(levels, slopes, phases, exact, sparsity, rates, smooth, seen),
    )


def _usual_step(
    values: np.ndarray, seen: np.ndarray, sparsity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean recent step without its outliers, and other measures of the steps."""
    steps = changes(values)
    stepped = seen & (np.arange(seen.shape[1]) > seen.argmax(1)[:, None])
    size, weights = np.abs(steps), stepped * _windows()[0][-seen.shape[1] :, 4]
    ranks = ranked(size[:, -128:], stepped[:, -128:], (0.25, 0.5, 0.75, 0.9, 1.0))
    mean = average(size, weights)
    # In a sparse series the rare large steps are the usual ones.
    cap = 3 * ranks[:, 2:3] + mean * (0.1 + 50 * sparsity**2)
    unit = average(np.minimum(size, cap), weights) / np.sqrt(1.02 - sparsity)
    # A long quiet spell must not shrink the unit to nothing.
    unit += 0.02 * average(size, stepped.astype(np.float32))
    return unit, np.concatenate([ranks, mean], 1)


def _running_median(values: np.ndarray) -> np.ndarray:
    """The median of five; the last two values are judged with the ones before them."""
    length = values.shape[1]
    padded = values[:, np.r_[0, 0, :length, length - 4, length - 5].clip(0)]
    a, b, c, d, e = (padded[:, start : start + length] for start in range(5))
    low = np.maximum(np.minimum(a, b), np.minimum(d, e))
    high = np.minimum(np.maximum(a, b), np.maximum(d, e))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), c))


@cache
def _windows() -> tuple[np.ndarray, np.ndarray]:
    """Weights of (LONGEST, windows): the fading ones, then the blocks. And each row's age."""
    age = np.arange(LONGEST - 1, -1, -1)[:, None]
    fading = MEMORIES**age
    blocks = (age >= BLOCKS[:-1]) & (age < BLOCKS[1:])
    weights = np.concatenate([fading * (fading > 1e-9), blocks], 1)
    return weights.astype(np.float32), age[:, 0].astype(np.float32)


def _course(raw: np.ndarray, smooth: np.ndarray, scaled: Scaled) -> tuple[np.ndarray, ...]:
    """Levels, slopes and plain means over fading windows, and a coarse view of all the past."""
    weights, age = (part[-raw.shape[1] :] for part in _windows())
    known, fading = scaled.seen.astype(np.float32), len(MEMORIES)
    both, steps = pairs(known), changes(smooth)
    mass, step_mass = known @ weights, both @ weights + 1e-6
    covered = mass[:, fading:] / np.diff(BLOCKS).astype(np.float32)
    mass += 1e-6
    means, zeros = (smooth * known) @ weights / mass, scaled.zeros @ weights / mass
    unrest = (np.abs(changes(raw)) * both) @ weights / step_mass
    drifts = ((steps.clip(-5, 5) * both) @ weights / step_mass)[:, :fading]

    weights, mass = weights[:, :fading], mass[:, :fading]
    aged = weights * age[:, None]
    ages = known @ aged / mass
    variance = known @ (aged * age[:, None]) / mass - ages**2
    fitted = (means[:, :fading] * ages - (smooth * known) @ aged / mass) / (variance + 0.01)
    whole = -raw[:, :1] / np.maximum(raw.shape[1] - 1 - scaled.seen.argmax(1)[:, None], 1)
    slopes = np.concatenate([drifts[:, [0, 1, 2, 3, 5]], fitted[:, 1:], whole], 1, dtype=np.float32)

    medians = [ranked(raw[:, -width:], scaled.seen[:, -width:], (0.5,)) for width in MEDIANS]
    middles = [average(age[None, -width:], known[:, -width:]) for width in MEDIANS]
    now = np.zeros_like(raw[:, :1])
    values = np.concatenate([raw[:, -1:], now, *medians, means[:, :fading]], 1)
    levels = np.stack([values, np.concatenate([now, now, *middles, ages], 1)], 1)
    rates = (scaled.shares * known) @ weights / mass
    view = [
        squashed(means[:, fading:] / 2),
        covered[:, 6:] / 2,
        squashed(unrest),
        zeros[:, :fading],
    ]
    return levels, slopes, rates[:, 1:], np.concatenate(view, 1)


def _roughness(
    raw: np.ndarray, smooth: np.ndarray, known: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """How far the series moves over each lag, which tells noise from a walk from a trend."""
    raw, smooth, known = raw[:, -240:], smooth[:, -240:], known[:, -240:]
    weights, age = (part[-raw.shape[1] :] for part in _windows())
    weighted, level = known * weights[:, 4], smooth + drift * age
    found = []
    for lag in LAGS:
        both = weighted[:, lag:] * known[:, :-lag]
        found.append(average(np.abs(level[:, lag:] - level[:, :-lag]), both))
    moves = np.concatenate(found, 1)
    both = pairs(known) * weights[:, 4]
    steps = (changes(level) * (both > 0)).clip(-4, 4)
    energy = average(steps**2, both) + 1e-4
    echoes = [average(steps[:, lag:] * steps[:, :-lag], both[:, lag:]) for lag in (1, 2, 3, 4)]
    spikes = squashed(raw - smooth)
    shape = [
        average(steps * np.abs(steps), both) / energy,
        average(steps * steps * steps, both) / (2 * energy),
        average(np.abs(changes(raw)) < 1e-3, both),
        average(spikes, weighted) * 4,
        average(np.abs(spikes), weighted) * 4,
    ]
    logs = np.log(moves + 0.05) * (moves > 0)
    return np.concatenate([logs, 2 * np.concatenate(echoes, 1) / energy, *shape], 1)


def _phases(season: Season, smooth: np.ndarray, scaled: Scaled, unit: np.ndarray) -> np.ndarray:
    """By phase: the shapes, the last and the mean adjusted value, the scatter and the zeros."""
    period = season.shapes.shape[2]
    if period == 1:
        return np.zeros((len(smooth), 1, SHAPES + 4), np.float32)
    values, seen, zeros = (folded(part, period, 12) for part in (smooth, scaled.seen, scaled.zeros))
    memory = np.float32(0.75) ** np.arange(values.shape[1] - 1, -1, -1, dtype=np.float32)
    mass = memory @ seen + TINY
    mean = memory @ (values * seen) / mass
    rest = np.stack([values[:, -1], mean, season.unrest, 3 * (memory @ zeros) / mass], 2)
    shapes = season.shapes.swapaxes(1, 2) / unit[..., None]
    return np.concatenate([shapes, rest * season.usable[..., None]], 2)


def _kind(
    scaled: Scaled,
    periods: tuple[int, ...],
    unit: np.ndarray,
    count: np.ndarray,
    sparsity: np.ndarray,
) -> np.ndarray:
    """The periods, the history's length, and how large a step is beside the level."""
    scale, (short, long) = scaled.scale, (*periods, 1, 1)[:2]
    relative = unit * scale.spread / np.where(scale.logged, 1, np.abs(scale.last) + scale.offset)
    smallest = np.where(scaled.shares > 0, scaled.shares, 1).min(1, keepdims=True)
    level = average(np.abs(scaled.shares), scaled.seen.astype(np.float32)) + 1e-6
    fixed = [short == period for period in (1, 4, 12, 52)]
    fixed += [short in (5, 7), np.log(short) / 3, np.log(long) / 5]
    columns = [
        np.log(relative.clip(1e-4, 10)) / 2 + 1.5,
        np.log(count) - 4,
        4 / count,
        2 * sparsity,
        np.log(1.01 - sparsity) / 2,
        np.log((smallest / level).clip(0.01, 100)) / 2,
        np.log(level) / 2,
        squashed(scale.last / level),
        scale.logged,
        scale.floored,
        scaled.shares.min(1, keepdims=True) < 0,
        latest(scaled.zeros, 3),
        np.broadcast_to(fixed, (len(unit), len(fixed))),
    ]
    return np.concatenate(columns, 1)
