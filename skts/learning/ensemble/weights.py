"""Weigh the members of an ensemble by their validation errors.

Every candidate set of weights counts by its prior probability times its likelihood, so the result
moves from the prior to the best set as the evidence grows. That is done for the panel, at steps an
octave apart, and then for each series, with the panel's weights as its prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import softmax

from skts.data.origins import Origins
from skts.data.patterns.history import History
from skts.data.patterns.statistics import SeriesStatistics
from skts.learning.learners.naive import BASELINES, repeats_plainly, suited_baseline
from skts.learning.uncertainty.quantiles import step_knots

ZERO_SHOT = "zero_shot"
#: The least weight of the network that the user named.
NETWORK_FLOOR = 0.15
# With this many training rows the prior favours neither the zero-shot member nor the others.
_EVEN_ROWS, _MOST_ZERO_SHOT = 4000, 0.8
_BASELINE_ODDS, _SMALLEST = 0.02, 0.1
# The prior of a panel's weights is a Dirichlet distribution of this concentration.
_CONCENTRATION, _DRAWS = 4.0, 256
# However long one tail is, it tells of other times no more than so many independent errors do.
_MOST_EVIDENCE, _MOST_OWN_EVIDENCE = 100.0, 10.0
# The probabilities that the truth lies a quarter, a half... of the way to one member alone.
_FURTHER = np.array([0.12, 0.06, 0.03, 0.03])


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights of the members `names`.

    Each series has its `own` (series, columns, members), which sum to at most 1. The rest follows
    the `shared` ones, (columns, horizon, members). They were chosen for series of these `seasons`.
    """

    names: tuple[str, ...]
    shared: np.ndarray
    own: np.ndarray
    seasons: np.ndarray

    @classmethod
    def prior(
        cls, names: Sequence[str], rows: float, statistics: SeriesStatistics, horizon: int
    ) -> Self:
        """The weights before any error is seen: the more training `rows`, the less zero-shot.

        A baseline has next to nothing, unless it is the best forecast of the typical series.
        """
        zero_shot, (series, columns) = np.isin(names, ZERO_SHOT), statistics.season.shape
        # One model at several look-backs, as "linear" and "linear-96", counts once.
        kinds = [name.partition("-")[0] for name in names]
        once = ~zero_shot / np.array([kinds.count(kind) for kind in kinds])
        odds = np.where(np.isin(names, BASELINES), _BASELINE_ODDS, once)
        odds[np.isin(names, suited_baseline(statistics))] = 1
        share = min(1 / (1 + (rows / _EVEN_ROWS) ** 0.5), _MOST_ZERO_SHOT)
        weights = _normalised((1 - share) * odds / (odds.sum() or 1) + share * zero_shot)
        own = np.zeros((series, columns, len(names)))
        return cls(tuple(names), np.tile(weights, (columns, horizon, 1)), own, statistics.season)

    def at(self, history: History, steps: np.ndarray) -> np.ndarray:
        """The (origins, steps, members) weights; past the horizon they stay.

        A plain season that is news to the weights is left to the members that can follow any.
        """
        origins, following = history.origins, np.isin(self.names, ["seasonal-median", ZERO_SHOT])
        own, known, season = (
            origins.of(self.own),
            origins.of(self.seasons),
            history.statistics.season,
        )
        news = (known % season > 0) & ((known == 1) | (season % known > 0))
        if news.any() and "seasonal-median" in self.names:
            own[np.flatnonzero(news)[repeats_plainly(history[news])]] = _normalised(following)
        shared = self.shared[origins.column[:, None], steps.clip(max=self.shared.shape[1]) - 1]
        own = own[:, None]
        return own + (1 - own.sum(-1, keepdims=True)).clip(min=0) * shared if own.any() else shared

    def means(self) -> dict[str, float]:
        """Each member's weight, averaged over the series, columns and trained steps."""
        own = self.own.mean(0)
        means = (own + (1 - own.sum(-1, keepdims=True)) * self.shared.mean(1)).mean(0)
        return dict(zip(self.names, means.tolist(), strict=True))

    def fitted(
        self,
        errors: np.ndarray,
        origins: Origins,
        steps: np.ndarray,
        squared: np.ndarray,
        rows: np.ndarray,
        independent: float,
    ) -> Self:
        """Move these weights by the members' scaled (origins, steps, members) `errors`.

        `squared` marks the origins whose mean is wanted. Each series has `rows` validation rows,
        and all together are worth `independent` rows of one.
        """
        seen, (columns, horizon, _) = ~np.isnan(errors[..., 0]), self.shared.shape
        case = np.nonzero(seen)[0]
        errors, steps, squared = errors[seen], steps[seen], squared[case]
        column, channel = origins.column[case], (origins.series * columns + origins.column)[case]
        prior, knots = self.shared.mean((0, 1)), np.arange((horizon - 1).bit_length() + 1)
        # Steps an octave or two apart say much about one another.
        near = np.exp(-((np.log2(steps) - knots[:, None]) ** 2) / 4) / steps**0.5 + 1e-3
        # No one series decides for the panel, however badly the prior serves it.
        counts = np.bincount(channel, minlength=self.own[..., 0].size)
        sizes = np.bincount(channel, np.abs(errors @ prior), len(counts)) / counts.clip(min=1)
        damped = (2 * np.median(sizes[counts > 0]) / (sizes + 1e-300)).clip(1e-9, 1)[channel]
        evidence = np.minimum(independent / 2 ** (knots / 2) / 2, 2 * len(origins))
        # Steps beyond a short tail have no errors of their own, and go by the nearer ones.
        evidence = np.where(
            2**knots > steps.max(), np.maximum(evidence, min(evidence[0], 4)), evidence
        )
        evidence = 1 / (1 / evidence + 1 / _MOST_EVIDENCE)
        draws = np.random.default_rng(0).dirichlet(_CONCENTRATION * prior, _DRAWS)
        candidates, odds = _candidates(_normalised(draws * prior / draws.mean(0)), prior, 0.2)
        by_knot = weigh(errors * damped[:, None], squared, near, evidence, candidates, odds)
        by_step = step_knots(np.arange(1, horizon + 1), horizon) @ by_knot
        shared = replace(self, shared=np.tile(by_step, (columns, 1, 1))).pruned().shared
        if len(counts) == 1:
            return replace(self, shared=shared)

        # To a series, the panel's ensemble is one more member, which has all the prior weight.
        together = np.vecdot(errors, shared[column, steps - 1])
        targets = np.r_[0, _normalised(shared.mean((0, 1)) + _BASELINE_ODDS)]
        candidates, odds = _candidates(np.eye(len(targets))[:1], targets, 1.0)
        groups = sparse.csr_array((np.ones(len(case)), (channel, np.arange(len(case)))))
        groups.resize(len(counts), len(case))
        evidence = np.minimum(np.repeat(rows, columns) / horizon**0.25, counts) / 2
        evidence = evidence / (1 + evidence / _MOST_OWN_EVIDENCE)
        both = np.column_stack([together, errors])
        own = weigh(both, squared, groups, evidence, candidates, odds)[:, 1:]
        own = np.where(own < _SMALLEST, 0, own)
        own /= np.where(own.sum(1) > 1 - _SMALLEST / 2, own.sum(1), 1)[:, None]
        return replace(self, shared=shared, own=own.reshape(self.own.shape))

    def pruned(self) -> Self:
        """Without the weights that are too small to be worth a member's cost."""
        kept = self.shared.max((0, 1)) >= _SMALLEST / len(self.names)
        return replace(self, shared=_normalised(self.shared * kept))

    def at_least(self, name: str, floor: float) -> Self:
        """Raise a member's mean weight to the `floor`, where the series follow the panel."""
        if name not in self.names or (mean := self.means()[name]) >= floor:
            return self
        alone, following = np.isin(self.names, name), 1 - self.own.sum(-1)
        room = (following * (1 - self.shared[..., alone].mean((1, 2)))).mean()
        if room <= floor - mean:
            return replace(self, own=self.own * (1 - floor)).at_least(name, floor)
        way = min((floor - mean) / room + 1e-12, 1)
        return replace(self, shared=self.shared + way * (alone - self.shared))

    def giving(self, name: str, share: float) -> Self:
        """With one more member, of that `share`, beside these."""
        shared, own = (
            np.concatenate([(1 - share) * each, share * each.sum(-1, keepdims=True)], -1)
            for each in (self.shared, self.own)
        )
        return replace(self, names=(*self.names, name), shared=shared, own=own)

    def among(self, names: Sequence[str]) -> Self:
        """The weights of these members alone."""
        kept = np.isin(self.names, names)
        shared, listed = self.shared[..., kept], tuple(np.array(self.names)[kept].tolist())
        shared = _normalised(shared + (shared.sum(-1, keepdims=True) == 0) * np.eye(len(listed))[0])
        return replace(self, names=listed, shared=shared, own=self.own[..., kept])


