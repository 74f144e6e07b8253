"""What effects are measured against: each channel's local level and its season.

Both are thrown away after the fit, since forecasting them is the models' job. They are here so
that a covariate gets no credit for what the history alone would have told.
"""

import numpy as np
from scipy.linalg import lapack

from skts.learning.effects.data import Observations

# Where the folds part: unevenly, or in whole years of data they would do so on the same dates.
_CUTS = (0.23, 0.52, 0.78)
FOLDS = len(_CUTS) + 1
# Where effects multiply, variance grows with this power of the mean: between counts and ratios.
_POWER = 1.5
# Residuals beyond so many deviations count as if they lay there, and such steps are level shifts.
_OUTLIER = 4.0
# How firmly a block's level is tied to the next, in units of the block's own weight.
_STIFFNESSES = (1.0, 3.0, 10.0, 30.0, 100.0, 1000.0)


class LocalLevel:
    """A level for each `block` of steps, following a random walk, and a value for each `phase`.

    Time is cut into folds, in each of which the walk starts afresh, so that one can be held out.
    With `multiplies` all is in logarithms, but fitted to the mean, to keep totals. After `refit`,
    `weight` and `response` are a least-squares problem for a change in the effects. Given a
    `stiffness`, it pools nothing, so that no channel's fit depends on the others.
    """

    def __init__(
        self,
        seen: Observations,
        phase: np.ndarray,
        block: int,
        multiplies: bool,
        stiffness: float | None = None,
    ) -> None:
        self.multiplies, self.pooled = multiplies, stiffness is None
        self.stiffness = stiffness or _STIFFNESSES[2]
        self.channels, self.channel = np.unique(seen.channel, return_inverse=True)
        self.counts, zeros = np.bincount(self.channel), seen.y == 0
        #: A sale of the usual size is no outlier, however rare sales are.
        self.sale = 3 * self.mean(zeros) * self.mean(np.abs(seen.y)) / (1.001 - self.mean(zeros))
        self.y = seen.y if multiplies else seen.y - self.mean(seen.y)
        # The logarithm of a level near zero leaps all the time.
        self._may_shift = self.pooled and not (multiplies and zeros.mean() > 0.2)

        time = seen.rows.times.ticks[seen.rows.time] // block
        heads = np.r_[True, (np.diff(self.channel) != 0) | (np.diff(time) != 0)]
        self.block, time = np.cumsum(heads) - 1, time[heads]
        self.block_channel = self.channel[heads]
        self.block_fold = np.searchsorted(np.quantile(time, _CUTS), time) * self.pooled
        chained = (np.diff(self.block_channel) == 0) & (np.diff(self.block_fold) == 0)
        self._links = self._chain = chained / np.diff(time).clip(min=1)

        self.phase, self.period = phase[seen.rows.time], int(phase.max()) + 1
        self._cell = self.channel * self.period + self.phase
        self._level, self._season = np.zeros(len(time)), np.zeros(len(self.counts) * self.period)
        self._variance: np.ndarray | None = None

    def refit(self, effect: np.ndarray, rounds: int) -> None:
        """Fit the level and season to what `effect` leaves."""
        for turn in range(rounds):
            residual = self._linearise(effect)
            total = np.bincount(self.block, self.weight)
            sums = total * self._level + np.bincount(self.block, self.weight * residual)
            if turn == rounds - 1 and self.pooled:
                self.stiffness = min(_STIFFNESSES, key=lambda s: self._deviance(total, sums, s))
            level = self.smooth(sums)
            # Before the effects have had a turn, the edges of a yearly peak would pass for shifts.
            for _ in range(3 * int(self._may_shift and effect.any())):
                self._loosen_at_shifts(level)
                level = self.smooth(sums)
            residual -= (level - self._level)[self.block]
            self._level, cells = level, len(self._season)
            pull = np.bincount(self._cell, self.weight * residual, cells)
            self._season += pull / (np.bincount(self._cell, self.weight, cells) + 1e-12)
        self.residual = self._linearise(effect)
        self.response = self.residual + self._level[self.block]
        pulls, weights = (np.bincount(self.block, self.weight * x) for x in (self.residual, 1))
        #: How much more a block's residuals vary together than independent ones would.
        self.inflation = max((pulls**2 / weights).mean(), 1)

    def smooth(self, sums: np.ndarray) -> np.ndarray:
        """The levels that fit the blocks' weighted `sums`, which may have a second axis."""
        factors = self._factor(np.bincount(self.block, self.weight), self.stiffness)
        return lapack.dpttrs(*factors, sums)[0]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """For each row, the mean of its channel's `values`."""
        return (np.bincount(self.channel, values) / self.counts)[self.channel]

    def _linearise(self, effect: np.ndarray) -> np.ndarray:
        """Set `weight` and the `cleaned` values; return the residuals on the effects' scale."""
        mean = self._level[self.block] + self._season[self._cell] + effect
        mean = np.exp(mean.clip(-9, 12)) if self.multiplies else mean
        residual, shape = self.y - mean, mean**_POWER if self.multiplies else 1.0
        squares, sale = residual**2 / shape, self.sale**2 / shape
        if self._variance is None:
            self._variance = (1.25 * self.mean(np.sqrt(squares))) ** 2
        free = np.maximum(self.counts - self.period - FOLDS + 1, self.counts / 8)
        for _ in range(2):
            limit = np.maximum(_OUTLIER**2 * self._variance, sale) + 1e-300
            sums = np.bincount(self.channel, np.minimum(squares, limit))
            # The panel's variance stands in for that of a channel with few rows to spare.
            usual = np.median(sums / free) if self.pooled else sums / free
            self._variance = np.maximum((sums + 3 * usual) / (free + 3), 1e-8)[self.channel]
        trust = np.sqrt(limit / np.maximum(squares, limit))
        self.cleaned, self.weight = mean + trust * residual, trust / self._variance
        if not self.multiplies:
            return residual
        # The secant of exp in place of its tangent: the same solution, but no step overshoots.
        excess = np.maximum(residual / mean, -0.7)
        excess[np.abs(excess) < 1e-9] = 1e-9
        slope = mean * excess / np.log1p(excess)
        self.weight *= slope * mean / shape
        return residual / slope

    def _loosen_at_shifts(self, level: np.ndarray) -> None:
        """Let the level jump, so that no effect is bent to explain a lasting shift or a slump."""
        self._links = self._chain
        sizes = self._ties(np.bincount(self.block, self.weight)) * np.diff(level) ** 2
        if sizes.any():
            limit = _OUTLIER**2 * np.quantile(sizes[sizes > 0], 0.7)
            self._links = self._chain * np.maximum(limit / np.maximum(sizes, limit), 1e-6)

    def _ties(self, total: np.ndarray) -> np.ndarray:
        usual = np.bincount(self.block_channel, total) / np.bincount(self.block_channel)
        return self._links * usual[self.block_channel[1:]]

    def _factor(self, total: np.ndarray, stiffness: float) -> tuple[np.ndarray, np.ndarray]:
        ties = stiffness * self._ties(total)
        diagonal = total + np.r_[ties, 0] + np.r_[0, ties]
        return lapack.dpttrf(diagonal, -ties if len(ties) else np.zeros(1))[:2]

    def _deviance(self, total: np.ndarray, sums: np.ndarray, stiffness: float) -> float:
        """That of the blocks' means alone, since rows in a block move together."""
        diagonal, lower = self._factor(total, stiffness)
        misfit = abs(sums @ (sums / total - lapack.dpttrs(diagonal, lower, sums)[0])) + 1e-12
        return np.count_nonzero(self._links) * np.log(misfit / stiffness) + np.log(diagonal).sum()
