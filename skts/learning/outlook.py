"""A member's view of the steps ahead, and the quantile function through its knots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from skts.learning.zero_shot.model import LEVELS


@dataclass(frozen=True)
class Outlook:
    """Arrays of (cases, steps) in the data's units.

    `point` is the member's own forecast. `offsets` (cases, steps, levels) lead from the median to
    the quantiles at `LEVELS`; they are None unless asked for and known.
    """

    point: np.ndarray
    median: np.ndarray
    mean: np.ndarray
    offsets: np.ndarray | None = None

    def mixed(
        self, other: "Outlook", rows: np.ndarray, share: np.ndarray, lean: np.ndarray
    ) -> "Outlook":
        """Move these `rows` towards `other`: the centres by `share`, and the offsets by `lean`."""

        def moved(own: np.ndarray, others: np.ndarray, weight: np.ndarray) -> np.ndarray:
            result = np.array(own, dtype=float)
            result[rows] += weight[rows] * (others - result[rows])
            return result

        assert other.offsets is not None
        offsets = self.offsets
        if offsets is None:
            offsets = np.broadcast_to(0.0, (len(rows), *other.offsets.shape[1:]))
        pairs = (self.point, other.point), (self.median, other.median), (self.mean, other.mean)
        point, median, mean = (moved(*pair, share) for pair in pairs)
        return Outlook(point, median, mean, moved(offsets, other.offsets, lean[..., None]))


def between_knots(
    knots: np.ndarray, levels: Sequence[float] | np.ndarray, known: np.ndarray = LEVELS
) -> np.ndarray:
    """Carry quantiles at the `known` levels, along the last axis, over to other `levels`.

    They are joined by straight lines against the level's logit, so the tails are exponential.
    """
    low, share = place(np.asarray(levels, dtype=float), known)
    return knots[..., low] + share * (knots[..., low + 1] - knots[..., low])


def place(levels: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The known level below each of `levels`, and how far it lies towards the next."""
    wanted, known = logit(levels.clip(1e-9, 1 - 1e-9)), logit(known)
    low = (np.searchsorted(known, wanted, "right") - 1).clip(0, len(known) - 2)
    return low, (wanted - known[low]) / (known[low + 1] - known[low])


def step_knots(steps: np.ndarray, horizon: int) -> np.ndarray:
    """The (..., knots) weights that interpolate between steps 1, 2, 4, ... up to the horizon."""
    knots = np.arange((horizon - 1).bit_length() + 1)
    return (1 - np.abs(np.log2(np.minimum(steps, horizon))[..., None] - knots)).clip(min=0)
