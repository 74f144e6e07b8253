"""Take shocks out of a history, so that a model neither learns from them nor replays them.

A shock is a move far larger than all but a few in its series, and than those around it. If the
series soon comes back (a spike, an outage, a slump), the stretch is bridged. If it stays (a level
shift), what came before is moved to the new level. Zeros before a launch count as missing.
"""

from dataclasses import replace

import numpy as np

from skts.data.origins import by_phase, mean_of, median_of, whole_series
from skts.data.panel import Panel

# A series with more large moves than this has them as its habit, which a model can learn.
_FEW = 16
_SHORTEST = 12
_TIMES_THE_FEW, _TIMES_THE_NEIGHBOURS = 3.0, 5.0
# The share of its depth within which a series counts as back, and the rows that confirm a shift.
_BACK, _CONFIRMING = 0.35, 4
# At a new level, the usual move is less than this share of the jump to it.
_SETTLED = 1 / 8


def shock_limits(values: np.ndarray, season: int | None) -> np.ndarray:
    """For each row of (n, length), the size of move beyond which one may be a shock."""
    if values.shape[1] < _SHORTEST:
        return np.full(len(values), np.inf)
    count = (~np.isnan(values)).sum(1)
    moves = np.sort(np.abs(_moves(_adjusted(values, season or 1))))
    rank = np.clip(count // 8, 3, _FEW)
    limits = _TIMES_THE_FEW * moves[np.arange(len(moves)), -rank]
    # Without noise, rounding errors would pass for shocks.
    deviation = mean_of(np.abs(values - mean_of(values)[:, None]))
    return np.where(count < _SHORTEST, np.inf, np.maximum(limits, deviation / 10))


def mended(
    values: np.ndarray, season: int | None, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(n, length) histories without their shocks, and which of them had any."""
    changed, season = np.zeros(len(values), bool), season or 1
    if values.shape[1] < 3 or np.isinf(limits).all():
        return values, changed
    unborn = _before_launch(values, season) & np.isfinite(limits)[:, None]
    values, changed = np.where(unborn, np.nan, values), unborn.any(1)
    # No move is more than twice the largest change, so most windows need no closer look.
    suspects = np.flatnonzero(2 * np.abs(_moves(values)).max(1) > limits)
    if not len(suspects):
        return values, changed
    levels = _adjusted(values[suspects], season)
    moves = _moves(levels)
    large = np.abs(moves) > limits[suspects, None]
    for at in np.flatnonzero(large.any(1) & (large.sum(1) <= 2 * _FEW)):
        seen = np.flatnonzero(~np.isnan(levels[at]))
        given, jumps = values[suspects[at], seen], np.flatnonzero(large[at, seen])
        repair = _repair(levels[at], seen, jumps, season)
        if given.min() > 0 >= (given + repair).min():
            # Amounts stay above zero: such a shock was a factor.
            (logarithms,) = _adjusted(np.log(values[suspects[at], None]), season)
            repair = given * np.expm1(_repair(logarithms, seen, jumps, season))
        values[suspects[at], seen] += repair
        changed[suspects[at]] |= repair.any()
    return values, changed


def since_launch(panel: Panel, columns: int) -> Panel:
    """Drop the gaps and the zeros that come before a launch in all of a series' columns."""
    if (np.abs(panel.values[:, :columns]) > 0).all():
        return panel
    unborn = np.zeros((len(panel.lengths), columns), np.int64)
    for cases, block in whole_series(panel, panel.lengths, columns):
        born = ~(_before_launch(block, 1) | np.isnan(block))
        since = block.shape[1] - born.argmax(1)
        unborn[cases.series, cases.column] = (cases.origin - since).clip(min=0)
    return panel.between(panel.first + unborn.min(1), panel.ends) if unborn.any() else panel


def mended_panel(panel: Panel, rows: np.ndarray, season: int | None, limits: np.ndarray) -> Panel:
    """Mend the first `rows` of each series, by its (series, columns) `limits`."""
    values = panel.values
    for cases, block in whole_series(panel, rows, limits.shape[1]):
        block, changed = mended(block, season, cases.of(limits))
        if changed.any() and values is panel.values:
            values = values.copy()
        starts = panel.starts
        for case in np.flatnonzero(changed):
            start, length = starts[cases.series[case]], cases.origin[case]
            values[start : start + length, cases.column[case]] = block[case, -length:]
    return replace(panel, values=values)


def _before_launch(values: np.ndarray, season: int) -> np.ndarray:
    """Mark a long opening run of zeros in a series that is hardly ever zero afterwards."""
    zero = values == 0
    if not zero.any():
        return zero
    started = np.logical_or.accumulate(~zero & ~np.isnan(values), axis=1)
    since, idle = started.sum(1), (zero & started).sum(1)
    launched = ((zero & ~started).sum(1) >= max(season, 4)) & (since >= _CONFIRMING)
    return ~started & (launched & (10 * idle < since))[:, None]


def _adjusted(values: np.ndarray, season: int) -> np.ndarray:
    """The values less the sum of each phase's median change, which is season and drift."""
    changes = by_phase(np.diff(values), season)
    usual = median_of(changes)
    twice = (~np.isnan(changes)).sum(-1) == 2
    if twice.any():
        # Of two changes either may be the shock, so only what they share is usual.
        usual[twice] = median_of(np.pad(changes[twice], ((0, 0), (0, 1))))
    path = np.tile(usual, changes.shape[-1])[:, 1 - values.shape[1] :].cumsum(1)
    return values - np.pad(path, ((0, 0), (1, 0)))


def _moves(levels: np.ndarray) -> np.ndarray:
    """Each value less the one before it, scaled down across a gap; 0 where there is none."""
    missing = np.isnan(levels)
    if not missing.any():
        return np.diff(levels, prepend=levels[:, :1])
    steps = np.arange(levels.shape[1])
    before = np.maximum.accumulate(np.where(missing, 0, steps), axis=1)[:, :-1]
    moves = (levels[:, 1:] - np.take_along_axis(levels, before, 1)) / np.sqrt(steps[1:] - before)
    return np.pad(np.where(np.isnan(moves), 0, moves), ((0, 0), (1, 0)))


def _repair(levels: np.ndarray, seen: np.ndarray, jumps: np.ndarray, season: int) -> np.ndarray:
    """What to add to the `seen` rows of one adjusted series."""
    return _calmed(levels[seen], _moves(levels[None])[0, seen], jumps, season) - levels[seen]


def _calmed(levels: np.ndarray, moves: np.ndarray, jumps: np.ndarray, season: int) -> np.ndarray:
    """One adjusted series without gaps, with the shock that begins at each jump undone."""
    levels, reach, done = levels.copy(), max(season, _SHORTEST), 0
    for at in jumps:
        around = np.sort(np.abs(moves[max(at - reach, 1) : at + reach]))
        neighbours = around[max(min(len(around) * 2 // 3, len(around) - 3), 0)]
        if at <= done or abs(moves[at]) < _TIMES_THE_NEIGHBOURS * neighbours:
            continue
        before = np.median(levels[max(at - 3, 0) : at])
        away = (levels[at : at + 2 * reach] - before) * np.sign(moves[at])
        back = np.flatnonzero(away < _BACK * np.maximum.accumulate(away).clip(max=abs(moves[at])))
        if len(back):
            done = at + back[0]
            levels[at:done] = np.linspace(before, levels[done], back[0] + 2)[1:-1]
        elif len(away) < _CONFIRMING:
            if season > 1 or not _wanders(levels[:at]):
                levels[at:], done = before, len(levels)
        elif len(levels) > 3 * season and _settles(away, abs(moves[at])):
            levels[:at] += np.median(levels[at : at + 5]) - np.median(levels[max(at - 5, 0) : at])
    return levels


def _settles(away: np.ndarray, jump: float) -> bool:
    """Whether what follows a jump is a level, and not the swings of a peak that goes on."""
    return bool(np.median(np.abs(np.diff(away))) < _SETTLED * jump)


def _wanders(levels: np.ndarray) -> bool:
    """Whether moves tend to last, as a price's do, so that the latest needs no confirming."""
    if len(levels) < _SHORTEST:
        return True
    return bool(np.abs(levels[4:] - levels[:-4]).mean() > 1.35 * np.abs(np.diff(levels)).mean())
