"""A forecast with its quantiles, and the quantile function through those."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit, stdtrit

from skts.learning.zero_shot.model import LEVELS

#: Student's t with five degrees of freedom at those levels, scaled to a mean size of 1.
STANDARD = stdtrit(5, LEVELS) / 0.949


@dataclass(frozen=True)
class QuantileForecast:
    """Arrays of (origins, steps) in the data's units.

    `point` is the member's own forecast. `offsets` (origins, steps, levels) lead from the median to
    the quantiles at `LEVELS`; they are None unless asked for and known.
    """

    point: np.ndarray
    median: np.ndarray
    mean: np.ndarray
    offsets: np.ndarray | None = None

    def __getitem__(self, rows: np.ndarray) -> "QuantileForecast":
        return QuantileForecast(*(part[rows] for part in vars(self).values()))

    def mixed(
        self, other: "QuantileForecast", rows: np.ndarray, weight: np.ndarray, in_widths: np.ndarray
    ) -> "QuantileForecast":
        """Move these `rows` towards `other`: by a `weight`, which may differ `in_widths`."""

        def moved(own: np.ndarray, others: np.ndarray, weight: np.ndarray) -> np.ndarray:
            result = np.array(own, dtype=float)
            result[rows] += weight[rows] * (others - result[rows])
            return result

        assert other.offsets is not None
        offsets = self.offsets
        if offsets is None:
            offsets = np.broadcast_to(0.0, (len(rows), *other.offsets.shape[1:]))
        pairs = (self.point, other.point), (self.median, other.median), (self.mean, other.mean)
        point, median, mean = (moved(*pair, weight) for pair in pairs)
        return QuantileForecast(
            point, median, mean, moved(offsets, other.offsets, in_widths[..., None])
        )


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
