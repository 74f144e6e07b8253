"""Learn the distribution of a model's errors from the volatility features of each window.

A regression gives the errors' size. It starts from a prior, so a few errors are enough. Their shape
sets out from Student's, and follows the errors as far as they are many.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from skts.data.patterns.history import History
from skts.learning.uncertainty.calibration import calibrate
from skts.learning.uncertainty.features import VolatilityFeatures
from skts.learning.uncertainty.quantiles import STANDARD, QuantileForecast, step_knots

# Before any error is seen, the power of each feature of size, in the order of `_design`.
_POWERS = np.array([0.8, 0.25, 0.1, 0.2, 0.4, 0.8, 0.0, 0.0, 0.0, 1.0])
# Beyond this logarithm, volatility counts as a storm, of which calm rows teach nothing.
_STORM = 0.5
# How many errors each prior is worth: of a feature's power, a step's size, a series' own size.
_POWER_PRIOR, _STEP_PRIOR, _SERIES_PRIOR = 20.0, 10.0, 6.0
_LARGEST_ERROR = 12.0


@dataclass(frozen=True)
class Residuals:
    """Flat arrays of errors in their series' units, and the features of their windows.

    `held_out` marks those not trained on. Windows overlap, so each has a `weight` of at most 1.
    """

    values: np.ndarray
    features: VolatilityFeatures
    held_out: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(
        cls, errors: np.ndarray, features: VolatilityFeatures, held_out: bool, distinct: float
    ) -> Self:
        """From (origins, steps) `errors` with NaN, which amount to so many `distinct` ones."""
        seen = ~np.isnan(errors) & (features.unit > 0)
        values = errors[seen] / features.unit[seen]
        weight = np.full(len(values), min(distinct / max(len(values), 1), 1))
        return cls(values, features[seen], np.full(len(values), held_out), weight)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The errors of all `parts`."""
        values, features, *rest = zip(*(vars(part).values() for part in parts), strict=True)
        arrays = zip(*(vars(each).values() for each in features), strict=True)
        together = VolatilityFeatures(*map(np.concatenate, arrays))
        return cls(np.concatenate(values), together, *map(np.concatenate, rest))


