"""The shipped zero-shot model: histories in, quantiles and means out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from skts.learning.zero_shot.coarse import CoarseCopy, Prediction, coarse_copies
from skts.learning.zero_shot.features.describing import summarise
from skts.learning.zero_shot.features.rows import average
from skts.learning.zero_shot.features.scale import NO_SPREAD
from skts.learning.zero_shot.features.summary import Summary, context, reach, usable_periods

if TYPE_CHECKING:
    from skts.networks.zero_shot import ZeroShotNetwork

LATEST = "everyday-2"
UNAIDED = {"everyday-1"}  # released before coarser copies, `_limit_pace` and `confirmed`
# A history of under BRIEF rows without a period, as of years, shows none of what later weights
# learnt. The first weights gave more of their training to such series, and forecast them better.
# On quarters and months the two do about equally well, and their mean beats either; but the
# first weights find seasons in plain noise, so they have no share in that.
BRIEF, FOR_BRIEF, SHARED_PERIODS = 48, {"everyday-2": "everyday-1"}, {(4,), (12,)}
LEVELS = np.array([0.01, 0.025, 0.05, *(np.arange(1, 10) / 10), 0.95, 0.975, 0.99])
MEDIAN = len(LEVELS) // 2
WEIGHTS = Path(__file__).parent / "weights"
# The probability that each quantile stands for, by the trapezoid rule.
MASSES = np.diff([0, *(LEVELS[1:] + LEVELS[:-1]) / 2, 1])
FEW_SALES = 4
# Beyond its range, a median moves by at most PACE ranges in the history's length, or in SPELL rows.
PACE, SPELL = 1.5, 48
# At most so many values of history, so many rows and so many steps are worked on at once.
_VALUES, _ROWS, _STEPS = 100_000, 512, 8192


class ZeroShotModel:
    """A trained network with the features that it was trained on. Get one from `load`."""

    def __init__(self, name: str, network: ZeroShotNetwork) -> None:
        self.name = name
        self._network = network

    def context(self, periods: tuple[int, ...]) -> int:
        """How many of the latest rows a forecast can use."""
        coarse = (copy.context for copy in self._copies(periods))
        return max([context(usable_periods(periods)), *coarse])

    def forecast(
        self, history: np.ndarray, periods: tuple[int, ...], steps: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Forecast each row of `history` from that row alone.

        Parameters
        ----------
        history : ndarray of shape (n, length)
            Right-aligned values in the data's units, with NaN for gaps and padding. A row
            with no value among those that the network reads, 240 or more, is forecast as 0.
        periods : tuple of int
            Up to two candidate periods, of any length, which a series need not have.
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
        history = history[:, -self.context(periods) :]
        quantiles = np.empty((len(history), steps, len(LEVELS)))
        mean = np.empty((len(history), steps))
        copies, fine = self._copies(periods), usable_periods(periods)
        seen = np.isfinite(history)
        lengths = np.where(seen.any(1), history.shape[1] - seen.argmax(1), 0)
        brief = (lengths < BRIEF) & (not fine and self.name in FOR_BRIEF)
        if brief.any():
            earlier = load(FOR_BRIEF[self.name])
            quantiles[brief], mean[brief] = earlier.forecast(history[brief], (), steps)
        for rows, length, chosen in _chunks(lengths, ~brief, copies, context(fine), steps):
            part = history[rows, -length:]
            if not chosen:
                quantiles[rows], mean[rows] = self._plain(part, fine, steps)
                continue
            # In shares of each row's largest value, so that no sum overflows.
            part[np.isinf(part)] = np.nan
            size = np.fmax.reduce(np.abs(part), 1, keepdims=True)
            size[size == 0] = 1
            shares = self._blended(part / size, fine, chosen, steps)
            quantiles[rows], mean[rows] = _times(*shares, size)
        if fine in SHARED_PERIODS and self.name in FOR_BRIEF:
            others, other_mean = load(FOR_BRIEF[self.name]).forecast(history, fine, steps)
            share = (2.5 * _persistence(history, fine[0]) - 0.5).clip(0, 0.5)
            mixed = (1 - share[..., None]) * quantiles + share[..., None] * others
            return mixed, (1 - share) * mean + share * other_mean
        return quantiles, mean

    def _copies(self, periods: tuple[int, ...]) -> list[CoarseCopy]:
        if self.name in UNAIDED:
            return []
        return coarse_copies(tuple(sorted({int(each) for each in periods if each > 1}))[:2])

    def _blended(
        self, history: np.ndarray, periods: tuple[int, ...], copies: list[CoarseCopy], steps: int
    ) -> Prediction:
        """The forecast from the history itself, moved towards that of each copy in turn."""
        if not copies:
            return self._plain(history, periods, steps)
        *finer, copy = copies
        fine = self._blended(history, periods, finer, copy.span(steps))
        coarse = self._plain(copy.of(history), copy.periods, copy.bins(steps))
        return copy.blend(fine, coarse, history, steps)

    def _plain(self, history: np.ndarray, periods: tuple[int, ...], steps: int) -> Prediction:
        """The network's forecast from the rows that it can read."""
        history = history[:, -context(periods) :]
        summary, stride = summarise(history, periods), _STEPS // len(history)
        if self.name not in UNAIDED:
            summary = replace(summary, exact=summary.exact * summary.confirmed())
        ahead = np.split(np.arange(1, steps + 1), range(stride, steps, stride))
        parts = [self._at(summary, summary.delay + part, history) for part in ahead]
        if len(parts) == 1:
            return parts[0]
        quantiles, mean = (np.concatenate(part, 1) for part in zip(*parts, strict=True))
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
        return _times(shares, mean, summary.scale.size)

    def _shares(self, summary: Summary, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        import torch

        inputs = summary.inputs(steps)
        with torch.inference_mode():
            outputs = self._network(*(torch.from_numpy(part) for part in inputs))
        quantiles, of_means = (part.numpy() for part in outputs)
        if self.name not in UNAIDED:
            _limit_pace(quantiles, summary, steps)
        # A constant, however short, is its own forecast.
        exact = np.where(summary.scale.spread > NO_SPREAD, summary.exact, 1)
        if exact.any():
            # No network is as precise as an exact pattern. Only growth by a factor is damped.
            distance = np.where(summary.scale.logged, inputs.distance, steps)
            line = summary.slopes[:, -1:] * distance + inputs.seasons[..., 0].sum(2)
            quantiles = quantiles + exact[..., None] * (line[..., None] - quantiles)
        return summary.to_shares(np.maximum.accumulate(quantiles, 2)), of_means


def _persistence(history: np.ndarray, period: int) -> np.ndarray:
    """The greater autocorrelation of each row, at one step or at the period, as (rows, 1)."""
    seen = np.isfinite(history)
    values = np.where(seen, history, 0)
    values = values / (np.abs(values).max(1, keepdims=True) + 1e-300)
    values = (values - values.sum(1, keepdims=True) / seen.sum(1, keepdims=True).clip(min=1)) * seen
    products = [(values[:, lag:] * values[:, :-lag]).sum(1) for lag in (1, period)]
    return (np.maximum(*products) / ((values**2).sum(1) + 1e-300))[:, None]


def _chunks(
    lengths: np.ndarray, wanted: np.ndarray, copies: list[CoarseCopy], read: int, steps: int
) -> Iterator[tuple[np.ndarray, int, list[CoarseCopy]]]:
    """Rows to work on together, the length of the longest, and the copies that they can fill.

    Rows of like length go together, so that little padding is worked on.
    """
    order = np.argsort(-lengths, kind="stable")
    order = order[wanted[order]]
    while len(order):
        length = max(int(lengths[order[0]]), 2)
        chosen = [copy for copy in copies if length >= copy.fewest]
        most = min(_VALUES // min(length, read), 40 * _VALUES // max(length, 15 * steps), _ROWS)
        rows = order[: max(most, 1)]
        rows = rows[lengths[rows] >= max((copy.fewest for copy in chosen), default=0)]
        yield rows, length, chosen
        order = order[len(rows) :]


def _times(quantiles: np.ndarray, mean: np.ndarray, size: np.ndarray) -> Prediction:
    """Multiply by a column, in place, without passing the largest number."""
    largest = np.finfo(float).max
    for part, factor in (quantiles, size[..., None]), (mean, size):
        with np.errstate(over="ignore"):
            part *= factor
        part.clip(-largest, largest, out=part)
    return quantiles, mean


def _limit_pace(quantiles: np.ndarray, summary: Summary, steps: np.ndarray) -> None:
    """Hold back, in place, a forecast that runs away, as when a brief surge is compounded."""
    least, most = summary.extremes.T[..., None]
    length = np.minimum(summary.seen.sum(1, keepdims=True), SPELL)
    # A season's peak may pass the last one by a whole cycle's growth.
    allowed = PACE * (most - least) * np.maximum(steps, max(summary.periods, default=1)) / length
    for sign, edge in (1, most), (-1, least):
        excess = sign * (quantiles[..., MEDIAN] - edge)
        rows, columns = at = np.nonzero(excess > allowed)
        # Quantiles within the range stay, and those beyond the median move as far as it does.
        parts = (sign * (quantiles[at] - edge[rows]) / excess[rows, columns, None]).clip(0, 1)
        quantiles[at] -= sign * (excess - allowed)[rows, columns, None] * parts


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
