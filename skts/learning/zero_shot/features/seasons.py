"""Seasonal indices that shocks do not bend, shrunk as far as they might be noise."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from skts.learning.zero_shot.features.rows import (
    TINY,
    average,
    beyond,
    carried,
    changes,
    latest,
    pairs,
    ranked,
    usual_size,
)

CYCLES = 24
# The weight that a cycle keeps for each later one: in the main index, then in three others.
MEMORIES = np.array([0.86, 0.97, 0.6, 0.15], np.float32)
SHAPES, SIZES, FACTS = 5, 6, 5


@dataclass(frozen=True)
class Season:
    """One candidate period of each row. Phase 0 is the step after the last value."""

    # (rows, SHAPES, period): the shrunk index, what shrinking took from it, and how the slow,
    # the fast and the fastest index differ from the main one.
    shapes: np.ndarray
    unrest: np.ndarray  # (rows, period): the log of each phase's scatter over the usual one
    sizes: np.ndarray  # (rows, SIZES), on the scale of the values
    facts: np.ndarray  # (rows, FACTS), without units
    usable: np.ndarray  # a column: whether the history spans a period

    def past(self, length: int) -> np.ndarray:
        """The shrunk index over the last `length` rows of the history."""
        return repeated(self.shapes[:, 0], length)


def repeated(cycle: np.ndarray, length: int) -> np.ndarray:
    """Repeat (rows, period) backwards to fill `length` columns."""
    return np.tile(cycle, -(-length // cycle.shape[1]))[:, -length:]


def folded(values: np.ndarray, period: int, cycles: int) -> np.ndarray:
    """The latest values as (rows, at most `cycles`, period)."""
    cycles = min(cycles, -(-values.shape[1] // period))
    return latest(values, cycles * period).reshape(len(values), cycles, period)


def no_season(rows: int) -> Season:
    shapes = (rows, SHAPES, 1), (rows, 1), (rows, SIZES), (rows, FACTS), (rows, 1)
    return Season(*(np.zeros(shape, np.float32) for shape in shapes))


def find_season(values: np.ndarray, seen: np.ndarray, period: int) -> Season:
    """Estimate the season of (rows, length) values, whether or not they have one."""
    if values.shape[1] < period:
        return no_season(len(values))
    values, seen = values[:, -CYCLES * period :], seen[:, -CYCLES * period :]
    first = seen.argmax(1)[:, None]
    usable = (values.shape[1] - first >= period).astype(np.float32)
    calm = _without_shocks(values, seen, period)
    known = seen.astype(np.float32)
    apart = pairs(known, period)
    drift = average(changes(calm, period), apart) / period
    calm -= drift * np.arange(1 - values.shape[1], 1, dtype=np.float32)
    rest = folded(calm - _trend(calm, first, period), period, CYCLES)

    present = folded(known, period, CYCLES)
    memory = MEMORIES[:, None] ** np.arange(rest.shape[1] - 1, -1, -1, dtype=np.float32)
    mass = memory @ present + TINY
    indices = memory @ (rest * present) / mass
    misses = (rest - indices[:, :1]) * present
    indices -= indices.mean(2, keepdims=True)
    # The share of one value's variance that is left in the index, by phase.
    left = np.minimum((memory[0] ** 2 @ present + TINY) / mass[:, 0] ** 2, 1)
    freedom = np.vecdot(mass[:, 0], 1 - left)[:, None] / period
    overlap = apart.sum(1, keepdims=True)
    doubt = left.mean(1, keepdims=True) / (freedom + 1e-6) * (1 + 3 / (overlap + 1e-3))
    noise = memory[0] @ _power(fft.rfft(misses)[..., 1:]) * doubt
    index, evidence = _shrunk(indices[:, 0], noise, overlap >= 3)
    if period > 60:
        # A long season that is false bends the level, so it has to have come round fully.
        index *= (2 * overlap / period - 1.5).clip(0, 1)

    scatter = memory[1] @ np.abs(misses) / mass[:, 1]
    usual = scatter.mean(1, keepdims=True)
    unrest = np.log((scatter + 0.05 * usual + 1e-5) / (1.05 * usual + 1e-5))
    main = indices[:, 0]
    shapes = np.concatenate([np.stack([index, main - index], 1), indices[:, 1:] - main[:, None]], 1)
    half = max(period // 2, 1)
    sizes = [np.abs(shapes).mean(2)[:, [0, 1, 3]], usual]
    sizes += [average(np.abs(changes(calm, half)), pairs(known, half))]
    sizes += [average(np.abs(changes(calm, period)), apart)]
    # Whether a phase that was above its index stays so in the next cycle: the season moves.
    flat = misses.reshape(len(misses), -1)
    moving = np.vecdot(flat[:, period:], flat[:, :-period]) / (np.vecdot(flat, flat) + 1e-8)
    facts = [evidence, np.log(1 + overlap / period), 2 * moving[:, None], unrest.std(1)[:, None]]
    return Season(
        shapes * usable[..., None],
        unrest * usable,
        np.concatenate(sizes, 1) * usable,
        np.concatenate([*facts, usable], 1) * usable,
        usable,
    )


def _without_shocks(values: np.ndarray, seen: np.ndarray, period: int) -> np.ndarray:
    """Fill gaps, and take out each step that is far from the median step at its phase.

    A spike, an outage and a level shift are all one or two such steps.
    """
    both = pairs(seen)
    steps, known = (folded(part, period, 7).swapaxes(1, 2) for part in (changes(values), both))
    # Of two middle steps, the one nearer zero: one shock in two cycles is then no season.
    even = known.sum(2, keepdims=True) % 2 == 0
    steps = np.concatenate([steps, np.zeros_like(steps[..., :1])], 2)
    typical = ranked(steps, np.concatenate([known, even], 2), (0.5,))[..., 0]
    drift = typical.mean(1, keepdims=True)
    rough = repeated((typical - drift).cumsum(1), values.shape[1])
    adjusted = carried(values - rough, seen)
    surprise = (changes(adjusted) - drift) * seen
    surprise[np.arange(len(seen)), seen.argmax(1)] = 0
    # The step that is its phase's median, and a run of equal values, say little of the noise.
    weights = both * (np.float32(0.2) + (np.abs(surprise) > 1e-5))
    shocks = beyond(surprise, 4 * usual_size(surprise, weights) + 1e-5)
    return adjusted - shocks.cumsum(1) + rough


def _trend(values: np.ndarray, first: np.ndarray, period: int) -> np.ndarray:
    """The centred mean over one period; at either end, that of the nearest whole period."""
    sums = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, dtype=float, out=sums[:, 1:])
    means = ((sums[:, period:] - sums[:, :-period]) / period).astype(np.float32)
    start = np.maximum(np.arange(values.shape[1]) - period // 2, first)
    start = np.minimum(start, means.shape[1] - 1)
    return means.take(start + np.arange(0, means.size, means.shape[1])[:, None])


def _power(spectrum: np.ndarray) -> np.ndarray:
    return spectrum.real**2 + spectrum.imag**2


def _shrunk(
    index: np.ndarray, noise: np.ndarray, repeats: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Keep of each harmonic what stands above its noise (a Wiener filter); and the evidence."""
    spectrum = fft.rfft(index)
    signal = _power(spectrum[:, 1:])
    noise = _pooled(noise) + 1e-10
    ratio = signal / noise * repeats
    evidence = np.maximum(ratio.mean(1, keepdims=True) - 1, 0) * ratio.shape[1] ** 0.5
    gain = np.maximum(1 - 2 / (ratio + _pooled(ratio) + TINY), 0)
    spectrum[:, 1:] *= gain * (evidence / 2 - 0.5).clip(0, 1)
    return fft.irfft(spectrum, index.shape[1]), np.minimum(np.log(1 + evidence), 10) / 3


def _pooled(power: np.ndarray) -> np.ndarray:
    """The mean over neighbouring harmonics: more of them, the higher the harmonic."""
    order = np.arange(power.shape[1])
    low = np.maximum(order - 1 - order // 4, 0)
    high = np.minimum(order + 2 + order // 4, len(order))
    # Summed from the top down, since the low harmonics can dwarf the rest.
    sums = np.zeros((len(power), len(order) + 1))
    sums[:, :-1] = power[:, ::-1].cumsum(1, dtype=float)[:, ::-1]
    return ((sums[:, low] - sums[:, high]) / (high - low)).astype(np.float32)
