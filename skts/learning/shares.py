"""Share a forecast between the trained and the zero-shot member, by validation error.

Every split is weighed by its likelihood, so the result moves from the prior, which follows the
amount of training data, to the best split as the evidence grows.
"""

import numpy as np
from scipy.special import betainc, softmax

from skts.learning.outlook import step_knots

_SPLITS = np.linspace(0, 1, 21)
# With this many training rows the prior favours neither member.
_EVEN_ROWS = 4000
# The prior is a beta distribution of this concentration, but for a part that is flat.
_CONCENTRATION, _FLAT = 8.0, 0.05
# The most independent errors that one column borrows from the others.
_BORROWED = 20.0


def prior_share(rows: float) -> float:
    """The zero-shot member's share before any validation, with that many training rows."""
    return 1 / (1 + (rows / _EVEN_ROWS) ** 0.5)


def losses_by_split(trained: np.ndarray, shipped: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """The (cases, steps, splits) losses of two members' scaled errors; `squared` is (cases,)."""
    sizes = np.abs(trained[..., None] + (shipped - trained)[..., None] * _SPLITS)
    sizes[squared] = sizes[squared] ** 2 / 4
    return sizes


def choose_shares(
    losses: np.ndarray,
    steps: np.ndarray,
    column: np.ndarray,
    shape: tuple[int, int],
    rows: float,
    held_out: float,
) -> np.ndarray:
    """The (columns, horizon) shares.

    `losses` are those of `losses_by_split` at (cases, steps) `steps`. Each column has `rows`
    training rows and `held_out` validation rows.
    """
    columns, horizon = shape
    seen = ~np.isnan(losses[..., 0])
    losses, steps = losses[seen], steps[seen]
    column, cases = (
        np.broadcast_to(column[:, None], seen.shape)[seen],
        np.bincount(column, minlength=columns),
    )
    knots = np.arange((horizon - 1).bit_length() + 1)
    # Steps an octave or two apart say much about one another.
    kernel = np.exp(-((np.log2(steps) - knots[:, None]) ** 2) / 4) / steps**0.5 + 1e-3
    sums = np.stack([kernel[:, column == each] @ losses[column == each] for each in range(columns)])
    sums += 1e-12
    own = np.minimum(held_out / 2 ** (knots / 2) / 2, 2 * cases[:, None])
    borrowed = np.minimum(own.sum(0) - own, _BORROWED)
    likelihood = -own[..., None] * np.log(sums) - borrowed[..., None] * np.log(sums.sum(0))
    by_knot = softmax(likelihood + _prior(rows), -1) @ _SPLITS
    return by_knot @ step_knots(np.arange(1, horizon + 1), horizon).T


def least_gain(losses: np.ndarray, shares: np.ndarray, ticks: np.ndarray) -> float:
    """The part of the trained member's loss that (cases, steps) `shares` save in the worse half."""
    nearest = np.rint(shares * (len(_SPLITS) - 1)).astype(int)[..., None]
    mixed, alone = np.take_along_axis(losses, nearest, -1), losses[..., 0]
    halves = np.array_split(np.argsort(ticks), 2)
    return min(
        1 - (np.nansum(mixed[half]) + 1e-12) / (np.nansum(alone[half]) + 1e-12) for half in halves
    )


def _prior(rows: float) -> np.ndarray:
    centre, edges = prior_share(rows), np.r_[0, (_SPLITS[1:] + _SPLITS[:-1]) / 2, 1]
    masses = np.diff(betainc(_CONCENTRATION * centre, _CONCENTRATION * (1 - centre), edges))
    return np.log(masses + _FLAT / len(_SPLITS))
