"""The fitted effects on a group of targets: the panel's, each group's and each series' own."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from skts.learning.effects.closures import Closure
from skts.learning.effects.covariates import CovariateScale
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.regressors import Regressors
from skts.learning.effects.terms import Entries, Term

#: Effects by their owner, each with a value for every row.
Parts = dict[int | str, np.ndarray]


@dataclass(frozen=True)
class Stage:
    """Coefficients of (units, columns), where a unit is the whole panel, a group, or a channel.

    The columns are those of `terms`, and then one for each owner in `scaled`: its common effect,
    of which a unit may feel more or less. A stage without `priors` is yet to be fitted.
    """

    terms: tuple[Term, ...] = ()
    scaled: tuple[int | str, ...] = ()
    priors: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    coefficients: np.ndarray = field(default_factory=lambda: np.empty((1, 0)))

    @property
    def owners(self) -> list[int | str]:
        """The owner of each term and scaled effect."""
        return [*(term.owner for term in self.terms), *self.scaled]

    @property
    def sizes(self) -> list[int]:
        """The columns of each term and scaled effect."""
        return [term.size for term in self.terms] + [1] * len(self.scaled)

    @property
    def named(self) -> np.ndarray:
        """Whether each is one that the user pointed to."""
        return np.array([term.named for term in self.terms] + [False] * len(self.scaled), bool)

    def only(self, kept: np.ndarray, coefficients: np.ndarray) -> "Stage":
        """The `kept` terms and scaled effects, with these `coefficients`."""
        terms, scaled = compress(self.terms, kept), compress(self.scaled, kept[len(self.terms) :])
        return Stage(tuple(terms), tuple(scaled), self.priors[kept], coefficients)

    def entries(self, rows: Regressors, holidays: Holidays | None, common: Parts) -> list[Entries]:
        """The columns' values at `rows`, where the `common` effects are as given."""
        first = np.zeros((len(rows), 1), dtype=np.int64)
        scaled = [(first, common[owner][:, None]) for owner in self.scaled]
        return [term.entries(rows, holidays) for term in self.terms] + scaled

    def added(self, parts: Parts, entries: list[Entries], unit: np.ndarray) -> Parts:
        """`parts` plus the effects on rows with these `entries`, each in its `unit`, or in -1."""
        parts, start = dict(parts), unit[:, None] * self.coefficients.shape[1]
        for owner, size, (columns, values) in zip(self.owners, self.sizes, entries, strict=True):
            effect = np.einsum("ij,ij->i", self.coefficients.take(start + columns), values)
            parts[owner] = parts.get(owner, 0) + effect * (unit >= 0)
            start = start + size
        return parts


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
class TargetEffects:
    """Effects on `targets`: logarithms of factors, or else shifts in units of `scales`."""

    targets: tuple[int, ...]
    multiplies: bool
    scales: np.ndarray
    covariates: tuple[CovariateScale, ...]
    holidays: Holidays | None
    closures: tuple[Closure, ...]
    common: Stage = field(default_factory=Stage)
    groupings: tuple[Grouping, ...] = ()
    own: Stage | None = None
    #: That of the local level which they were fitted beside.
    stiffness: float = 10.0

    @property
    def owners(self) -> set[int | str]:
        """All that have an effect in any stage."""
        stages = [self.common, *(group.stage for group in self.groupings), self.own or Stage()]
        return {owner for stage in stages for owner in stage.owners}

    def common_parts(self, rows: Regressors) -> Parts:
        """The effects that all channels share, at scaled `rows`."""
        return self.common.added({}, self.common.entries(rows, self.holidays, {}), 0 * rows.series)

    def parts(self, rows: Regressors, channels: list[np.ndarray]) -> list[Parts]:
        """All effects at scaled `rows`, for each way to assign them to channels."""
        shared = common = self.common_parts(rows)
        for group in self.groupings:
            entries = group.stage.entries(rows, self.holidays, common)
            shared = group.stage.added(shared, entries, group.member[rows.series])
        own = self.own or Stage()
        entries = own.entries(rows, self.holidays, common)
        return [own.added(shared, entries, channel) for channel in channels]
