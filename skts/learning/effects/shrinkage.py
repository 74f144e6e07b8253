"""Choose, by held-out eras, which terms to keep and how far to shrink each.

Equations are `H` (..., columns, columns) and `g` (..., columns), weighted so that a gain of 1 is
what one useless coefficient gains in the rows that it was fitted to.
"""

from collections.abc import Callable

import numpy as np

#: A term with more columns than this is wide.
WIDE = 100
_CRUSHING = 1e9
# Ridge penalties, in units of a term's mean weight for a column, each with a bar. A coefficient
# whose squared t-value passes the bar escapes the penalty, so that one great day need not loosen
# it for all the ordinary ones.
_TRIALS = np.array(
    [(penalty, np.inf) for penalty in (1e-5, 0.01, 0.05, 0.2, 0.6, 2, 6, 20, 100)]
    + [(penalty, bar) for penalty in (1, 6, _CRUSHING) for bar in (100, 12)]
)
# The evidence that a column seen in one era alone needs.
_SEEN_ONCE = 20.0
_WIDEST_EXACT_PILOT = 200

Solver = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def _diagonal(H: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", H)


def _exactly(H: np.ndarray, g: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Leaves out the columns that the penalty crushes anyway."""
    live = (penalty < 1e5 * _diagonal(H)[..., None]).reshape(-1, H.shape[-1]).any(0)
    H = H.compress(live, -1).compress(live, -2)
    _diagonal(H)[:] += penalty[..., live, 0]
    solution = np.zeros_like(g)
    solution[..., live, :] = np.linalg.solve(H, g[..., live, :])
    return solution


def _roughly(H: np.ndarray, g: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """A few steps of conjugate gradients, for many penalties at once."""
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


def _shrunk(
    H: np.ndarray, g: np.ndarray, penalty: np.ndarray, bar: np.ndarray, solver: Solver
) -> np.ndarray:
    """Solve for each choice of `penalty` and `bar`, which run along the last axis."""
    g, weight = g[..., None], _diagonal(H)[..., None].clip(min=0) + 1e-100
    if np.isfinite(bar).any():
        loose = np.where(np.isfinite(bar), np.minimum(penalty, 0.3 * weight + 1e-9), penalty)
        pilot = (solver if H.shape[-1] <= _WIDEST_EXACT_PILOT else _roughly)(H, g, loose[..., -1:])
        excess = (g - H @ pilot + weight * pilot) ** 2 / weight / bar - 1
        escaped = np.minimum(penalty, weight / excess.clip(1e-100, 1e6) + 1e-9)
        penalty = np.where(excess > 0, escaped, penalty)
    return solver(H, g, penalty)


def solve(H: np.ndarray, g: np.ndarray, sizes: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """The coefficients under `priors`, a penalty and a bar for each term; NaN drops the term."""
    penalty, bar = np.repeat(priors, sizes, axis=0).T
    kept, coefficients = np.flatnonzero(~np.isnan(penalty)), np.zeros_like(g)
    if len(kept):
        H, g = H.take(kept, -1).take(kept, -2), g[..., kept]
        solution = _shrunk(H, g, penalty[kept, None], bar[kept, None], _exactly)
        coefficients[..., kept] = solution[..., 0]
    return coefficients


def choose(
    H: np.ndarray,
    g: np.ndarray,
    sizes: np.ndarray,
    hurdles: np.ndarray,
    named: np.ndarray,
    sharp: np.ndarray,
    inflation: float,
) -> tuple[np.ndarray, float]:
    """Priors for `solve`, from equations of (eras, units, ...), one term at a time.

    A term is kept if it gains more than its hurdle in eras that it was not fitted to. Also
    returns what the kept terms gain there together. Only the coefficients of a `sharp` term can
    escape their penalty.
    """
    rest_H, rest_g = H.sum(0) - H, g.sum(0) - g
    priors, coefficients = np.full((len(sizes), 2), np.nan), np.zeros_like(g)
    ends = np.cumsum(sizes)
    for sweep in range(2):
        for term, own in enumerate(map(slice, ends - sizes, ends)):
            coefficients[..., own] = 0
            others = coefficients[..., None]
            fit = rest_H[..., own, own], rest_g[..., own] - (rest_H[..., own, :] @ others)[..., 0]
            held = H[..., own, own], g[..., own] - (H[..., own, :] @ others)[..., 0]
            gain, prior, best = _best_prior(fit, held, inflation, sharp[term])
            if gain > hurdles[term]:
                priors[term], coefficients[..., own] = prior, best
            else:
                priors[term] = (
                    _seen_once(*held, inflation) if named[term] and sharp[term] else np.nan
                )
        if sweep or len(sizes) == 1 or np.isnan(priors).all():
            break
        coefficients = solve(rest_H, rest_g, sizes, priors)
    return priors, gained(H, g, coefficients)


def gained(H: np.ndarray, g: np.ndarray, coefficients: np.ndarray) -> float:
    """By how much `coefficients` lower the weighted sum of squares."""
    return float((coefficients * (2 * g - (H @ coefficients[..., None])[..., 0])).sum())


def _best_prior(
    fit: tuple[np.ndarray, np.ndarray],
    held: tuple[np.ndarray, np.ndarray],
    inflation: float,
    sharp: bool,
) -> tuple[float, tuple[float, float], np.ndarray]:
    """The greatest held-out gain, over the noise that the eras' disagreement shows."""
    H, g = held
    weight, rest = _diagonal(H), _diagonal(fit[0])
    total = weight.sum(0)
    if not (total > 0).any():
        return 0.0, (np.nan, np.nan), np.zeros_like(g)
    trials = _TRIALS if sharp else _TRIALS[np.isinf(_TRIALS[:, 1])]
    penalty, bar = (trials * [total[total > 0].mean(), inflation]).T
    tried = _shrunk(*fit, penalty, bar, _roughly)
    explained = H @ tried
    gains = (tried * (2 * g[..., None] - explained)).sum((0, 1, 2))
    best = int(gains.argmax())
    if H.shape[-1] > WIDE and gains[best] > 0:
        # Most of so many columns are noise, so take the firmest penalty that is about as good.
        close = gains >= gains[best] - 2 * np.sqrt(gains[best] * inflation)
        best = int(np.lexsort((gains, penalty, close))[-1])
    share = 1 / (total + penalty[best])
    expected = (weight * (1 + weight / (rest + penalty[best])) * share).sum()
    misses = (g - explained[..., best]) * np.sqrt(share)
    noise = max((misses**2).sum() / expected, 1) * _alike(misses)
    return gains[best] / noise, (penalty[best], bar[best]), tried[..., best]


def _alike(misses: np.ndarray) -> float:
    """How many units, by their (eras, units, columns) errors, are in effect one witness."""
    errors = misses.swapaxes(0, 1).reshape(misses.shape[1], -1)
    if len(errors) == 1:
        return 1.0
    squares = errors**2
    products = errors @ errors.T if len(errors) < errors.shape[1] else errors.T @ errors
    together = (products**2).sum() - (squares.sum(0) ** 2).sum()
    alone = (squares.sum(1) ** 2).sum() - (squares**2).sum()
    return max(together / (alone + 1e-100), 1.0)


def _seen_once(H: np.ndarray, g: np.ndarray, inflation: float) -> tuple[float, float]:
    """No era can vouch for a column that only one has, so it must stand far out by itself."""
    weight = _diagonal(H)
    total = weight.sum(0)
    alone = (weight.max(0) > 0.9 * total) & (total > 0)
    bar = inflation * (_SEEN_ONCE + 2 * np.log(max(alone.sum(), 1)))
    if (g.sum(0)[alone] ** 2 > bar * total[alone]).any():
        return _CRUSHING * total.max(), bar / 4
    return np.nan, np.nan
