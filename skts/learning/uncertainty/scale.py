"""Learn the distribution of a model's errors from the volatility features of each window.

A regression gives the errors' size. It starts from a prior, so a few errors are enough. Where
there are many, a small head then learns their shape.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from skts.learning.uncertainty.features import TO_CENTRE, VolatilityFeatures
from skts.learning.uncertainty.quantiles import STANDARD, QuantileForecast, step_knots
from skts.learning.uncertainty.shape import Examples, train_head
from skts.networks.quantiles import QuantileHead
from skts.training.device import seeded

# Before any error is seen, the power of each feature of size, in the order of `_design`.
_POWERS = np.array([0.8, 0.25, 0.1, 0.2, 0.4, 0.8, 0.0, 0.0, 0.0, 1.0])
# Beyond this logarithm, volatility counts as a storm, of which calm rows teach nothing.
_STORM = 0.5
# How many errors each prior is worth: of a feature's power, of a step's size, of a series' own size.
_POWER_PRIOR, _STEP_PRIOR, _SERIES_PRIOR = 20.0, 10.0, 6.0
_LARGEST_ERROR = 12.0
_HEAD_EVIDENCE = 300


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
        cls, errors: np.ndarray, features: VolatilityFeatures, held_out: bool, worth: float
    ) -> Self:
        """From (origins, steps) `errors` with NaN, which are `worth` so many distinct ones."""
        seen = ~np.isnan(errors) & (features.unit > 0)
        values = errors[seen] / features.unit[seen]
        weight = np.full(len(values), min(worth / max(len(values), 1), 1))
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
    """The regression's `powers`, a factor for each channel, and the optional `head`.

    `centres` (2, 2) lead from the forecast to the median and the mean, in sizes: first for
    ordinary series, then for intermittent ones. An ordinary series' forecast is its mean if it
    comes from `least_squares`, and otherwise its median. In a model of format version 2, an
    intermittent series' mean may lie `to_centre` of the way to its mean over all rows.
    """

    horizon: int
    powers: np.ndarray
    factors: np.ndarray
    centres: np.ndarray
    least_squares: bool = True
    to_centre: float = 0.0
    head: QuantileHead | None = None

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
        values, features, held_out, worth = vars(errors).values()
        if not values.any():
            return cls.unjudged(horizon, channels)
        design = _design(features, horizon, held_out)
        powers = _regress(design, np.abs(values), worth)
        sizes = np.exp(design @ powers)
        ratios = (np.abs(values) / sizes).clip(max=_LARGEST_ERROR)
        counted = worth / max(worth.mean(), 1e-9) / min(horizon, 12) ** 0.5
        totals, counts = (
            np.bincount(features.channel, each, channels) for each in (counted * ratios, counted)
        )
        factors = (totals + _SERIES_PRIOR) / (counts + _SERIES_PRIOR)
        sizes = cls(horizon, powers, factors, np.zeros((2, 2)))._sizes(features)[0]
        centres = np.zeros((2, 2))
        for kind in np.unique(features.intermittent.astype(int)):
            own = features.intermittent == kind
            credence = worth[own].sum() / (worth[own].sum() + 50)
            standard = (values[own] / sizes[own]).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
            mean = np.average(standard, weights=sizes[own])
            centres[kind] = credence * np.median(standard), credence * mean
        centres[0, int(least_squares)] = 0
        # Few errors, which also made the model's choices, understate those to come.
        powers[-2] += np.log1p(4.5 / (evidence + 1))
        return cls(horizon, powers, factors, centres, least_squares)

    def with_head(self, errors: Residuals, columns: int, seed: int) -> Self:
        """Also learn the shape, if the errors are enough for that and the held-out ones agree."""
        features, held_out = errors.features, errors.held_out
        if errors.weight[~held_out].sum() < _HEAD_EVIDENCE or not held_out.any():
            return self
        size, excess = self._sizes(features)
        inputs, floor = self._inputs(features, size)
        truth = (errors.values / size).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        parts = [
            truth,
            floor,
            np.where(held_out, excess, 1),
            features.intermittent,
            self.centres[features.intermittent.astype(int)],
        ]
        examples = Examples.of(inputs, features.column, np.column_stack(parts))
        head = new_head(inputs.shape[1], columns, seed)
        improved = train_head(head, examples[~held_out], examples[held_out], seed)
        return replace(self, head=head.requires_grad_(False)) if improved else self

    def around(
        self, point: np.ndarray, features: VolatilityFeatures, growth: np.ndarray
    ) -> QuantileForecast:
        """The quantiles of an (origins, steps) forecast; past the horizon it widens by `growth`."""
        size, excess = self._sizes(features)
        median, mean = np.moveaxis(self.centres[features.intermittent.astype(int)], -1, 0)
        offsets = STANDARD
        if self.head is None:
            mean = mean + self.to_centre * features.intermittent * (
                features.distances[..., TO_CENTRE] / size - mean
            )
        else:
            inputs = torch.from_numpy(self._inputs(features, size)[0]).flatten(0, 1)
            shifts = self.head(inputs, torch.from_numpy(features.column.flatten()))
            by_median, by_mean, offsets = (
                each.unflatten(0, point.shape).numpy() for each in shifts
            )
            median = median + by_median * features.intermittent
            mean = mean + by_mean * (features.intermittent | (not self.least_squares))
        size = size * features.unit
        beyond = np.maximum(features.steps / self.horizon, 1) ** growth[:, None]
        return QuantileForecast(
            point,
            point + size * median,
            point + size * mean,
            (size * excess * beyond)[..., None] * offsets,
        )

    def for_channels(self, channels: int, kept: int) -> Self:
        """The same for that many channels, of which the first `kept` are the present ones."""
        factors = np.append(self.factors[:kept], np.ones(channels - kept))
        return replace(self, factors=factors, head=self.head if kept else None)

    def _sizes(self, features: VolatilityFeatures) -> tuple[np.ndarray, np.ndarray]:
        """The size of errors on rows trained on, and how many times larger it is on others."""
        logarithm = _design(features, self.horizon, False) @ self.powers.astype(np.float32)
        excess = np.minimum(features.steps, self.horizon) ** self.powers[-3] * np.exp(
            self.powers[-2]
        )
        return np.exp(logarithm.clip(-30, 30)) * self.factors[features.channel], excess

    def _inputs(
        self, features: VolatilityFeatures, size: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The head's inputs, and the distance down to zero in sizes."""
        distances = (features.distances / size[..., None].astype(np.float32)).clip(-100, 100)
        ahead = np.minimum(features.steps, self.horizon) / self.horizon
        plain = np.stack([ahead, np.log(ahead) / 2, features.intermittent], -1, dtype=np.float32)
        parts = [
            features.size[..., :-1].clip(-5, 5),
            np.arcsinh(distances) / 2,
            features.clock,
            plain,
        ]
        return np.concatenate(parts, -1), distances[..., -1]


def new_head(inputs: int, columns: int, seed: int = 0) -> QuantileHead:
    """A head that still gives the standard quantiles."""
    with seeded(seed):
        return QuantileHead(inputs, columns, torch.from_numpy(STANDARD).float())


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


def _regress(design: np.ndarray, sizes: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """Fit `sizes` by exp(design @ powers), under Laplace's likelihood, by Fisher scoring."""
    knots = design.shape[1] - len(_POWERS) - 3
    prior = _prior(knots)
    strength = np.repeat([_POWER_PRIOR, _STEP_PRIOR, 50, 2, 1e-6], [len(_POWERS), knots, 1, 1, 1])
    design = design.astype(float)
    prior[-1] = np.log(np.quantile(sizes / np.exp(design @ prior), 0.75) + 1e-9)
    inverse = np.linalg.inv((design.T * worth) @ design + np.diag(strength))
    powers = prior.copy()
    for _ in range(12):
        ratios = (sizes / np.exp((design @ powers).clip(-30, 30))).clip(max=_LARGEST_ERROR)
        step = inverse @ (design.T @ (worth * (ratios - 1)) - strength * (powers - prior))
        powers += step / max(np.abs(step).max(), 1)
    return powers
