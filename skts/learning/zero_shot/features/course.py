"""Measures of a history without its seasons: steps, levels, slopes and roughness."""

from functools import cache

import numpy as np

from skts.learning.zero_shot.features.rows import average, changes, pairs, ranked, squashed
from skts.learning.zero_shot.features.scale import Scaled
from skts.learning.zero_shot.features.seasons import folded
from skts.learning.zero_shot.features.summary import LONGEST

MEMORIES = np.array([0.5, 0.75, 0.88, 0.95, 0.985, 0.998])
BLOCKS = np.array(
    [0, 3, 6, 9, 12, 16, 20, 24, 30, 36, 48, 60, 84, 120, 168, 252, 420, 730, LONGEST]
)
MEDIANS = (3, 7, 15, 48)
LAGS = (1, 2, 3, 4, 6, 9, 12, 18, 28, 48)


def usual_step(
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


def running_median(values: np.ndarray) -> np.ndarray:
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


@cache
def level_windows(period: int) -> np.ndarray:
    """(levels, period): about how much each phase weighs in each estimate of the level."""
    weights, age = _windows()
    spans = age < np.array([1, 1, *MEDIANS])[:, None]
    windows = np.concatenate([spans, weights[:, : len(MEMORIES)].T], dtype=np.float32)
    return folded(windows / windows.sum(1, keepdims=True), period, LONGEST).sum(1)


def levels_and_slopes(
    raw: np.ndarray, smooth: np.ndarray, scaled: Scaled
) -> tuple[np.ndarray, ...]:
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
    whole = -smooth[:, :1] / np.maximum(raw.shape[1] - 1 - scaled.seen.argmax(1)[:, None], 1)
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
    return levels, slopes, rates[:, :0:-1], np.concatenate(view, 1)


def roughness(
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
    echoes = [
        average(steps[:, lag:] * steps[:, :-lag], both[:, lag:] * (both[:, :-lag] > 0))
        for lag in (1, 2, 3, 4)
    ]
    spikes = squashed(raw - smooth)
    shape = [
        average(steps * np.abs(steps), both) / energy,
        average(steps * steps * steps, both) / (2 * energy),
        average(np.abs(changes(raw)) < 1e-3, both),
        average(spikes, weighted) * 4,
        average(np.abs(spikes), weighted) * 4,
    ]
    logs = np.log(moves + 0.05) * (known.sum(1, keepdims=True) > np.array(LAGS))
    return np.concatenate([logs, 2 * np.concatenate(echoes, 1) / energy, *shape], 1)
