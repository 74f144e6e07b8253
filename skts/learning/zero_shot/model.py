"""The shipped zero-shot model: histories in, quantiles and means out."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from skts.learning.zero_shot.features.describing import summarise
from skts.learning.zero_shot.features.rows import average
from skts.learning.zero_shot.features.scale import NO_SPREAD
from skts.learning.zero_shot.features.summary import Summary, context, reach, usable_periods

if TYPE_CHECKING:
    from skts.networks.zero_shot import ZeroShotNetwork

LATEST = "everyday-1"
LEVELS = np.array([0.01, 0.025, 0.05, *(np.arange(1, 10) / 10), 0.95, 0.975, 0.99])
MEDIAN = len(LEVELS) // 2
WEIGHTS = Path(__file__).parent / "weights"
# The probability that each quantile stands for, by the trapezoid rule.
MASSES = np.diff([0, *(LEVELS[1:] + LEVELS[:-1]) / 2, 1])
FEW_SALES = 4
# At most so many values of history, and so many steps, are worked on at once.
_VALUES, _STEPS = 100_000, 8192


class ZeroShotModel:
    """A trained network with the features that it was trained on. Get one from `load`."""

    def __init__(self, name: str, network: ZeroShotNetwork) -> None:
        self.name = name
        self._network = network

    def context(self, periods: tuple[int, ...]) -> int:
        """How many of the latest rows a forecast can use."""
        return context(usable_periods(periods))

    def forecast(
        self, history: np.ndarray, periods: tuple[int, ...], steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Forecast each row of `history` from that row alone.

        Parameters
        ----------
        history : ndarray of shape (n, length)
            Right-aligned values in the data's units, with NaN for gaps and padding. A row
            with no value among its last `context(periods)` is forecast as 0.
        periods : tuple of int
            Up to two candidate periods, which a series need not have.
        steps : int
            How many steps to forecast after the last column.

        Returns
        -------
        quantiles : ndarray of shape (n, steps, len(LEVELS))
        mean : ndarray of shape (n, steps)
        """
        history = np.asarray(history, dtype=float)
        if history.ndim != 2 or not history.shape[1]:
            raise ValueError(f"history must have the shape (series, rows), not {history.shape}.")
        if steps < 1:
            raise ValueError(f"steps must be at least 1, not {steps}.")
        periods = usable_periods(periods)
        history = history[:, -context(periods) :]
        quantiles = np.empty((len(history), steps, len(LEVELS)))
        mean = np.empty((len(history), steps))
        # Rows of like length go together, so that little padding is worked on.
        order = np.argsort(np.isfinite(history).argmax(1), kind="stable")
        chunk = min(_VALUES // history.shape[1], 512)
        for start in range(0, len(order), chunk):
            rows = order[start : start + chunk]
            summary = summarise(history[rows], periods)
            stride = _STEPS // len(rows)
            for first in range(0, steps, stride):
                ahead = np.arange(first, min(first + stride, steps)) + 1
                part = rows, slice(first, first + stride)
                quantiles[part], mean[part] = self._at(
                    summary, summary.delay + ahead, history[rows]
                )
        return quantiles, mean

    def _at(
        self, summary: Summary, steps: np.ndarray, history: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Quantiles and means in the data's units, (rows, steps) after each last value."""
        shares, of_means = self._shares(summary, steps)
        mean = shares @ MASSES
        # Fifteen quantiles say too little of the mean where most of them are zero.
        sparse = (5 * summary.sparsity - 0.25).clip(0, 1) * (1 - summary.exact)
        if sparse.any():
            mean += sparse * (_sparse_mean(summary, steps, history, mean, of_means) - mean)
        far = reach(summary.periods)
        if steps.max() > far:
            median = shares[..., MEDIAN, None]
            growth = np.maximum(steps / far, 1) ** summary.widening()
            shares = median + (shares - median) * growth[..., None]
            shares = np.maximum(shares, summary.scale.floor[..., None])
        size, largest = summary.scale.size, np.finfo(float).max
        with np.errstate(over="ignore"):
            shares, mean = shares * size[..., None], mean * size
        return shares.clip(-largest, largest), mean.clip(-largest, largest)

    def _shares(self, summary: Summary, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import torch

        inputs = summary.inputs(steps)
        with torch.inference_mode():
            outputs = self._network(*(torch.from_numpy(part) for part in inputs))
        quantiles, of_means = (part.numpy() for part in outputs)
        # A constant, however short, is its own forecast.
        exact = np.where(summary.scale.spread > NO_SPREAD, summary.exact, 1)
        if exact.any():
            # No network is as precise as an exact pattern. Only growth by a factor is damped.
            distance = np.where(summary.scale.logged, inputs.distance, steps)
            line = summary.slopes[:, -1:] * distance + inputs.seasons[..., 0].sum(2)
            quantiles = quantiles + exact[..., None] * (line[..., None] - quantiles)
        return summary.to_shares(np.maximum.accumulate(quantiles, 2)), of_means


def _sparse_mean(
    summary: Summary,
    steps: np.ndarray,
    history: np.ndarray,
    implied: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """A weighted average of plain means of the history, and of the mean of the quantiles."""
    weights[..., 0] *= quantile_share(summary.sparsity)
    parts = np.concatenate([implied[..., None], summary.rates_at(steps)], 2)
    mixed = np.vecdot(weights, parts) / weights.sum(2)
    # A few sales that fall close together look like a launch or a rise. Following those, while
    # a rate cannot fall below zero, would inflate totals: so few sales mean a flat rate.
    seen = np.isfinite(history)
    values = np.where(seen, history, 0) / summary.scale.size
    flat, sales = average(values, seen), np.count_nonzero(values, axis=1)[:, None]
    return flat + (mixed - flat) * sales**2 / (sales**2 + FEW_SALES**2)


def quantile_share(sparsity: Any) -> Any:
    """How much the quantiles may say of the mean, from an array or tensor of shares of zeros."""
    return ((0.8 - sparsity) / 0.2).clip(0, 1)


def read(path: Path) -> ZeroShotModel:
    """The model in a file of weights, such as training writes."""
    import torch
    from safetensors.torch import load_file

    from skts.networks.zero_shot import ZeroShotNetwork

    with torch.device("meta"):  # draws no random numbers
        network = ZeroShotNetwork()
    network.adopt(load_file(path))
    return ZeroShotModel(path.stem, network.eval())


def shipped_file(name: str) -> Path:
    """Where the shipped weights of this name are."""
    shipped = sorted(path.stem for path in WEIGHTS.glob("*.safetensors"))
    if name not in shipped:
        raise ValueError(
            f"This version of skts has no zero-shot weights named {name!r}, only "
            f"{', '.join(map(repr, shipped))}. Upgrade skts to use a model that needs them."
        )
    return WEIGHTS / f"{name}.safetensors"


@cache
def load(name: str = LATEST) -> ZeroShotModel:
    """The shipped model of this name."""
    return read(shipped_file(name))
