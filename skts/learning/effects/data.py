"""What a fit of effects reads of a panel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.seasons import calendar_periods
from skts.learning.effects.regressors import DAY, Regressors, is_dated

_LONGEST_PERIOD = 700
# In days. So long a season may be the month's in disguise, and a far longer one is the year's.
_MONTH, _YEAR = 20, 300


@dataclass(frozen=True)
class Observations:
    """Values `y` without NaN. A channel is one target of one series, numbered series by series."""

    rows: Regressors
    channel: np.ndarray
    y: np.ndarray
    channels: int

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, rows=self.rows[rows], channel=self.channel[rows], y=self.y[rows])

    def sample(self, rows: int) -> Self:
        """About `rows` rows: some channels whole, or the latest rows of a few if they are long."""
        if len(self) <= rows:
            return self
        counts = np.bincount(self.channel)
        order = np.random.default_rng(0).permutation(np.flatnonzero(counts))
        chosen = order[: max(np.searchsorted(np.cumsum(counts[order]), rows), 4)]
        longest = rows if len(chosen) > 4 else rows // len(chosen)
        late = np.cumsum(counts)[self.channel] - np.arange(len(self)) <= longest
        return self[np.isin(self.channel, chosen) & late]

    def chunks(self, rows: int, channels: int) -> Iterator[Self]:
        """Runs of at most `channels` whole channels, with about `rows` rows at most."""
        heads = np.flatnonzero(np.diff(self.channel, prepend=-1))
        cuts = heads[np.diff(heads // rows + np.arange(len(heads)) // channels, prepend=-1) > 0]
        return (self[cut] for cut in map(slice, cuts, [*cuts[1:], None]))


@dataclass(frozen=True)
class RegressionData:
    """The rows of a panel with their targets' `values`, its seasons, and how its series group.

    `groups` holds a label for each series, by the source that `Grouping` describes. The local
    level lasts a `block` of steps, beside a season in which each timestamp has a `phase`. A
    forecast reads the history at all the `periods`, and looks `horizon` steps ahead.
    """

    rows: Regressors
    values: np.ndarray
    series: int
    categorical: list[int]
    groups: dict[int, pd.Index]
    phase: np.ndarray
    block: int
    periods: tuple[int, ...]
    horizon: int

    @classmethod
    def of(
        cls,
        panel: Panel,
        layout: Layout,
        season: int | None,
        length: int,
        horizon: int,
        daily: bool,
    ) -> Self:
        """For series of about that `length`; `daily` averages shorter steps, as for a calendar."""
        rows, values = Regressors.of(panel, layout), panel.values[:, : len(layout.columns)]
        natural = calendar_periods(layout.axis)
        days = layout.axis.duration / DAY if is_dated(layout.axis) else 0
        if daily and 0 < days < 1:
            rows, values = rows.by_day(values)
            natural, season, length, horizon, days = (7,), None, length * days, horizon * days, 1
        # Months and longer steps have no calendar effects, so their year is a plain season.
        days *= days < _MONTH
        periods = [period for period in natural if period <= min(length / 3, _LONGEST_PERIOD)]
        if season and season not in periods and 2 * season <= length:
            periods.append(season)
        periods = [period for period in periods if period * days < _YEAR]
        short = [period for period in periods if period * days < _MONTH] or [1]
        period = short[-1] if max(short) % short[-1] else max(short)
        phase = rows.times.ticks % period
        if period in natural and np.ptp(rows.times.clock) and not layout.axis.open:
            # People keep the wall clock when it changes for the summer.
            wall = pd.factorize(rows.times.weekday * (period > natural[0]) + rows.times.clock)[0]
            phase = wall if wall.max() < period else phase
        # Few long steps would make too coarse a level if a block were a season.
        block = min(short) if length >= 16 * min(short) else max(int(length) // 48, 1)
        categorical = [at for at, name in enumerate(layout.known) if name in layout.categories]
        seasons = phase, block, tuple(periods), int(np.ceil(horizon))
        return cls(rows, values, len(panel.lengths), categorical, _groups(panel, layout), *seasons)

    def observations(self, targets: tuple[int, ...]) -> Observations:
        """The values of some targets, one channel after another."""
        values = self.values[:, list(targets)]
        target, row = np.nonzero(~np.isnan(values.T))
        channel = self.rows.series[row] * len(targets) + target
        order = np.argsort(channel, kind="stable")
        rows, y = self.rows[row[order]], values[row, target][order]
        return Observations(rows, channel[order], y, self.series * len(targets))


def _groups(panel: Panel, layout: Layout) -> dict[int, pd.Index]:
    groups, series = {}, np.arange(len(panel.lengths))
    for column, name in enumerate(layout.covariates, start=len(layout.columns)):
        if name in layout.static and name in layout.categories:
            codes = pd.Series(panel.values[:, column]).groupby(series.repeat(panel.lengths)).last()
            groups[column] = pd.Index(codes.reindex(series).to_numpy())
    if layout.keys is not None and layout.keys.nlevels > 1:
        for level in range(-layout.keys.nlevels, 0):
            groups[level] = pd.Index(layout.keys.get_level_values(level).tolist())
    return groups
