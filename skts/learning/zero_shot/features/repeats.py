"""What each phase of a period held in the latest cycles, with no spike or zero taken out."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from skts.learning.zero_shot.features.rows import (
    at_phases,
    average,
    changes,
    pairs,
    ranked,
    squashed,
)
from skts.learning.zero_shot.features.seasons import folded

CYCLES, MEMORY = 16, np.float32(0.8)
QUARTILES = (0, 0.25, 0.5, 0.75, 1)
# The columns of a phase. The first COPIES are forecasts, and the first VALUES are values.
LAST, OF_THREE, SMOOTHED, MIDDLE, SECOND, LEAST, MOST = range(7)
COPIES, VALUES = 4, 7
GAPS, MARKS, KNOWN = slice(7, 11), slice(11, 14), 14
FACTS = 12


@dataclass(frozen=True)
class Repeats:
    """One period of each row, in units of the usual step. Phase 0 is the next step."""

    period: int
    # (rows, phases, columns): the values, the gaps between the quartiles, three marks of how well
    # the cycles agree, and whether the phase was ever seen. The first of a long period's phases
    # may be left out if none was seen.
    phases: np.ndarray
    offsets: np.ndarray  # (rows, 2): the last cycle's rise, and how far the last values are off
    facts: np.ndarray  # (rows, FACTS)

    def at(self, steps: np.ndarray) -> np.ndarray:
        """The columns for (rows, steps) distances from the last value."""
        phases = (steps - 1) % self.period - (self.period - self.phases.shape[1])
        return at_phases(self.phases, phases.clip(0))


def no_repeats(rows: int) -> Repeats:
    shapes = (rows, 1, KNOWN + 1), (rows, 2), (rows, FACTS)
    return Repeats(1, *(np.zeros(shape, np.float32) for shape in shapes))


def find_repeats(values: np.ndarray, rest: np.ndarray, seen: np.ndarray, period: int) -> Repeats:
    """Fold (rows, length) values. `rest`, which lacks any shorter season, is also smoothed."""
    width = period // 24 | 1
    kept = period - max(period - seen.shape[1] - width, 0) // 64 * 64
    values, rest, seen = (folded(part, kept, CYCLES) for part in (values, rest, seen))
    quartiles = ranked(values.swapaxes(1, 2), seen.swapaxes(1, 2), QUARTILES)
    least, low, middle, high, most = np.moveaxis(quartiles, 2, 0)
    present = seen.astype(np.float32)
    count = present.sum(1)
    known = np.minimum(count, 1)
    cycles = range(seen.shape[1] - 1, seen.shape[1] - 4, -1)
    masks = [present[:, cycle] if cycle >= 0 else 0 * known for cycle in cycles]
    last, second, third = (
        np.where(seen[:, cycle], values[:, cycle], middle) if cycle >= 0 else middle
        for cycle in cycles
    )
    of_three = np.maximum(np.minimum(last, second), np.minimum(np.maximum(last, second), third))

    memory = MEMORY ** np.arange(seen.shape[1] - 1, -1, -1, dtype=np.float32)
    total, mass = memory @ (rest * present), memory @ present
    if width > 1:
        total, mass = (uniform_filter1d(part, width, mode="wrap") for part in (total, mass))
    smoothed = total / np.maximum(mass, 1e-4)

    both, rise = masks[0] * masks[1], last - second
    columns = [last, of_three, smoothed, middle, second, least, most]
    columns += [low - least, middle - low, high - middle, most - high]
    columns += [_size(np.abs(rise)) * both, _size(high - low) * known, known / (count + 1e-6)]
    off = last - middle
    offsets = np.concatenate([average(rise, both), off[:, -3:].mean(1, keepdims=True)], 1)
    sizes = [
        average(np.abs(rise), both),
        average(np.abs(second - third), masks[1] * masks[2]),
        np.sqrt(average(rise**2, both)),
        np.sqrt(average((last - average(last, known)) ** 2, known)),
        np.sqrt(average((middle - average(middle, known)) ** 2, known)),
        average(high - low, known),
    ]
    facts = [
        _size(np.concatenate(sizes, 1)),
        _likeness(last, second, both),
        _likeness(changes(last), changes(second), pairs(both)),
        _likeness(second, third, masks[1] * masks[2]),
        squashed(offsets),
        squashed(off[:, -1:]),
    ]
    return Repeats(period, np.stack([*columns, known], 2), offsets, np.concatenate(facts, 1))


def _size(values: np.ndarray) -> np.ndarray:
    return np.log(1 + 2 * values) / 2


def _likeness(one: np.ndarray, other: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The concordance of two cycles, stretched near 1, where small differences matter."""
    one, other = (part - average(part, weights) for part in (one, other))
    energy = average(one**2 + other**2, weights) + 0.01
    return np.arctanh(1.98 * average(one * other, weights) / energy) / 2
