"""What effects are measured against: each channel's wandering level and its season.

Both are thrown away after the fit, since forecasting them is the models' job. They are here so
that a covariate gets no credit for what the history alone would have told.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from skts.learning.effects.observations import Observations

FOLDS = 4
# Where effects multiply, variance grows with this power of the mean: between counts and ratios.
_POWER = 1.5
# Residuals beyond so many deviations count as if they lay there.
_WILD = 4.0
# A change of level beyond so many times the usual one is a jump.
_JUMP = 4.0
# How firmly a block's level is tied to the next, in units of the block's own weight.
_STIFFNESSES = (1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)


@dataclass(frozen=True)
class Rhythm:
    """The `phase` of each moment in a season of `period` steps, and the steps of a level."""

    phase: np.ndarray
    period: int
    block: int


class Background:
    """A level for each block of steps, following a random walk, and a value for each phase.

    Time is cut into `FOLDS` eras, in each of which the walk can start afresh, so that one can be
    held out. With `multiplies` all is in logarithms, but fitted to the mean, to keep totals.
    After `refit`, `weight` and `response` are a least-squares problem for a change in the effects.
    Given a `stiffness`, it pools nothing, so that no channel's fit depends on the others.
    """

    def __init__(
        self,
        seen: Observations,
        scales: np.ndarray,
        rhythm: Rhythm,
        multiplies: bool,
        stiffness: float | None = None,
    ) -> None:
        self.multiplies, self.period, self.pooled = multiplies, rhythm.period, stiffness is None
        first = np.diff(seen.channel, prepend=-1) != 0
        self.channels, self.channel = seen.channel[first], np.cumsum(first) - 1
        self.rows = np.bincount(self.channel)
        self.y = seen.y / scales[seen.channel]
        zeros = self._mean(seen.y == 0)
        # The logarithm of a level near zero leaps all the time.
        self._may_jump = self.pooled and (not multiplies or (seen.y == 0).mean() <= 0.2)
        # A sale of the usual size is never wild, however rare sales are.
        self._tame = (3 * zeros * self._mean(np.abs(self.y)) / (1.001 - zeros))[self.channel]
        if not multiplies:
            self.y = self.y - self._mean(self.y)[self.channel]

        time = seen.points.moments.ticks[seen.points.moment] // rhythm.block
        heads = first | (np.diff(time, prepend=0) != 0)
        self.block, time = np.cumsum(heads) - 1, time[heads]
        self.block_channel = self.channel[heads]
        self.block_fold = np.searchsorted(np.quantile(time, np.arange(1, FOLDS) / FOLDS), time)
        chained = np.diff(self.block_channel) == 0
        self._links = self._chain = chained / np.diff(time).clip(min=1)

        self.phase = rhythm.phase[seen.points.moment]
        self._cell = self.channel * self.period + self.phase
        self._level, self._season = np.zeros(len(time)), np.zeros(len(self.rows) * self.period)
        self._variance: np.ndarray | None = None
        self.stiffness = stiffness or _STIFFNESSES[2]
        #: How much better the effects fit their own rows than held-out ones, in weighted squares.
        self.optimism = 0.0

    def refit(self, effect: np.ndarray, rounds: int = 2, stiffness: float | None = None) -> None:
        """Fit the level and season to what `effect` leaves."""
        for turn in range(rounds):
            residual = self._linearise(effect)
            total = np.bincount(self.block, self.weight)
            means = self._level + np.bincount(self.block, self.weight * residual) / total
            if turn == rounds - 1 and self.pooled:
                self.stiffness = stiffness or self._likeliest_stiffness(total, means)
            level = self.smooth((total * means)[:, None])[:, 0]
            # Before the effects have had a turn, the edges of a yearly peak would pass for jumps.
            for _ in range(3 * int(self._may_jump and effect.any())):
                self._loosen_at_jumps(total, level)
                level = self.smooth((total * means)[:, None])[:, 0]
            residual -= (level - self._level)[self.block]
            self._level = level
            if self.period > 1:
                cells = len(self._season)
                pull = np.bincount(self._cell, self.weight * residual, cells)
                self._season += pull / (np.bincount(self._cell, self.weight, cells) + 1e-12)
        self.residual = residual = self._linearise(effect)
        self.response = residual + self._level[self.block]
        total = np.bincount(self.block, self.weight)
        #: How much more a block's residuals vary together than independent ones would.
        self.inflation = max(
            (np.bincount(self.block, self.weight * residual) ** 2 / total).mean(), 1
        )

    def smooth(self, sums: np.ndarray, by_era: bool = False) -> np.ndarray:
        """The levels that fit the blocks' weighted `sums`, which are (blocks, columns)."""
        stiffness = self.stiffness * (np.diff(self.block_fold) == 0 if by_era else 1)
        factors = self._factor(np.bincount(self.block, self.weight), stiffness)
        return lapack.dpttrs(*factors, sums)[0]

    def errors(self, effect: np.ndarray) -> np.ndarray:
        """Each channel's typical error on new rows, in its scale; a wild one counts for little."""
        typical = self._mean(np.sqrt(np.abs(self.y - self._fitted(effect)))) ** 2
        return typical * np.sqrt(1 + self.optimism / len(effect))

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.channel, values) / self.rows

    def _fitted(self, effect: np.ndarray) -> np.ndarray:
        total = self._level[self.block] + self._season[self._cell] + effect
        return np.exp(total.clip(-9, 12)) if self.multiplies else total

    def _linearise(self, effect: np.ndarray) -> np.ndarray:
        """Set `weight`, and return the residuals on the scale of the effects."""
        mean = self._fitted(effect)
        residual = self.y - mean
        shape = mean**_POWER if self.multiplies else 1.0
        squares, tame = residual**2 / shape, self._tame**2 / shape
        if self._variance is None:
            self._variance = (1.25 * self._mean(np.sqrt(squares))) ** 2
        for _ in range(2):
            limit = np.maximum(_WILD**2 * self._variance[self.channel], tame) + 1e-300
            sums = np.bincount(self.channel, np.minimum(squares, limit))
            # The panel's variance stands in for that of a channel with few rows to spare.
            free = np.maximum(self.rows - self.period - FOLDS + 1, self.rows / 8)
            usual = np.median(sums / free) if self.pooled else sums / free
            self._variance = np.maximum((sums + 3 * usual) / (free + 3), 1e-8)
        self.weight = np.sqrt(limit / np.maximum(squares, limit)) / self._variance[self.channel]
        if not self.multiplies:
            return residual
        # The secant of exp in place of its tangent: the same solution, but no step overshoots.
        excess = np.maximum(residual / mean, -0.7)
        excess[np.abs(excess) < 1e-9] = 1e-9
        slope = mean * excess / np.log1p(excess)
        self.weight *= slope * mean / shape
        return residual / slope

    def _loosen_at_jumps(self, total: np.ndarray, level: np.ndarray) -> None:
        """Let the level jump, so that no effect is bent to explain a lasting shift or a slump."""
        self._links = self._chain
        sizes = self._ties(total, 1.0) * np.diff(level) ** 2
        if sizes.any():
            limit = _JUMP**2 * np.quantile(sizes[sizes > 0], 0.7)
            self._links = self._chain * np.maximum(limit / np.maximum(sizes, limit), 1e-6)

    def _ties(self, total: np.ndarray, stiffness: Any) -> np.ndarray:
        usual = np.bincount(self.block_channel, total) / np.bincount(self.block_channel)
        return stiffness * self._links * usual[self.block_channel[1:]]

    def _factor(self, total: np.ndarray, stiffness: Any) -> tuple[np.ndarray, np.ndarray]:
        ties = self._ties(total, stiffness)
        diagonal = total + np.r_[ties, 0] + np.r_[0, ties]
        return lapack.dpttrf(diagonal, -ties if len(ties) else np.zeros(1))[:2]

    def _likeliest_stiffness(self, total: np.ndarray, means: np.ndarray) -> float:
        """By the likelihood of the blocks' means alone, since rows in a block move together."""
        links = np.count_nonzero(self._links)

        def cost(stiffness: float) -> float:
            diagonal, lower = self._factor(total, stiffness)
            level = lapack.dpttrs(diagonal, lower, total * means)[0]
            misfit = total @ (means - level) ** 2
            misfit += self._ties(total, stiffness) @ np.diff(level) ** 2
            return links * np.log((misfit + 1e-12) / stiffness) + np.log(diagonal).sum()

        return min(_STIFFNESSES, key=cost)
