"""Sample paths by a Gaussian copula: the margins are given, and past errors tell the dependence.

Along the steps, a series' normal scores are white noise plus the errors of forecasting an AR(1)
process. Across series and columns, their innovations are correlated as the past scores were.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

#: A margin is given by its quantiles at these evenly spaced normal scores.
SCORES = np.linspace(-4, 4, 65)
LEVELS = ndtr(SCORES)
MASSES = np.diff([0, *ndtr((SCORES[1:] + SCORES[:-1]) / 2), 1])
# The AR(1) coefficients to choose from: 1 is a random walk, and beyond it a wrong level or trend.
_MEMORIES = np.array([0.2, 0.4, 0.6, 0.7, 0.8, 0.87, 0.92, 0.96, 0.985, 1, 1.02, 1.1, 1.3, 2, 10])
# Forecast windows' worth of belief that a series is like its panel, and a panel half a walk.
_LIKE_PANEL, _LIKE_PRIOR = 3.0, 1.0
# The past errors that carry the correlation between series, and the worth of independence.
_FACTORS, _INDEPENDENT = 96, 1.0


def normal_scores(quantiles: np.ndarray, truth: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """The mean score of the levels whose quantiles lie within `slack` of the truth, or NaN."""
    edges = np.r_[-np.inf, SCORES, np.inf]
    # Scores end near 2.5, or one outlier would pass for the correlation of a whole series.
    low = (quantiles < (truth - slack)[..., None]).sum(-1).clip(max=len(SCORES) - 12)
    high = (quantiles <= (truth + slack)[..., None]).sum(-1).clip(min=12) + 1
    density, level = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi), ndtr(edges)
    scores = (density[low] - density[high]) / (level[high] - level[low])
    return np.where(np.isnan(truth), np.nan, scores)


@dataclass(frozen=True)
class Copula:
    """Tables of (series, columns).

    `lasting` is the share of the variance that is not white noise, and `memory` its AR(1)
    coefficient. `loadings` (2, ..., factors) are unit vectors, for the noise and for what lasts.
    """

    lasting: np.ndarray
    memory: np.ndarray
    loadings: np.ndarray

    @classmethod
    def fit(cls, scores: np.ndarray, random: np.random.Generator) -> Self:
        """Match the (series, columns, origins, steps) scores of past errors, NaN where unknown."""
        seen, steps = ~np.isnan(scores), scores.shape[-1]
        scores = np.nan_to_num(scores)
        counts = seen.sum(-1)
        # Errors on trained rows are too small, and are scaled up. Those too large count in full.
        size = np.square(scores).sum((2, 3)) / counts.sum(-1).clip(1)
        scores = scores / np.sqrt(size.clip(1e-6, 1))[..., None, None]
        windows = (counts * (counts - 1)).sum(-1) / max(steps * (steps - 1), 1)
        sums = np.square(scores.sum(-1)).sum(-1) - np.square(scores).sum((2, 3))
        products = (scores[..., 1:] * scores[..., :-1]).sum((2, 3))
        neighbours = (seen[..., 1:] & seen[..., :-1]).sum((2, 3)) / max(steps - 1, 1)
        near, mean = _correlations(_MEMORIES, max(steps, 2))
        walk = _MEMORIES == 1
        own_near = _shrunk(products / max(steps - 1, 1), neighbours, near[walk].item() / 2)
        own_mean = _shrunk(sums / max(steps * (steps - 1), 1), windows, mean[walk].item() / 2)
        # The mean correlation decides the variance of a total, so it is met exactly.
        lasting = (own_mean[..., None] / mean).clip(0)
        misfit = np.abs(lasting * near - own_near[..., None]) + 10 * (lasting - 1).clip(0)
        best = misfit.argmin(-1)
        running = scores.cumsum(-1) * seen / np.sqrt(np.arange(1, steps + 1))
        loadings = np.stack([_loadings(each, random) for each in (scores, running)])
        return cls((own_mean / mean[best]).clip(0, 1), _MEMORIES[best], loadings)

    def factors(self, steps: int, n: int, random: np.random.Generator) -> np.ndarray:
        """The (2, steps, factors, n) draws that all series share."""
        shape = steps, 2, self.loadings.shape[-1], n
        return random.standard_normal(shape, np.float32).swapaxes(0, 1)

    def scores(self, series: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Standard normal scores of (series, steps, columns, n)."""
        (_, steps, rank, n), memory = factors.shape, self.memory[series]
        noise, lasting = self.loadings[:, series].reshape(2, 1, -1, rank) @ factors
        kept = _carried(memory.ravel(), steps).T[..., None].astype(np.float32)
        for step in range(1, steps):
            lasting[step] *= np.sqrt(1 - kept[step] ** 2)
            lasting[step] += kept[step] * lasting[step - 1]
        share = self.lasting[series].reshape(-1, 1).astype(np.float32)
        mixed = np.sqrt(share) * lasting + np.sqrt(1 - share) * noise
        return mixed.reshape(steps, *memory.shape, n).swapaxes(0, 1)


def through_margins(scores: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """The values at (..., n) scores, of margins with these (..., levels) quantiles."""
    position = ((scores - SCORES[0]) / (SCORES[1] - SCORES[0])).clip(0, len(SCORES) - 1)
    low = position.astype(np.intp)
    at = low + np.arange(0, quantiles.size, len(SCORES)).reshape(*quantiles.shape[:-1], 1)
    slopes = np.diff(quantiles, append=quantiles[..., -1:])
    return quantiles.take(at) + (position - low) * slopes.take(at)


def _carried(memory: np.ndarray, steps: int) -> np.ndarray:
    """The (..., steps) correlation of an AR(1) forecast's error with that of the step before."""
    variance = np.logaddexp.accumulate(2 * np.log(memory)[..., None] * np.arange(steps), axis=-1)
    return np.sqrt(1 - np.exp(-variance))


def _correlations(memory: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean correlation of neighbouring steps, and that of all pairs of steps."""
    kept, earlier, total = _carried(memory, steps), np.zeros_like(memory), np.zeros_like(memory)
    for step in range(1, steps):
        earlier = kept[:, step] * (earlier + 1)
        total += earlier
    return kept[:, 1:].mean(1), 2 * total / (steps * (steps - 1))


def _shrunk(sums: np.ndarray, counts: np.ndarray, prior: float) -> np.ndarray:
    pooled = (sums.sum() + _LIKE_PRIOR * prior) / (counts.sum() + _LIKE_PRIOR)
    return (sums + _LIKE_PANEL * pooled) / (counts + _LIKE_PANEL)


def _loadings(scores: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Unit vectors whose products are the scores' correlations."""
    flat = scores.reshape(np.prod(scores.shape[:2]), -1).astype(float)
    if len(flat) <= _FACTORS:
        vectors = np.linalg.cholesky(flat @ flat.T + _INDEPENDENT * np.eye(len(flat)))
    else:
        flat = flat[:, random.permutation(flat.shape[1])[:_FACTORS]]
        vectors = np.sqrt(_INDEPENDENT / _FACTORS) * random.standard_normal((len(flat), _FACTORS))
        vectors[:, : flat.shape[1]] += flat
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors.reshape(*scores.shape[:2], -1).astype(np.float32)