@dataclass(frozen=True, eq=False)
class ErrorScale:
    """The regression's `powers`, and a factor for each series and column.

    `centres` (2, 2) lead from the forecast to the median and the mean, in sizes: first for
    ordinary series, then for intermittent ones; and `shapes` (2, levels) on to the quantiles.
    A forecast that comes from `least_squares` is the mean; any other is an ordinary series' median.
    """

    horizon: int
    powers: np.ndarray
    factors: np.ndarray
    centres: np.ndarray
    least_squares: bool = True
    shapes: np.ndarray = field(default_factory=lambda: np.stack([STANDARD, STANDARD]))

    @classmethod
    def unjudged(cls, horizon: int, channels: int) -> Self:
        """The scale without any error to learn from: twice the series' own changes."""
        powers = _prior((horizon - 1).bit_length() + 1)
        powers[-1] = np.log(2)
        return cls(horizon, powers, np.ones(channels), np.zeros((2, 2)))

    @classmethod
    def fit(
        cls, errors: Residuals, evidence: float, horizon: int, channels: int, least_squares: bool
    ) -> Self:
        """Fit the size and the centres; the held-out errors are so much `evidence` of others."""
        values, features, held_out, weight = vars(errors).values()
        if not values.any():
            return cls.unjudged(horizon, channels)
        design = _design(features, horizon, held_out)
        powers = _regress(design, np.abs(values), weight)
        sizes = np.exp(design @ powers)
        ratios = (np.abs(values) / sizes).clip(max=_LARGEST_ERROR)
        counted = weight / max(weight.mean(), 1e-9) / min(horizon, 12) ** 0.5
        totals, counts = (
            np.bincount(features.channel, each, channels) for each in (counted * ratios, counted)
        )
        factors = (totals + _SERIES_PRIOR) / (counts + _SERIES_PRIOR)
        sizes, excess = cls(horizon, powers, factors, np.zeros((2, 2)))._sizes(features)
        centres, shapes = np.zeros((2, 2)), np.stack([STANDARD, STANDARD])
        for kind in np.unique(features.intermittent.astype(int)):
            own = features.intermittent == kind
            credence = weight[own].sum() / (weight[own].sum() + 50)
            standard, largest = values[own] / sizes[own], _LARGEST_ERROR * np.maximum(sizes[own], 2)
            mean = values[own].clip(-largest, largest).sum() / sizes[own].sum()
            centres[kind] = credence * np.median(standard), credence * mean
            around, offsets = (
                standard - centres[kind, 0],
                np.where(held_out, excess, 1)[own, None] * STANDARD,
            )
            shapes[kind] = np.sort(STANDARD * calibrate(around, offsets, weight[own].sum()))
        centres[(slice(None), 1) if least_squares else (0, 0)] = 0
        # Few errors, which also made the model's choices, understate those to come.
        powers[-2] += np.log1p(4.5 / (evidence + 1))
        return cls(horizon, powers, factors, centres, least_squares, shapes)

    def around(
        self, point: np.ndarray, features: VolatilityFeatures, history: History
    ) -> QuantileForecast:
        """The quantiles of an (origins, steps) forecast. Past the horizon they go on widening."""
        size, excess = self._sizes(features)
        median, mean, offsets = self._shape(point, features, history, size)
        size = size * features.unit
        beyond = np.maximum(features.steps / self.horizon, 1) ** history.statistics.growth[:, None]
        return QuantileForecast(
            point,
            point + size * median,
            point + size * mean,
            (size * excess * beyond)[..., None] * offsets,
        )

    def for_channels(self, channels: int, kept: int) -> Self:
        """The same for that many channels, of which the first `kept` are the present ones."""
        factors = np.append(self.factors[:kept], np.ones(channels - kept))
        return replace(self, factors=factors)

    def _sizes(self, features: VolatilityFeatures) -> tuple[np.ndarray, np.ndarray]:
        """The size of errors on rows trained on, and how many times larger it is on others."""
        logarithm = _design(features, self.horizon, False) @ self.powers.astype(np.float32)
        excess = np.minimum(features.steps, self.horizon) ** self.powers[-3] * np.exp(
            self.powers[-2]
        )
        return np.exp(logarithm.clip(-30, 30)) * self.factors[features.channel], excess

    def _shape(
        self, point: np.ndarray, features: VolatilityFeatures, history: History, size: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The way to the median and to the mean, and on to the quantiles, in that `size`."""
        kind = features.intermittent[:, :1].astype(int)
        return self.centres[kind, 0], self.centres[kind, 1], self.shapes[kind]


def _design(features: VolatilityFeatures, horizon: int, held_out: np.ndarray | bool) -> np.ndarray:
    """The features, the step's knots, a held-out error's excess and its growth, and a constant."""
    steps = np.arange(1, horizon + 1)
    ones = np.ones(horizon)
    by_step = np.column_stack([step_knots(steps, horizon), np.log(steps), ones, ones])
    rest = by_step.astype(np.float32)[np.minimum(features.steps, horizon) - 1]
    rest[..., -3:-1] *= np.asarray(held_out)[..., None]
    usual, storm = features.size[..., :1], (features.size[..., [0, -1]] - _STORM).clip(min=0)
    return np.concatenate([usual.clip(max=_STORM), features.size[..., 1:-1], storm, rest], -1)


def _prior(knots: int) -> np.ndarray:
    return np.concatenate([_POWERS, np.zeros(knots), [0.05, 0.1, 0]])


def _regress(design: np.ndarray, sizes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Fit `sizes` by exp(design @ powers), under Laplace's likelihood, by Fisher scoring."""
    knots = design.shape[1] - len(_POWERS) - 3
    prior = _prior(knots)
    strength = np.repeat([_POWER_PRIOR, _STEP_PRIOR, 50, 2, 1e-6], [len(_POWERS), knots, 1, 1, 1])
    design = design.astype(float)
    prior[-1] = np.log(np.quantile(sizes / np.exp(design @ prior), 0.75) + 1e-9)
    inverse = np.linalg.inv((design.T * weight) @ design + np.diag(strength))
    powers = prior.copy()
    for _ in range(12):
        ratios = (sizes / np.exp((design @ powers).clip(-30, 30))).clip(max=_LARGEST_ERROR)
        step = inverse @ (design.T @ (weight * (ratios - 1)) - strength * (powers - prior))
        powers += step / max(np.abs(step).max(), 1)
    return powers
