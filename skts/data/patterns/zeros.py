"""Tell intermittent demand from the zeros of a launch, an end, an outage or a closed season.

The functions take right-aligned (n, length) histories, with NaN for gaps and padding.
"""

import numpy as np

from skts.data.origins import whole_series
from skts.data.panel import Panel

#: A series is intermittent if a value is followed by a zero at least this often.
_OFTEN = 0.1
#: The rows by which that is judged.
LATEST_ROWS = 512
# A run of zeros is no chance if it is this many times as long as any other, and this unlikely.
_TIMES_THE_OTHERS, _UNLIKELY = 4, 1e-3
_FEWEST_VALUES = 4


def is_intermittent(values: np.ndarray, season: int) -> np.ndarray:
    """Whether zeros often come where neither the step before nor the season before had one."""
    values = values[:, -LATEST_ROWS - season :]
    zero = values == 0
    if not zero.any():
        return zero.any(1)
    active = np.abs(values) > 0
    padded = np.pad(values, ((0, 0), (season, season)), constant_values=np.nan)
    before, after = padded[:, 1 : zero.shape[1]], padded[:, 2 * season + 1 :]
    # The first season has none before it, so the next one tells when it was closed.
    closed = np.where(np.isnan(before), after, before) == 0
    expected = active[:, :-1] & ~closed & ~np.isnan(values[:, 1:])
    # One more case, which fails by half, decides for an item that hardly ever sells.
    failed = (expected & zero[:, 1:]).sum(1) + 0.5
    return (failed >= _OFTEN * (expected.sum(1) + 1)) & (zero.sum(1) > 1)


def before_launch(values: np.ndarray) -> np.ndarray:
    """Mark an opening run of zeros that is far longer than any later one."""
    zero = values == 0
    if not zero.any():
        return zero
    active = np.abs(values) > 0
    started = np.logical_or.accumulate(active, axis=1)
    longest = _runs(zero & started).max(1)
    launched = (zero & ~started).sum(1) >= _TIMES_THE_OTHERS * (longest + 1)
    return ~started & (launched & (active.sum(1) >= _FEWEST_VALUES))[:, None]


def since_stop(values: np.ndarray, season: int) -> np.ndarray:
    """The length of a closing run of zeros that neither chance nor the season explains, or 0."""
    ages, ending = np.zeros(len(values), np.int64), np.flatnonzero(values[:, -1] == 0)
    if not len(ending):
        return ages
    values, length = values[ending], values.shape[1]
    zero, active = values == 0, np.abs(values) > 0
    age, steps = _runs(zero)[:, -1:], np.arange(length)
    # For each row, that of its phase in the latest season before it and before the run.
    source = steps - season * ((steps - length + age).clip(min=0) // season + 1)
    expected = np.take_along_axis(active, source.clip(min=0), 1) & (source >= 0)
    earlier = expected & (steps < length - age)
    chance = ((earlier & zero).sum(1) + 0.5) / (earlier.sum(1) + 1)
    missed = (expected & ~earlier).sum(1)
    others = _runs(zero & (steps < length - age)).max(1) * (chance > _OFTEN / 2)
    stopped = (chance**missed < _UNLIKELY) & (age[:, 0] > _TIMES_THE_OTHERS / 2 * others)
    ages[ending] = age[:, 0] * (stopped & (active.sum(1) >= _FEWEST_VALUES))
    return ages


def since_launch(panel: Panel, columns: int) -> Panel:
    """Drop the gaps and the zeros that come before a launch in all of a series' columns."""
    if (np.abs(panel.values[:, :columns]) > 0).all():
        return panel
    unborn = np.zeros((len(panel.lengths), columns), np.int64)
    for origins, block in whole_series(panel, panel.lengths, columns):
        born = ~(before_launch(block) | np.isnan(block))
        since = block.shape[1] - born.argmax(1)
        unborn[origins.series, origins.column] = (origins.origin - since).clip(min=0)
    return panel.between(panel.first + unborn.min(1), panel.ends) if unborn.any() else panel


def _runs(marked: np.ndarray) -> np.ndarray:
    """How many rows in a row are marked, up to each."""
    steps = np.arange(1, marked.shape[1] + 1)
    return steps - np.maximum.accumulate(np.where(marked, 0, steps), axis=1)
