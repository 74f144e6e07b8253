"""The one reading of each series that all members share: season, scale, zeros and bounds."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.data.origins import Origins, mean_of, median_of, whole_series
from skts.data.panel import Panel
from skts.data.patterns.outliers import Cleaned, clean, jump_limits
from skts.data.patterns.zeros import LATEST_ROWS, before_launch, is_intermittent
from skts.data.seasons import calendar_periods, commonest, find_seasons
from skts.data.time_axis import TimeAxis

NEVER = np.iinfo(np.int64).max
_GROWTH_ROWS = 8192
# Where no series shows how much it changes, it is taken to be this share of its level.
_TYPICAL = 0.1
# A random walk's exponent counts as much as this many rows of the series itself.
_PRIOR_ROWS = 20
# A maximum is a ceiling after so many separate visits, if it takes this share of the rows or is
# the only value besides the minimum. A series is a running total after so many rises and no fall.
_VISITS, _AT_CEILING, _RISES = 3, 0.02, 24


@dataclass(frozen=True, eq=False)
class SeriesStatistics:
    """Tables of (series, columns), or their entries for some origins.

    Attributes
    ----------
    season : the series' own period, or else the panel's; 1 without either
    scale : the mean size of the change over that season, as in the MASE
    growth : the power of the distance with which changes grow: 0 if steady, 0.5 for a walk
    intermittent : whether zeros come often and unforeseen
    jump : the size of move beyond which one may be an outlier or a level shift
    ceiling : a maximum that the series keeps reaching, or infinity
    rising : whether it is a running total
    level : the mean size of its values
    rows : how many values all this was read from
    """

    season: np.ndarray
    scale: np.ndarray
    growth: np.ndarray
    intermittent: np.ndarray
    jump: np.ndarray
    ceiling: np.ndarray
    rising: np.ndarray
    level: np.ndarray
    rows: np.ndarray

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        """The statistics of series about which nothing is known."""
        values = 1, 0.0, 0.5, False, np.inf, np.inf, False, 0.0, 0
        return cls(*(np.full(shape, value) for value in values))

    def __getitem__(self, where: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[where] for field in fields(self)))

    def __setitem__(self, where: Any, other: Self) -> None:
        for name, values in vars(self).items():
            values[where] = getattr(other, name)

    def followed_by(self, other: Self) -> Self:
        """These series' statistics, then those of the further series that `other` has."""
        count, pairs = len(self.scale), zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(np.concatenate([own, more[count:]]) for own, more in pairs))

    def by_season(self) -> Iterator[tuple[int, Any]]:
        """Each season, with the entries that have it."""
        seasons = np.unique(self.season).tolist()
        for season in seasons:
            yield season, slice(None) if len(seasons) == 1 else self.season == season


