"""Clean a history of outliers and level shifts, so that no model learns or replays them.

Each begins with a jump: a move far larger than all but a few in its series, than those around it,
and than what its place in the season usually brings. If the series soon comes back (a spike, an
outage, a slump), the stretch is bridged. If it stays (a level shift), what came before is moved to
the new level. While a jump is fresh, both readings are kept.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skts.data.origins import by_phase, mean_of, median_of
from skts.data.patterns.zeros import before_launch, since_stop

# A series with more large moves than this has them as its habit, which a model can learn.
_FEW = 16
_SHORTEST = 12
_TIMES_THE_FEW, _TIMES_THE_NEIGHBOURS = 3.0, 5.0
# The share of its depth within which a series counts as back, and the rows that confirm a shift.
_BACK, _CONFIRMING = 0.35, 4
# At a new level, the usual move is less than this share of the jump to it.
_SETTLED = 1 / 5
# So many level shifts in one direction are a habit, as the refills of a stock are.
_HABIT = 4
# The chance that the less likely reading of a series' first jump is the right one.
_DOUBT = 0.3


@dataclass(frozen=True)
class Cleaned:
    """(n, length) cleaned `values`, with masks of the `outliers` and of where `shifts` begin.

    After a fresh jump the other reading has a `chance` (n,), and lies `doubt` (n, season) away
    at each of the next steps.
    """

    values: np.ndarray
    outliers: np.ndarray
    shifts: np.ndarray
    doubt: np.ndarray
    chance: np.ndarray

    @classmethod
    def untouched(cls, values: np.ndarray, season: int) -> Self:
        """The values as they are."""
        count, (outliers, shifts) = len(values), np.zeros((2, *values.shape), bool)
        return cls(values, outliers, shifts, np.zeros((count, season)), np.zeros(count))


def jump_limits(values: np.ndarray, season: int, intermittent: np.ndarray) -> np.ndarray:
    """For each row of (n, length), the size of move beyond which one may be a jump."""
    if values.shape[1] < _SHORTEST:
        return np.full(len(values), np.inf)
    values = np.where(before_launch(values), np.nan, values)
    count, usual = (~np.isnan(values)).sum(1), _usual_changes(values, season)
    moves = _moves(_open(values, season) - usual.cumsum(1), season)
    sizes, rank = np.sort(np.abs(moves)), np.clip(count // 8, 3, _FEW)
    # Without noise, rounding errors would pass for jumps.
    deviation = mean_of(np.abs(values - mean_of(values)[:, None]))
    limits = np.maximum(_TIMES_THE_FEW * sizes[np.arange(len(sizes)), -rank], deviation / 10)
    # To an item that seldom sells, every sale is a large move.
    sales = median_of(np.where(values == 0, np.nan, np.abs(values))[intermittent])
    limits[intermittent] = np.maximum(limits[intermittent], 20 * sales)
    up, down = (np.where(sign * moves > limits[:, None], sign * moves, 0) for sign in (1, -1))
    one_way = np.abs(np.count_nonzero(up, 1) - np.count_nonzero(down, 1)) >= _HABIT
    limits[one_way] = _TIMES_THE_FEW * median_of(
        np.where(up + down > 0, up + down, np.nan)[one_way]
    )
    return np.where((count < _SHORTEST) | (limits == 0), np.inf, limits)


def clean(values: np.ndarray, season: int, limits: np.ndarray, day: int = 1) -> Cleaned:
    """Clean (n, length) histories with `day` steps a day. An infinite limit spares its row."""
    spared = np.isinf(limits)
    if values.shape[1] < 3 or spared.all():
        return Cleaned.untouched(values, season)
    values = np.where(before_launch(values) & ~spared[:, None], np.nan, values)
    result, stopped = Cleaned.untouched(values, season), since_stop(values, season) * ~spared
    # A jump is taken to last once it has held for a few rows, and through the daily cycle.
    confirming = max(_CONFIRMING, min(day, season))
    # No move is more than twice the largest change, so most windows need no closer look.
    suspects = np.flatnonzero((2 * np.abs(_moves(values, season)).max(1) > limits) | (stopped > 0))
    if not len(suspects):
        return result
    given = _open(values[suspects], season)
    given[np.arange(values.shape[1]) >= values.shape[1] - stopped[suspects, None]] = np.nan
    usual = _usual_changes(given, season)
    levels = given - usual.cumsum(1)
    moves = _moves(levels, season)
    # A peak that recurs is not always of one height.
    large = np.abs(moves) > np.maximum(limits[suspects, None], np.abs(usual) * 0.75)
    large &= large.sum(1, keepdims=True) <= 2 * _FEW
    for at in np.flatnonzero(large.any(1) | (stopped[suspects] > 0)):
        row = suspects[at]
        repair = _Repair(values[row], levels[at], season, confirming)
        for jump in np.flatnonzero(large[at]).tolist():
            repair.undo(jump, moves[at])
        if stopped[row]:
            repair.stop(stopped[row])
        result.outliers[row, repair.outliers] = result.shifts[row, repair.shifts] = True
        result.doubt[row] = np.nan_to_num(repair.doubt)
        # The other reading fades with age; that a jump lasts, with each earlier one that passed.
        fading = max(1 - repair.age / (2 * max(confirming, 7)), 0) ** 2
        result.chance[row] = _DOUBT * fading / (1 + repair.passed * (repair.age < confirming))
    return result


class _Repair:
    """Changes one history's `values` in place; `levels` are those without season and drift."""

    def __init__(
        self, values: np.ndarray, levels: np.ndarray, season: int, confirming: int
    ) -> None:
        self.values, self.levels, self.season, self.confirming = values, levels, season, confirming
        self.seen, self.amount = np.flatnonzero(~np.isnan(levels)), np.nanmin(values) >= 0
        self.outliers: list[int] = []
        self.shifts: list[int] = []
        self.done, self.passed, self.age, self.doubt = 0, 0, np.inf, np.zeros(season)

    def undo(self, jump: int, moves: np.ndarray) -> None:
        """Undo whatever begins with the move to the row `jump`."""
        seen, levels, reach = self.seen, self.levels, max(self.season, _SHORTEST)
        at, size = int(np.searchsorted(seen, jump)), abs(moves[jump])
        around = np.sort(np.abs(moves[seen[max(at - reach, 1) : at + reach]]))
        neighbours = around[max(min(len(around) * 2 // 3, len(around) - 3), 0)]
        if jump <= self.done or size < _TIMES_THE_NEIGHBOURS * neighbours:
            return
        before, rows = np.median(levels[seen[max(at - 3, 0) : at]]), seen[at : at + 2 * reach]
        usual = np.median(levels[seen[max(at - 2 * reach, 0) : at]])
        if abs(levels[jump] - usual) < abs(before - usual):
            # The way down from a peak that built up slowly leads to no new level.
            return
        away = (levels[rows] - before) * np.sign(moves[jump])
        near = np.pad(away < _BACK * np.maximum.accumulate(away).clip(max=size), (0, 2), "edge")
        # One row that is back may be an outlier itself.
        back = np.flatnonzero(near[:-2] & (near[1:-1] | near[2:]))
        if len(back):
            self.done, self.passed = rows[back[0]], self.passed + 1
            self._bridge(rows[: back[0]], np.linspace(before, levels[self.done], back[0] + 2)[1:-1])
            return
        # One row alone never moves the history to its level.
        step, age = np.median(levels[rows[:5]]) - before, len(seen) - at
        if age < self.confirming and (self.season > 1 or not _wanders(levels[seen[:at]])):
            step, self.done = before - np.median(levels[rows[-3:]]), len(levels)
            self._bridge(rows, before)
        elif age > 1 and len(seen) > 3 * self.season and not self._shift(jump, rows, step, size):
            return
        self.age, self.doubt = age, np.full(self.season, -step)

    def stop(self, age: int) -> None:
        """Read the last `age` rows, all zero, as an outage or as the series' end."""
        values, start = self.values, len(self.values) - age
        usual = np.resize(self._last_seasons(start), age + self.season)
        self.age = age
        if age < self.confirming:
            values[start:], self.doubt = usual[:age], -usual[age:]
            self.outliers += range(start, len(values))
        else:
            values *= 0
            self.doubt, self.shifts = usual[age:], [*self.shifts, start]

    def _bridge(self, rows: np.ndarray, levels: np.ndarray | float) -> None:
        bridged, others = (
            self.values[rows] + levels - self.levels[rows],
            np.delete(self.values, rows),
        )
        self.values[rows] = bridged.clip(min=np.nanmin(others)) if self.amount else bridged
        self.levels[rows] = levels
        self.outliers += rows.tolist()

    def _shift(self, jump: int, rows: np.ndarray, step: float, size: float) -> bool:
        """Move what precedes a new level to it, by a sum or a factor, if the `rows` settle."""
        earlier, later = self.values[:jump], self.values[rows]
        usual = self._last_seasons(jump)[(rows - jump) % self.season]
        first = slice(max(self.season, 5))
        scales = self.amount and usual[first].any()
        factor = later[first].sum() / usual[first].sum() if scales else 0
        added, scaled = later - usual, later - factor * usual
        unrest = median_of(np.abs(np.diff([self.levels[rows], scaled if factor else added])))
        if unrest.min() >= _SETTLED * size:
            return False
        by_sum, by_factor = (np.abs(each - np.median(each)).mean() for each in (added, scaled))
        # Amounts stay above zero, and a closed day stays closed.
        if factor and (by_factor < 0.9 * by_sum or np.nanmin(earlier) <= max(-step, 0)):
            earlier *= factor
        else:
            earlier += step
        self.shifts.append(jump)
        return True

    def _last_seasons(self, end: int) -> np.ndarray:
        """The median of three seasons before `end`, for each of the steps from there on."""
        return median_of(by_phase(self.values[None, :end][:, -3 * self.season :], self.season))[0]


def _open(values: np.ndarray, season: int) -> np.ndarray:
    """A copy with NaN for the zeros that the season predicts."""
    closed = values == 0
    if season > 1 and closed.any():
        phases = by_phase(values, season)
        usually = 2 * (phases == 0).sum(-1) > (~np.isnan(phases)).sum(-1)
        closed &= np.tile(usually, phases.shape[-1])[:, -values.shape[1] :]
    return np.where(closed & (season > 1), np.nan, values)


def _usual_changes(values: np.ndarray, season: int) -> np.ndarray:
    """The median change into each row's phase, which is season and drift."""
    values = _open(values, season)
    changes = by_phase(
        np.where(np.isnan(values), np.nan, _moves(values, values.shape[1], np.nan)), season
    )
    usual = median_of(changes)
    twice = (~np.isnan(changes)).sum(-1) == 2
    if twice.any():
        # Of two changes either may be the jump, so only what they share is usual.
        usual[twice] = median_of(np.pad(changes[twice], ((0, 0), (0, 1))))
    return np.tile(usual, changes.shape[-1])[:, -values.shape[1] :]


def _moves(levels: np.ndarray, season: int, none: float = 0.0) -> np.ndarray:
    """Each value less the one before it, scaled down across a gap of more than a season."""
    missing, moves = np.isnan(levels), np.full(levels.shape, none)
    if not missing.any():
        np.subtract(levels[:, 1:], levels[:, :-1], out=moves[:, 1:])
        return moves
    steps = np.arange(levels.shape[1])
    before = np.maximum.accumulate(np.where(missing, 0, steps), axis=1)[:, :-1]
    across = levels[:, 1:] - np.take_along_axis(levels, before, 1)
    across /= np.sqrt(np.ceil((steps[1:] - before) / season))
    moves[:, 1:] = np.where(np.isnan(across), none, across)
    return moves


def _wanders(levels: np.ndarray) -> bool:
    """Whether moves tend to last, as a price's do, so that the latest needs no confirming."""
    if len(levels) < _SHORTEST:
        return True
    return bool(np.abs(levels[4:] - levels[:-4]).mean() > 1.35 * np.abs(np.diff(levels)).mean())
