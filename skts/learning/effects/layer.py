"""The fitted effects of a group of targets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skts.learning.effects.closures import Closure
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.points import Points
from skts.learning.effects.terms import Entries, Term
from skts.learning.effects.units import Unit

#: Effects by their owner, each with a value for every row.
Shares = dict[int | str, np.ndarray]


@dataclass(frozen=True)
class Stage:
    """Coefficients of (units, columns), for the whole panel, each group, or each channel.

    The columns are those of `terms`, and then one for each owner in `scaled`: its common effect,
    of which a unit may feel more or less.
    """

    terms: tuple[Term, ...]
    scaled: tuple[int | str, ...]
    priors: np.ndarray
    coefficients: np.ndarray

    @property
    def owners(self) -> list[int | str]:
        """The owner of each term and scaled effect."""
        return [*(term.owner for term in self.terms), *self.scaled]

    @property
    def sizes(self) -> list[int]:
        """The columns of each term and scaled effect."""
        return [term.size for term in self.terms] + [1] * len(self.scaled)

    def joined(self, other: "Stage") -> "Stage":
        """The terms of two stages that have the same units and nothing scaled."""
        coefficients = np.hstack([self.coefficients, other.coefficients])
        return Stage(self.terms + other.terms, (), np.r_[self.priors, other.priors], coefficients)

    def entries(self, points: Points, holidays: Holidays | None, common: Shares) -> list[Entries]:
        """The columns' values at `points`, where the `common` effects are as given."""
        first = np.zeros((len(points), 1), dtype=np.int64)
        scaled = [(first, common[owner][:, None]) for owner in self.scaled]
        return [term.entries(points, holidays) for term in self.terms] + scaled

    def shares(self, entries: list[Entries], unit: np.ndarray) -> Shares:
        """The effects on rows with these `entries`, each in its `unit`; -1 is no unit."""
        shares: Shares = {}
        start = unit[:, None] * self.coefficients.shape[1]
        for owner, size, (columns, values) in zip(self.owners, self.sizes, entries, strict=True):
            effect = np.einsum("ij,ij->i", self.coefficients.take(start + columns), values)
            shares[owner] = shares.get(owner, 0) + effect * (unit >= 0)
            start = start + size
        return shares


@dataclass(frozen=True)
class Grouping:
    """Series that share a static category or a level of their id, and the effects they share.

    `source` is a column of the panel or, if negative, counts a level of the ids from the last.
    `member` is each series' place in `labels`, or -1.
    """

    source: int
    labels: pd.Index
    member: np.ndarray
    stage: Stage


@dataclass(frozen=True)
class Layer:
    """Effects on `targets`: logarithms of factors, or else shifts in units of `scales`."""

    targets: tuple[int, ...]
    multiplies: bool
    scales: np.ndarray
    units: tuple[Unit, ...]
    holidays: Holidays | None
    closures: tuple[Closure, ...]
    common: Stage
    groupings: tuple[Grouping, ...] = ()
    own: Stage | None = None
    #: That of the level which they were fitted beside.
    stiffness: float = 10.0

    @property
    def stages(self) -> list[Stage]:
        """The stages that have any effect."""
        stages = [self.common, *(grouping.stage for grouping in self.groupings), self.own]
        return [stage for stage in stages if stage is not None and stage.sizes]

    def common_shares(self, points: Points) -> Shares:
        """The effects that all channels share, at measured `points`."""
        entries = self.common.entries(points, self.holidays, {})
        return self.common.shares(entries, np.zeros(len(points), dtype=np.int64))

    def shares(self, points: Points, channels: list[np.ndarray]) -> list[Shares]:
        """All effects at measured `points`, for each way to assign them to channels."""
        shared = self.common_shares(points)
        common = dict(shared)
        for grouping in self.groupings:
            entries = grouping.stage.entries(points, self.holidays, common)
            shared = _added(shared, grouping.stage.shares(entries, grouping.member[points.series]))
        if self.own is None:
            return [shared] * len(channels)
        entries = self.own.entries(points, self.holidays, common)
        return [_added(shared, self.own.shares(entries, channel)) for channel in channels]


def _added(first: Shares, second: Shares) -> Shares:
    return first | {owner: first.get(owner, 0) + effect for owner, effect in second.items()}


def total(shares: Shares, rows: int) -> np.ndarray:
    """The sum of all owners' effects."""
    return sum(shares.values(), np.zeros(rows))
