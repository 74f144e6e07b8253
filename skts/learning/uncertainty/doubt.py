"""Widen a band where the history cannot vouch for it: after a fresh jump, or with few rows."""

import numpy as np

from skts.data.origins import mean_of
from skts.data.patterns.history import History
from skts.learning.uncertainty.quantiles import STANDARD
from skts.learning.zero_shot.model import LEVELS

# From this many rows on, a series that never changes is believed.
_FEW_ROWS = 8


def doubted(offsets: np.ndarray, history: History, typical: tuple[float, ...]) -> np.ndarray:
    """The (origins, steps, levels) `offsets`, widened.

    `typical` is the change of each column's series in the panel, as a share of their level.
    """
    own, steps, values = history.statistics, np.arange(offsets.shape[1]), history.values
    # Only a value with one a season before it tells how much the series changes.
    seen = (~np.isnan(values)).cumsum(1, dtype=np.int16) > own.season[:, None]
    rows = 1 + (seen & (np.abs(values) > 0)).sum(1)
    few, fresh = (rows < _FEW_ROWS) & ~own.intermittent, history.chance > LEVELS[0]
    if not (few.any() or fresh.any()):
        return offsets
    offsets, sizes = offsets.copy(), np.abs(np.where(values[few] == 0, np.nan, values[few]))
    level = mean_of(sizes) * np.array(typical)[history.origins.column[few]]
    size = (level / rows[few])[:, None] * (steps + 1) ** 0.25
    borrowed = size[..., None] * STANDARD
    offsets[few] = np.where(np.abs(borrowed) > np.abs(offsets[few]), borrowed, offsets[few])

    other = np.take_along_axis(history.doubt[fresh], steps % own.season[fresh, None], 1)[..., None]
    # The quantiles that the other reading's chance reaches lie beyond that reading.
    reached = np.where(other > 0, 1 - LEVELS, LEVELS) < history.chance[fresh, None, None]
    beyond = np.maximum(np.abs(offsets[fresh]), own.scale[fresh, None, None])
    offsets[fresh] = np.where(
        reached & (other != 0), other + np.sign(other) * beyond, offsets[fresh]
    )
    return offsets
