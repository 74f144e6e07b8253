"""Flags, categories and dates that have always meant zero."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skts.learning.effects import candidates
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.observations import Observations
from skts.learning.effects.points import Points
from skts.learning.effects.terms import Term

# Minus the logarithm of the chance that zeros so placed are an accident.
_EVIDENCE = 4.0


@dataclass(frozen=True)
class Closure:
    """The columns of an indicator term that close every channel, and pairs that close one.

    A pair is coded as `channel * term.size + column`.
    """

    term: Term
    common: np.ndarray
    own: np.ndarray

    @classmethod
    def find(cls, term: Term, seen: Observations, holidays: Holidays | None) -> Self | None:
        """None unless some column came with zeros alone, more often than chance explains."""
        zero, moments = seen.y == 0, seen.points.moments
        rows = np.bincount(seen.channel, minlength=seen.channels)
        surprise = -np.log((np.bincount(seen.channel, zero, seen.channels) + 0.5) / (rows + 0.5))
        if isinstance(term.owner, str):
            # The hours of one day are one piece of evidence about a date.
            surprise *= len(np.unique(moments.day)) / len(moments.day)
        columns, values = term.entries(seen.points, holidays)
        row, entry = np.nonzero(values)
        column, channel = columns[row, entry], seen.channel[row]
        day = pd.Series(moments.day[seen.points.moment[row]])

        def always_zero(keys: np.ndarray) -> np.ndarray:
            codes, distinct = pd.factorize(keys)
            closed = np.bincount(codes, ~zero[row]) == 0
            closed &= np.bincount(codes, surprise[channel]) > _EVIDENCE + np.log(len(distinct))
            if not term.named and closed.any():
                closed &= day.groupby(codes).nunique().to_numpy() > 1
            return distinct[closed]

        if not len(row):
            return None
        common, own = always_zero(column), always_zero(channel * term.size + column)
        own = own[~np.isin(own % term.size, common)]
        return cls(term, common, own) if len(common) or len(own) else None

    def at(self, points: Points, channel: np.ndarray, holidays: Holidays | None) -> np.ndarray:
        """Whether each of `points` is closed in its `channel`."""
        columns, values = self.term.entries(points, holidays)
        own = np.isin(channel[:, None] * self.term.size + columns, self.own)
        return (values * (own | np.isin(columns, self.common))).sum(axis=1) > 0


def find_closures(
    seen: Observations, categorical: list[int], calendar: bool, holidays: Holidays | None
) -> tuple[Closure, ...]:
    """Try the covariates, the holidays and the dates in turn, each on the rows still open."""
    if seen.y.all():
        return ()
    terms = []
    for column in range(seen.points.known.shape[1]):
        if column not in categorical:
            flag = np.isin(np.nan_to_num(seen.points.known[:, column]), (0, 1)).all()
            terms.append(Term(column, (candidates.levels(column, 1 + int(flag)),), True))
        elif basis := candidates.commonest_levels(seen.points, column):
            terms.append(Term(column, (basis,), True))
    if seen.points.moments.span.max() == 1:
        if holidays is not None:
            terms.append(Term("holidays", (candidates.named_holidays(holidays, 0, 1),), True))
        if calendar and np.ptp(seen.points.moments.day) > 365:
            terms.append(Term("calendar", (candidates.levels("day of year", 372),)))
    closures = []
    for term in terms:
        if len(seen) and (closure := Closure.find(term, seen, holidays)):
            closures.append(closure)
            seen = seen[~closure.at(seen.points, seen.channel, holidays)]
    return tuple(closures)


def while_open(
    seen: Observations, closures: tuple[Closure, ...], holidays: Holidays | None
) -> Observations:
    """The rows that no closure closes."""
    for closure in closures:
        if len(seen):
            seen = seen[~closure.at(seen.points, seen.channel, holidays)]
    return seen
