"""Tell what repeats after so many steps, the season, from what repeats by the date."""

from functools import partial

import numpy as np

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.seasons import calendar_periods, find_season
from skts.data.shocks import mended_panel
from skts.data.time_axis import TimeAxis
from skts.learning.config import FitConfig
from skts.learning.effects import Effects, fit_effects
from skts.learning.effects.candidates import LONGEST_STEP
from skts.learning.effects.points import DAY, is_dated
from skts.learning.model import Model
from skts.learning.traits import Traits

_WORKING_MONTH = 20


def season_and_effects(
    config: FitConfig, panel: Panel, rows: np.ndarray, layout: Layout, earlier: Model | None
) -> tuple[int | None, Effects | None]:
    """Dates pass for a long season, as a payday does for one of 31 days, so they go first."""
    season = earlier.season if earlier else _season(config, panel, rows, layout)
    if not config.has_effects:
        return season, None
    fit = partial(
        fit_effects, panel, layout, rows, calendar=config.calendar, holidays=config.holidays
    )
    days = _days(season, layout.axis) if config.calendar and earlier is None else 0
    if days >= _WORKING_MONTH and (effects := fit(None)):
        baseline, columns = effects.removed(panel, layout), len(layout.columns)
        left = _season(config, baseline, rows, layout)
        before, after = (Traits.measure(p, rows, columns, season, 1) for p in (panel, baseline))
        # Dates can mimic a true season, but then do not make its rounds more alike. Rounds of
        # several months hold the same dates already, and need only stay as alike as they were.
        alike = np.median(after.usual - (0.9 if days < 45 else 1.05) * before.usual) <= 0
        if alike and left in (None, *calendar_periods(layout.axis)):
            return left, effects
    return season, fit(season, earlier=earlier.effects if earlier else None)


def _season(config: FitConfig, panel: Panel, rows: np.ndarray, layout: Layout) -> int | None:
    """A slump or a shift can hide a season, so the calendar's gets a second look without them."""
    columns, periods = len(layout.columns), calendar_periods(layout.axis)
    season = find_season(panel, rows, columns, periods)
    if not periods or season in periods or not config.robust:
        return season
    limits = Traits.measure(panel, rows, columns, periods[0], 1).shock
    mended = mended_panel(panel, rows, periods[0], limits)
    return (
        season
        if mended.values is panel.values
        else find_season(mended, rows, columns, periods) or season
    )


def _days(season: int | None, axis: TimeAxis) -> float:
    """The days of a season, or 0 if dates cannot stand in for it, as for the frequency's own."""
    if season is None or season in calendar_periods(axis)[:1] or not is_dated(axis):
        return 0
    step = axis.duration / DAY
    return season * step if step <= LONGEST_STEP else 0
