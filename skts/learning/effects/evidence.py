"""Gather from a panel what a fit of effects reads."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.seasons import calendar_periods
from skts.learning.effects.background import Rhythm
from skts.learning.effects.observations import Observations
from skts.learning.effects.points import DAY, Points, is_dated

_LONGEST_PERIOD = 700


@dataclass(frozen=True)
class Evidence:
    """The rows of a panel, their targets' `values`, and the ways in which its series group.

    `groups` holds a label for each series, by the source that `Grouping` describes.
    """

    points: Points
    values: np.ndarray
    rhythm: Rhythm
    series: int
    categorical: list[int]
    groups: dict[int, pd.Index]

    @classmethod
    def of(
        cls, panel: Panel, layout: Layout, season: int | None, length: int, by_day: bool
    ) -> Self:
        """For series of about that `length`; `by_day` averages shorter steps, as for a calendar."""
        points, values = Points.of(panel, layout), panel.values[:, : len(layout.columns)]
        if by_day and is_dated(layout.axis) and layout.axis.duration < DAY:
            points, values = points.by_day(values)
            rhythm = Rhythm(points.moments.weekday, 7, 7)
        else:
            rhythm = _rhythm(points, layout, season, length)
        categorical = [at for at, name in enumerate(layout.known) if name in layout.categories]
        return cls(points, values, rhythm, len(panel.lengths), categorical, _groups(panel, layout))

    def observations(self, targets: tuple[int, ...]) -> Observations:
        """The values of some targets."""
        return Observations.of(self.points, self.values[:, list(targets)], self.series)


def _rhythm(points: Points, layout: Layout, season: int | None, length: int) -> Rhythm:
    """The longest season that the series repeat, but for the year of weeks: that is an effect."""
    moments, periods = points.moments, calendar_periods(layout.axis)
    if 1 < moments.span.max() < 28:
        periods, season = (), None if season and season * moments.span.max() > 300 else season
    elif moments.span.max() == 1:
        periods = tuple(period for period in periods if period != 365)
    fitting = [period for period in periods if 3 * period <= length and period <= _LONGEST_PERIOD]
    period = max(fitting, default=1)
    if season and period % season and 2 * season <= length:
        period = season
    block = min(*fitting, period) if fitting else period
    phase = moments.ticks % period
    if period in periods and np.ptp(moments.clock) and not layout.axis.open:
        # People keep the wall clock when it changes for the summer.
        week = moments.weekday * (period > periods[0])
        on_the_wall, distinct = pd.factorize(week + moments.clock)
        phase = on_the_wall if len(distinct) <= period else phase
    # Few long steps would make too coarse a level if a block were a season.
    return Rhythm(phase, period, block if length >= 16 * block else max(length // 48, 1))


def _groups(panel: Panel, layout: Layout) -> dict[int, pd.Index]:
    groups = {}
    for column, name in enumerate(layout.covariates, start=len(layout.columns)):
        if name in layout.static and name in layout.categories:
            series = np.repeat(np.arange(len(panel.lengths)), panel.lengths)
            codes = np.full(len(panel.lengths), np.nan)
            seen = ~np.isnan(panel.values[:, column])
            codes[series[seen]] = panel.values[seen, column]
            groups[column] = pd.Index(codes)
    if layout.keys is not None and layout.keys.nlevels > 1:
        for level in range(-layout.keys.nlevels, 0):
            groups[level] = pd.Index(layout.keys.get_level_values(level).tolist())
    return groups
