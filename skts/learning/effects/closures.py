"""Flags, categories, dates and off seasons that have always meant zero."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skts.learning.effects import candidates
from skts.learning.effects.data import Observations
from skts.learning.effects.holidays import Holidays
from skts.learning.effects.regressors import Regressors
from skts.learning.effects.terms import Term

# Minus the logarithm of the chance that zeros so placed are an accident.
_SURPRISE = 4.0
#: The share of a spell of zeros that must be closed for it to be an off season, not a stockout.
CLOSED_SHARE = 0.75
_DATES = Term("calendar", (candidates.levels("day of year", 372),))


@dataclass(frozen=True)
class Closure:
    """The columns of an indicator term that close every channel, and pairs that close one.

    A pair is coded as `channel * term.size + column`.
    """

    term: Term
    common: np.ndarray
    own: np.ndarray

    def at(self, rows: Regressors, channel: np.ndarray, holidays: Holidays | None) -> np.ndarray:
        """Whether each of `rows` is closed in its `channel`."""
        columns, values = self.term.entries(rows, holidays)
        own = np.isin(channel[:, None] * self.term.size + columns, self.own)
        return (values * (own | np.isin(columns, self.common))).sum(axis=1) > 0


def spells(zero: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Number the rows so that consecutive zeros of a series, and no other rows, share a number."""
    return np.cumsum(np.r_[False, ~(zero[1:] & zero[:-1]) | (np.diff(series) != 0)])


def find_closures(
    seen: Observations, categorical: list[int], calendar: bool, holidays: Holidays | None
) -> tuple[tuple[Closure, ...], Observations]:
    """Try the covariates, the holidays and the dates in turn; also return the rows still open."""
    if seen.y.all():
        return (), seen
    terms = []
    for column in range(seen.rows.known.shape[1]):
        if column not in categorical:
            flag = np.isin(np.nan_to_num(seen.rows.known[:, column]), (0, 1)).all()
            terms.append(Term(column, (candidates.levels(column, 1 + int(flag)),), True))
        elif basis := candidates.commonest_levels(seen.rows, column):
            terms.append(Term(column, (basis,), True))
    if seen.rows.times.span.max() == 1:
        if holidays is not None:
            terms.append(Term("holidays", (candidates.named_holidays(holidays),), True))
        if calendar and np.ptp(seen.rows.times.day) > 365:
            terms.append(_DATES)
    closures = []
    for term in terms:
        closure = _closure(term, seen, holidays)
        if len(closure.common) or len(closure.own):
            closures.append(closure)
            seen = seen[~closure.at(seen.rows, seen.channel, holidays)]
    return tuple(closures), seen


def _closure(term: Term, seen: Observations, holidays: Holidays | None) -> Closure:
    """The columns that came with zeros alone, more often than chance explains."""
    zero, times = seen.y == 0, seen.rows.times
    counts = np.bincount(seen.channel, minlength=seen.channels)
    surprise = -np.log((np.bincount(seen.channel, zero, seen.channels) + 0.5) / (counts + 0.5))
    # The hours of one day are one piece of news about a date.
    steps = len(times.day) / len(np.unique(times.day)) if isinstance(term.owner, str) else 1
    columns, values = term.entries(seen.rows, holidays)
    row, entry = np.nonzero(values)
    column, channel = columns[row, entry], seen.channel[row]

    def always_zero(keys: np.ndarray) -> np.ndarray:
        codes, distinct = pd.factorize(keys)
        bar = steps * (_SURPRISE + np.log(max(len(distinct), 1)))
        closed = np.bincount(codes, surprise[channel]) > bar
        closed &= np.bincount(codes, ~zero[row]) == 0
        if not term.named and closed.any():
            closed &= pd.Series(times.day[seen.rows.time]).groupby(codes).nunique().to_numpy() > 1
        return distinct[closed]

    pairs = channel * term.size + column
    own = _off_seasons(seen, pairs, surprise, steps) if term is _DATES else always_zero(pairs)
    common = always_zero(column)
    return Closure(term, common, own[~np.isin(own % term.size, common)])


def _off_seasons(
    seen: Observations, pairs: np.ndarray, surprise: np.ndarray, steps: float
) -> np.ndarray:
    """The pairs in runs of dates, around the year, on which a channel has never had a value."""
    size, zero = _DATES.size, seen.y == 0
    sold = np.bincount(pairs[~zero], minlength=seen.channels * size).reshape(-1, size) > 0
    run = np.cumsum(sold, 1) % sold.sum(1, keepdims=True).clip(min=1)
    run = np.where(sold, -1, run + size * np.arange(seen.channels)[:, None]).ravel()
    spell = spells(zero, seen.channel)
    visits = pd.DataFrame({"run": run[pairs], "spell": spell})[run[pairs] >= 0]
    visits = visits.value_counts().reset_index()
    # A weekend may lengthen a spell.
    visits["length"] = np.bincount(spell)[visits["spell"]] - 2 * steps
    by_run = visits.groupby("run")
    closed, length, longest = by_run["count"].sum(), by_run["length"].sum(), by_run["count"].max()
    channel = closed.index.to_numpy() // size
    # One year's zeros only propose a run; the other years' bear it out.
    bar = steps * (_SURPRISE + np.log(np.bincount(channel)[channel]))
    clear = (closed - longest) * surprise[channel] > bar
    return np.flatnonzero(np.isin(run, closed.index[clear & (closed >= CLOSED_SHARE * length)]))
