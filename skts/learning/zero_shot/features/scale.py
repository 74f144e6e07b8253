"""The scale on which a series is forecast: its own, or that of its logarithms."""

from dataclasses import dataclass

import numpy as np

from skts.learning.zero_shot.features.rows import TINY, average, changes, pairs, usual_size

NO_FLOOR, NO_SPREAD = -1e9, 1e-300


@dataclass(frozen=True)
class Scale:
    """The map between each row's values and about -1 to 1. Every field is a column."""

    size: np.ndarray  # the largest absolute value; `last` and `offset` are shares of it
    last: np.ndarray
    offset: np.ndarray
    logged: np.ndarray
    spread: np.ndarray
    floored: np.ndarray  # whether the forecast stops at zero

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Map (rows, steps) values in the data's units to this scale."""
        shares = values / self.size
        logs = np.log((np.maximum(shares, 0) + self.offset) / (np.abs(self.last) + self.offset))
        return np.where(self.logged, logs, shares - self.last) / self.spread

    def undo(self, values: np.ndarray) -> np.ndarray:
        """Map (rows, steps) values on this scale to shares of `size`."""
        moves = values * self.spread
        logged = self.logged[:, 0]
        grown = moves[logged]
        np.expm1(np.minimum(grown, 30, out=grown), out=grown)
        moves[logged] = np.multiply(grown, (self.last + self.offset)[logged], out=grown)
        moves += self.last
        return np.maximum(moves, self.floor, out=moves)

    @property
    def floor(self) -> np.ndarray:
        return np.where(self.floored, 0.0, -np.inf)


@dataclass(frozen=True)
class Scaled:
    """Histories that each end in an observed value, on their scales."""

    values: np.ndarray  # float32, 0 where not seen
    seen: np.ndarray
    shares: np.ndarray  # float32, the values over `scale.size`
    zeros: np.ndarray  # where a series that stops at zero is at zero
    delay: np.ndarray  # a column: how many missing rows came after the last value
    scale: Scale


def rescale(history: np.ndarray, period: int) -> Scaled:
    """Choose each row's scale. `period` is the shortest candidate period, or 1."""
    values, seen, delay = _ending_in_a_value(history)
    size = np.abs(values).max(1, keepdims=True)
    size[size == 0] = 1
    values /= size
    seen &= ~_before_launch(values, seen)
    first = min(int(seen.argmax(1).min()), max(seen.shape[1] - 2, 0))
    values, seen = values[:, first:], seen[:, first:]

    shares, weights = values.astype(np.float32), seen.astype(np.float32)
    level = average(np.abs(shares), weights) + TINY
    negatives = (shares < 0).sum(1, keepdims=True)
    # One stray negative value must not cost a series its logarithms.
    positive = (negatives == 0) | ((negatives == 1) & (seen.sum(1, keepdims=True) > 20))
    last = np.where(positive, values[:, -1:].clip(0), values[:, -1:])
    zeros = (shares <= 1e-6 * level) & seen & positive
    sparsity = average(zeros, weights)
    offset = (level * (0.01 + 3 * sparsity)).astype(float)

    plain = values - last
    logs = np.log((np.maximum(values, 0) + offset) / (np.abs(last) + offset))
    logged = positive & _prefers_logs(plain, logs, last + offset, seen, period)
    moves = np.where(logged, logs, plain) * seen
    spread = np.maximum(np.abs(moves).max(1, keepdims=True), NO_SPREAD)
    floored = logged | ((sparsity > 0) & (negatives == 0))
    scale = Scale(size, last, offset, logged, spread, floored)
    return Scaled((moves / spread).astype(np.float32), seen, shares, zeros, delay, scale)


def _ending_in_a_value(history: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = np.isfinite(history)
    values = np.where(seen, history, 0.0)
    delay = seen[:, ::-1].argmax(1)
    for rows in np.unique(delay[delay > 0]):
        late = delay == rows
        values[late], seen[late] = np.roll(values[late], rows, 1), np.roll(seen[late], rows, 1)
    seen[:, -1] = True  # so a row without any value counts as a single zero
    return values, seen, delay[:, None]


def _before_launch(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Leading zeros, if there are too many for the rate at which values came after them."""
    active = values != 0
    before = np.arange(values.shape[1]) < active.argmax(1)[:, None]
    waited = (before & seen).sum(1)
    rate = (active.sum(1) - 1) / (seen.sum(1) - waited + 2)
    return before & (waited * rate > 8)[:, None]


def _prefers_logs(
    plain: np.ndarray, logs: np.ndarray, base: np.ndarray, seen: np.ndarray, period: int
) -> np.ndarray:
    """True unless the changes over a period are clearly likelier on the data's own scale."""
    recent = slice(-max(160, 3 * period), None)
    seen, logs = seen[:, recent], logs[:, recent].astype(np.float32)
    plain = (plain[:, recent] / np.maximum(base, TINY)).astype(np.float32)
    seasonal = seen.sum(1, keepdims=True) >= 1.5 * period + 2
    weights = np.where(seasonal, pairs(seen, period), pairs(seen)).astype(np.float32)
    sizes = []
    for values in plain, logs:
        steps = np.where(seasonal, changes(values, period), changes(values))
        sizes.append(usual_size(steps - average(steps, weights), weights) + 1e-30)
    # The Jacobian, at the middle of each change, so that a lone zero weighs little.
    middle = 1 + plain - np.where(seasonal, changes(plain, period), changes(plain)) / 2
    jacobian = average(np.log(np.maximum(middle, 1e-4)), weights)
    gain = np.log(sizes[1]) - np.log(sizes[0]) + jacobian
    return gain * np.sqrt(weights.sum(1, keepdims=True)) < 0.5