def weigh(
    errors: np.ndarray,
    squared: np.ndarray,
    groups: np.ndarray | sparse.csr_array,
    evidence: np.ndarray,
    candidates: np.ndarray,
    odds: np.ndarray,
) -> np.ndarray:
    """The (groups, members) posterior mean of `candidates`, whose prior is as their `odds`.

    The (n, members) `errors` count for each group as far as the matrix `groups` says, and are
    worth `evidence` independent ones there. They follow Laplace's law unless `squared`.
    """
    losses = np.abs(errors.astype(np.float32) @ candidates.T.astype(np.float32))
    losses[squared] = losses[squared] ** 2 / 4
    likelihood = -evidence[:, None] * np.log(groups @ losses + 1e-12)
    return softmax(likelihood + np.log(odds + 1e-300), 1) @ candidates


def _candidates(near: np.ndarray, towards: np.ndarray, far: float) -> tuple[np.ndarray, np.ndarray]:
    """Equally likely weights `near` the prior, and those on its way to each member; their odds."""
    centre, ways = near.mean(0), np.arange(1, 5)[:, None, None] / 4
    lines = (centre + ways * (np.eye(len(centre)) - centre)).reshape(-1, len(centre))
    odds = np.r_[np.full(len(near), 1 / len(near)), far * np.outer(_FURTHER, towards).ravel()]
    return np.concatenate([near, lines]), odds


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(-1, keepdims=True)
