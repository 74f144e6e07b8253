"""Choose, by cross-validation, which terms to keep and how far to shrink each.

Equations are `H` (..., columns, columns) and `g` (..., columns), weighted so that a gain of 1 is
what one useless coefficient gains in the rows that it was fitted to. A term's prior is a ridge
penalty and a bar: a coefficient whose squared t-value passes the bar escapes the penalty, so that
one great day need not loosen it for all the ordinary ones.
"""

import numpy as np

_CRUSHING = 1e9
# Penalties are in units of a term's mean weight for a column.
_PRIORS = np.array(
    [(penalty, np.inf) for penalty in (1e-5, 0.01, 0.05, 0.2, 0.6, 2, 6, 20, 100)]
    + [(penalty, bar) for penalty in (1, 6, _CRUSHING) for bar in (100, 12)]
)
# The squared t-value that a column seen in one fold alone needs.
_SEEN_ONCE = 20.0


def _diagonal(H: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", H)


def seen_once(H: np.ndarray) -> np.ndarray:
    """Whether each fold has nearly all of a column's weight, as (folds, units, columns)."""
    return _diagonal(H) > 0.9 * _diagonal(H).sum(0)


def solve(H: np.ndarray, g: np.ndarray, sizes: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """The coefficients under the terms' `priors`; NaN drops a term."""
    penalty, bar = np.repeat(priors, sizes, axis=0).T
    kept, coefficients = np.flatnonzero(~np.isnan(penalty)), np.zeros_like(g)
    H, g = H.take(kept, -1).take(kept, -2), g[..., kept, None]
    _diagonal(H)[:] += _relaxed(H, g, penalty[kept, None], bar[kept, None])[..., 0]
    coefficients[..., kept] = np.linalg.solve(H, g)[..., 0]
    return coefficients


def choose(
    H: np.ndarray,
    g: np.ndarray,
    sizes: np.ndarray,
    minimum_gain: np.ndarray,
    named: np.ndarray,
    sharp: np.ndarray,
    inflation: float,
) -> np.ndarray:
    """Priors for `solve`, from equations of (folds, units, ...), one term at a time.

    A term is kept if it gains enough in folds that it was not fitted to. Only the coefficients of
    a `sharp` term can escape their penalty.
    """
    rest_H, rest_g, ends = H.sum(0) - H, g.sum(0) - g, np.cumsum(sizes)
    priors = np.full((len(sizes), 2), np.nan)
    for _ in range(2):
        coefficients = solve(rest_H, rest_g, sizes, priors)
        for term, own in enumerate(map(slice, ends - sizes, ends)):
            coefficients[..., own], priors[term] = 0, np.nan
            others = coefficients[..., None]
            fit = rest_H[..., own, own], rest_g[..., own, None] - rest_H[..., own, :] @ others
            held, pull = H[..., own, own], g[..., own, None] - H[..., own, :] @ others
            if not (weight := _diagonal(held).sum(0)).max() > 0:
                continue
            trials = _PRIORS[sharp[term] | np.isinf(_PRIORS[:, 1])]
            trials = trials * [weight[weight > 0].mean(), inflation]
            tried = _roughly(*fit, _relaxed(*fit, *trials.T))
            gains = (tried * (2 * pull - held @ tried)).sum((0, 1, 2)) / inflation
            if gains[best := gains.argmax()] > minimum_gain[term]:
                priors[term], coefficients[..., own] = trials[best], tried[..., best]
            elif named[term] and sharp[term]:
                # No other fold can vouch for such a column, so it must stand far out by itself.
                alone = seen_once(held).any(0)
                bar = inflation * (_SEEN_ONCE + 2 * np.log(max(alone.sum(), 1)))
                if (pull.sum(0)[alone, 0] ** 2 > bar * weight[alone]).any():
                    priors[term] = _CRUSHING * weight.max(), bar / 4
        if np.isnan(priors).all():
            break
    return priors


def _roughly(H: np.ndarray, g: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """A few steps of conjugate gradients, for each choice of `penalty` along its last axis."""
    scale = _diagonal(H)[..., None] + penalty
    left = g + np.zeros_like(scale)
    solution, direction, before = np.zeros_like(left), np.zeros_like(left), np.inf
    for _ in range(min(H.shape[-1], 5)):
        step = left / scale
        size = (left * step).sum(-2, keepdims=True) + 1e-100
        direction = step + size / before * direction
        image = H @ direction + penalty * direction
        length = size / (np.abs((direction * image).sum(-2, keepdims=True)) + 1e-100)
        solution, left, before = solution + length * direction, left - length * image, size
    return solution


def _relaxed(H: np.ndarray, g: np.ndarray, penalty: np.ndarray, bar: np.ndarray) -> np.ndarray:
    """The penalty of each coefficient, lowered where a pilot fit puts it beyond its bar."""
    weight = _diagonal(H)[..., None].clip(min=0) + 1e-100
    loose = np.where(np.isfinite(bar), np.minimum(penalty, 0.3 * weight + 1e-9), penalty)
    pilot = _roughly(H, g, loose[..., -1:])
    excess = (g - H @ pilot + weight * pilot) ** 2 / weight / bar - 1
    return np.where(
        excess > 0, np.minimum(penalty, weight / excess.clip(1e-9, 1e6) + 1e-9), penalty
    )
