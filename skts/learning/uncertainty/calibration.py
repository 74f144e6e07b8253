"""Scale each quantile so that it holds on validation errors, as far as those are evidence."""

import numpy as np

from skts.learning.zero_shot.model import LEVELS

# Independent errors at which the common factor gets half its say; and for one level's own, the
# errors expected beyond that level.
_COMMON_PRIOR, _LEVEL_PRIOR = 150.0, 60.0


def calibrate(errors: np.ndarray, offsets: np.ndarray, evidence: float) -> np.ndarray:
    """The factor for each level that gives (n, levels) `offsets` the least pinball loss."""
    factors = np.ones(len(LEVELS))
    usable = ~np.isnan(errors) & (np.abs(offsets) > 0).sum(1).astype(bool)
    if not usable.any():
        return factors
    errors, offsets, tails = errors[usable], offsets[usable], np.minimum(LEVELS, 1 - LEVELS)
    # Each case counts alike, whatever the size of its series.
    weights = np.abs(offsets) / np.abs(offsets).max(1, keepdims=True)
    ratios = np.divide(errors[:, None], offsets, out=np.zeros_like(offsets), where=offsets != 0)
    sides = [level for level in np.flatnonzero(tails < 0.49) if weights[:, level].any()]
    for level in sides:
        factors[level] = _quantile(ratios[:, level], weights[:, level], 1 - tails[level])
    outer = np.isclose(tails, 0.1)
    common = _quantile(ratios[:, outer].ravel(), weights[:, outer].ravel() + 1e-12, 0.9)
    common = np.clip(common, 0.05, 20) ** (evidence / (evidence + _COMMON_PRIOR))
    credence = evidence * tails / (evidence * tails + _LEVEL_PRIOR)
    return (common + credence * (factors - common)).clip(0.05 * common, 20)


def _quantile(values: np.ndarray, weights: np.ndarray, level: float) -> float:
    return float(np.quantile(values, level, weights=weights, method="inverted_cdf"))