@dataclass(frozen=True)
class Reader:
    """Reads series on an `axis`. `sp` are the periods if stated, and `season` is the panel's.

    `typical` is, for each column, the change of the panel's series as a share of their level.
    """

    axis: TimeAxis
    horizon: int
    robust: bool
    sp: tuple[int, ...] | None = None
    season: int | None = None
    typical: tuple[float, ...] = ()

    @property
    def periods(self) -> tuple[int, ...]:
        """The periods that any series may be expected to have."""
        return calendar_periods(self.axis) if self.sp is None else self.sp

    @property
    def shortest_period(self) -> int | None:
        """The panel's season, or an expected period that nests in it."""
        nested = (each for each in self.periods if self.season and not self.season % each)
        return min(nested, default=self.season)

    def seasons(self, panel: Panel, rows: np.ndarray, columns: int) -> np.ndarray:
        """The (series, columns) seasons that the first `rows` show, or 1."""
        seasons = np.ones((len(rows), columns), np.int64)
        for origins, values in whole_series(panel, rows, columns):
            seasons[origins.series, origins.column] = self._seasons(values)
        return seasons

    def for_panel(self, seasons: np.ndarray) -> Self:
        """The reader for a panel whose series show these seasons."""
        return replace(self, season=self.season or commonest(seasons))

    def among(self, table: SeriesStatistics) -> Self:
        """The reader for a panel with these statistics."""
        known = (table.rows > 1) & (table.level > 0)
        shares = np.where(known, table.scale / np.where(known, table.level, 1), np.nan)
        typical = np.where(known.any(0), median_of(shares.T), 0)
        return replace(self, typical=tuple(np.where(typical > 0, typical, _TYPICAL).tolist()))

    def statistics(
        self, panel: Panel, baseline: Panel, rows: np.ndarray, seasons: np.ndarray
    ) -> SeriesStatistics:
        """Read the first `rows`: the bounds from `panel`, the rest from what the effects leave."""
        table = SeriesStatistics.blank(seasons.shape)
        for origins, values in whole_series(baseline, rows, seasons.shape[1]):
            raw = values if panel is baseline else replace(origins, panel=panel).history(NEVER)
            table[origins.series, origins.column] = self.read(values, raw, origins.of(seasons))
        return table

    def read(
        self, values: np.ndarray, raw: np.ndarray, seasons: np.ndarray | None = None
    ) -> SeriesStatistics:
        """Read right-aligned (n, length) baselines, and the `raw` values with their effects."""
        found = SeriesStatistics.blank((len(values),))
        seasons = self._seasons(values) if seasons is None else seasons
        # It takes three cycles to depart from the panel's season.
        shown = (seasons > 1) & (3 * seasons <= (~np.isnan(values)).sum(1))
        found.season[:] = np.where(shown, seasons, self.season or seasons)
        for season, own in found.by_season():
            found.intermittent[own] = is_intermittent(values[own], season)
            if self.robust:
                found.jump[own] = jump_limits(values[own], season, found.intermittent[own])
            calm = self.cleaned(values[own], season, found.jump[own]).values
            changes = (np.abs(calm[:, lag:] - calm[:, :-lag]) for lag in (season, 1))
            seasonal, single = (mean_of(change, np.nan) for change in changes)
            found.scale[own] = np.nan_to_num(np.where(np.isnan(seasonal), single, seasonal))
            found.growth[own] = _growth(calm, season, self.horizon)
            found.level[own] = mean_of(np.abs(calm))
        found.ceiling[:], found.rising[:] = _ceiling(raw, found.intermittent), _rising(raw)
        found.rows[:] = (~np.isnan(values) & ~before_launch(values)).sum(1) * (found.level > 0)
        return found

    def cleaned(self, values: np.ndarray, season: int, limits: np.ndarray) -> Cleaned:
        """Clean (n, length) histories of one season."""
        day = 1 if self.axis.duration is None else pd.Timedelta(days=1) // self.axis.duration
        return clean(values, season, limits, day)

    def cleaned_panel(self, panel: Panel, rows: np.ndarray, table: SeriesStatistics) -> Panel:
        """Clean the first `rows` of each series."""
        values, starts = panel.values, panel.starts
        for origins, block in whole_series(panel, rows, table.jump.shape[1]):
            own, calm = table[origins.series, origins.column], block.copy()
            for season, some in own.by_season():
                calm[some] = self.cleaned(block[some], season, own.jump[some]).values
            for at in np.flatnonzero(((calm != block) & ~np.isnan(block)).any(1)):
                values = values.copy() if values is panel.values else values
                start, length = starts[origins.series[at]], origins.origin[at]
                values[start : start + length, origins.column[at]] = calm[at, -length:]
        return replace(panel, values=values)

    def at(
        self, table: SeriesStatistics, read_until: np.ndarray, baseline: Origins, raw: Origins
    ) -> SeriesStatistics:
        """The statistics at some origins, as far as the rows since `read_until` bear them out.

        A short series that has grown by a third is read anew.
        """
        own = table[raw.series, raw.column]
        stale = (3 * (raw.tick - read_until[raw.series]) > own.rows) & (own.rows < LATEST_ROWS)
        if stale.any():
            own[stale] = self.read(*(each[stale].history(LATEST_ROWS) for each in (baseline, raw)))
        if (bounded := np.isfinite(own.ceiling) | own.rising).any():
            values = raw[bounded].history(LATEST_ROWS)
            passed = (values > own.ceiling[bounded, None]).any(1)
            own.ceiling[bounded] = np.where(passed, np.inf, own.ceiling[bounded])
            own.rising[bounded] &= ~_falls(values)
        for season, some in own.by_season():
            if len(flagged := np.arange(len(raw))[some][own.intermittent[some]]):
                values = baseline[flagged].history(LATEST_ROWS)
                own.intermittent[flagged] = is_intermittent(values, season)
        return own

    def _seasons(self, values: np.ndarray) -> np.ndarray:
        if self.sp is not None:
            return np.full(len(values), max(self.sp, default=1))
        return find_seasons(np.where(before_launch(values), np.nan, values), self.periods)


def first_negatives(panel: Panel, known: np.ndarray) -> np.ndarray:
    """The (series, columns) ticks of the first values below zero, here or as `known` before."""
    negative = panel.values[:, : known.shape[1]] < 0
    first, starts = known.copy(), panel.starts
    for column in np.flatnonzero(negative.any(0)):
        rows = np.flatnonzero(negative[:, column])
        series, at = np.unique(np.searchsorted(starts, rows, "right") - 1, return_index=True)
        ticks = panel.first[series] + rows[at] - starts[series]
        first[series, column] = np.minimum(first[series, column], ticks)
    return first


def _ceiling(values: np.ndarray, intermittent: np.ndarray) -> np.ndarray:
    least, most = (each.reduce(values, 1)[:, None] for each in (np.fmin, np.fmax))
    at_top, seen = values == most, (~np.isnan(values)).sum(1)
    visits = (at_top[:, 1:] & (values[:, :-1] < most)).sum(1)
    # The largest of a slow item's few sales is no limit, however often it came.
    usual = (at_top.sum(1) >= _AT_CEILING * seen) & ~intermittent
    usual |= ~((least < values) & (values < most)).any(1)
    return np.where((visits >= _VISITS) & usual, most[:, 0], np.inf)


def _falls(values: np.ndarray) -> np.ndarray:
    return np.count_nonzero(values < np.fmax.accumulate(values, 1), axis=1) > 0


def _rising(values: np.ndarray) -> np.ndarray:
    return ((np.diff(values) > 0).sum(1) >= _RISES) & ~_falls(values)


def _growth(values: np.ndarray, season: int, horizon: int) -> np.ndarray:
    """Compare the changes over about a horizon with those over several, less their drift."""
    values, count = values[:, -_GROWTH_ROWS:], (~np.isnan(values)).sum(1)
    lengths = values.shape[1] - np.isnan(values).argmin(1)
    nears = season * np.minimum(-(-horizon // season), lengths // (16 * season)).clip(min=1)
    fars = np.minimum(8 * nears, lengths // 3 // season * season)
    power = np.full(len(values), 0.5)
    for near, far in np.unique(np.column_stack([nears, fars])[fars > nears], axis=0):
        rows = (nears == near) & (fars == far)
        changes = (values[rows, lag:] - values[rows, :-lag] for lag in (near, far))
        small, large = (mean_of(np.abs(each - mean_of(each)[:, None])) + 1e-300 for each in changes)
        power[rows] = ((np.log(large) - np.log(small)) / np.log(far / near)).clip(0, 0.75)
    own = (count - fars).clip(min=0)
    return (own * power + _PRIOR_ROWS * 0.5) / (own + _PRIOR_ROWS)
