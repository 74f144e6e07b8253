"""From histories to their summary: scale, seasons, spikes, then all that is left."""

import numpy as np

from skts.learning.zero_shot.features.course import (
    level_windows,
    levels_and_slopes,
    roughness,
    running_median,
    usual_step,
)
from skts.learning.zero_shot.features.habits import habits
from skts.learning.zero_shot.features.repeats import find_repeats, no_repeats
from skts.learning.zero_shot.features.rows import (
    TINY,
    average,
    beyond,
    carried,
    changes,
    latest,
    pairs,
    squashed,
)
from skts.learning.zero_shot.features.scale import Scaled, rescale
from skts.learning.zero_shot.features.seasons import SHAPES, Season, find_season, folded, no_season
from skts.learning.zero_shot.features.summary import Summary, context

RECENT = 24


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
    unit, step_sizes = usual_step(adjusted, seen, sparsity)
    unit += 0.005 * (seasons[0].sizes[:, :1] + seasons[1].sizes[:, :1]) + 1e-5
    smooth = adjusted - beyond(adjusted - running_median(adjusted), 3 * unit / (1.01 - sparsity))
    centre = smooth[:, -1:].copy()
    raw, smooth = (adjusted - centre) / unit, (smooth - centre) / unit

    levels, slopes, rates, course = levels_and_slopes(raw, smooth, scaled)
    phases = [_phases(season, smooth, scaled, unit) for season in seasons]
    phase_rates = [_phase_rates(scaled, period, rates) for period in (*periods, 1, 1)[:2]]
    anchors = np.concatenate(
        [level_windows(part.shape[1]) @ part[..., :SHAPES] for part in phases], 2
    )
    both = pairs(known)
    unexplained = average(np.abs(changes(raw) - slopes[:, -1:]), both)
    count = known.sum(1, keepdims=True)
    exact = (2 - unexplained / 0.01).clip(0, 1) * (both.sum(1, keepdims=True) >= 3)
    values = (scaled.values - centre) / unit
    rests = [values, values - seasons[0].past(seen.shape[1]) / unit] if periods[1:] else [values]
    repeats = [find_repeats(values, rests[i], seen, period) for i, period in enumerate(periods)]
    repeats += [no_repeats(len(seen))] * (2 - len(repeats))
    quantiles, habitual = habits(values, raw, seen, scaled.zeros)
    recent = latest(known, RECENT)
    described = [
        squashed(latest(raw, RECENT) / 2) * recent,
        squashed(latest(changes(raw), RECENT)),
        recent / 2,
        course,
        squashed(levels[:, 0]),
        squashed(latest(raw - smooth, 2)),
        squashed(3 * slopes),
        roughness(raw, smooth, known, slopes[:, -1:]),
        squashed(step_sizes / unit),
        np.log(unexplained + 0.01) / 2,
        *(squashed(season.sizes / unit) for season in seasons),
        *(season.facts for season in seasons),
        *(squashed(part[:, -1]) for part in phases),
        squashed(anchors[:, [2, 4], ::SHAPES]).reshape(len(seen), -1),
        _kind(scaled, periods, unit, count, sparsity),
        habitual,
        *(part.facts for part in repeats),
    ]
    return Summary(
        periods=periods,
        scale=scaled.scale,
        delay=scaled.delay,
        centre=centre,
        unit=unit,
        history=np.concatenate(described, 1, dtype=np.float32),
        levels=levels,
        slopes=slopes,
        phases=phases,
        usable=np.hstack([season.usable for season in seasons]),
        anchors=anchors,
        repeats=repeats,
        quantiles=quantiles[:, 1:-1],
        extremes=quantiles[:, [0, -1]],
        exact=exact,
        sparsity=sparsity,
        rates=rates,
        phase_rates=phase_rates,
        path=smooth,
        seen=seen,
    )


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
    shapes = season.shapes / unit[..., None]
    # A phase that was seen once may hold a spike, which must not be replayed.
    limit = 3 + 3 * np.abs(shapes).mean(2, keepdims=True)
    shapes[:, 1:] = shapes[:, 1:].clip(-limit[:, 1:], limit[:, 1:])
    shapes = shapes.swapaxes(1, 2)
    return np.concatenate([shapes, rest * season.usable[..., None]], 2)


def _phase_rates(scaled: Scaled, period: int, rates: np.ndarray) -> np.ndarray:
    """The plain mean at each phase; the mean of all rows where a phase was never seen."""
    if period == 1:
        return rates[:, :1]
    shares, seen = (folded(part, period, 24) for part in (scaled.shares, scaled.seen))
    memory = np.float32(0.92) ** np.arange(seen.shape[1] - 1, -1, -1, dtype=np.float32)
    return (memory @ shares + 1e-6 * rates[:, :1]) / (memory @ seen + 1e-6)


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
