"""The summary of a batch of histories, from which any step's inputs follow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skts.learning.zero_shot.features.repeats import (
    COPIES,
    GAPS,
    KNOWN,
    MARKS,
    SMOOTHED,
    VALUES,
    Repeats,
)
from skts.learning.zero_shot.features.rows import at_phases, squashed, usual_size
from skts.learning.zero_shot.features.scale import NO_FLOOR, Scale
from skts.learning.zero_shot.features.seasons import SHAPES

LONGEST = 1512


class Inputs(NamedTuple):
    """The network's arguments. Levels, slopes and seasons are in units of the usual step."""

    history: np.ndarray  # (rows, features)
    levels: np.ndarray  # (rows, 2, levels): estimates of the level, and how old each is
    slopes: np.ndarray  # (rows, slopes)
    steps: np.ndarray  # (rows, steps, features)
    distance: np.ndarray  # (rows, steps): how many steps the trend runs for
    seasons: np.ndarray  # (rows, steps, 2, SHAPES + 2): the shapes, then two levels by phase
    ages: np.ndarray  # (rows, steps, 2): how old the last value at each season's phase is
    anchors: np.ndarray  # (rows, levels, 2 * SHAPES): how much of each shape is in each level
    copies: np.ndarray  # (rows, steps, 2 * COPIES): what earlier cycles held, less the seasons
    spreads: np.ndarray  # (rows, steps, 2 * 4): the gaps between those cycles' quartiles
    offsets: np.ndarray  # (rows, 2 * 2): how the latest values differ from earlier cycles
    quantiles: np.ndarray  # (rows, levels): those of the whole history


def usable_periods(periods: tuple[int, ...]) -> tuple[int, ...]:
    """The candidate periods that fit in the longest context, rising; at most two."""
    return tuple(sorted({int(period) for period in periods if 1 < period <= LONGEST}))[:2]


def context(periods: tuple[int, ...]) -> int:
    """How many of the latest rows are looked at."""
    longest = max(periods, default=1)
    return min(max(6 * longest, 240 if longest in (4, 12) else 400), LONGEST)


def reach(periods: tuple[int, ...]) -> int:
    """The farthest step that the network is trained on."""
    return min(max(3 * max(periods, default=1), 64), 720)


@dataclass(frozen=True)
class Summary:
    """All that is kept of a batch of histories. A value is `centre + unit * x` on `scale`."""

    periods: tuple[int, ...]
    scale: Scale
    delay: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    history: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    phases: list[np.ndarray]  # for each of two seasons, (rows, period, SHAPES + 4)
    usable: np.ndarray  # (rows, 2): whether the history spans each period
    anchors: np.ndarray
    repeats: list[Repeats]  # for each of two periods
    quantiles: np.ndarray
    extremes: np.ndarray  # (rows, 2): the least and the largest value
    exact: np.ndarray  # 1 where a line and the seasons leave nothing over, falling to 0
    sparsity: np.ndarray
    rates: np.ndarray  # plain means of the values, as shares of `scale.size`
    phase_rates: list[np.ndarray]
    path: np.ndarray  # the history without its seasons and spikes
    seen: np.ndarray

    def widening(self) -> np.ndarray:
        """The power of the distance by which each row's own moves grow: 0 to a walk's 0.5."""
        long = np.maximum((self.seen.shape[1] - self.seen.argmax(1)[:, None]) // 4, 2)
        short, moves = np.maximum(long // 16, 1), []
        for lag in short, long:
            before = np.arange(self.seen.shape[1]) - lag
            path, seen = (
                np.take_along_axis(part, before.clip(0), 1) for part in (self.path, self.seen)
            )
            moves.append(usual_size(self.path - path, self.seen & seen & (before >= 0)) + 0.01)
        power = np.log(moves[1] / moves[0]) / np.log(long / short)
        return (1.5 * power - 0.1).clip(0, 0.5)

    def confirmed(self) -> np.ndarray:
        """A column: whether each season that was found came round twice. One cycle always fits."""
        count = self.seen.sum(1)
        fine = [
            (count >= 2 * part.shape[1]) | (np.abs(part[..., 0]).max(1) < 0.5)
            for part in self.phases
        ]
        return np.all(fine, 0)[:, None]

    def rates_at(self, steps: np.ndarray) -> np.ndarray:
        """Plain means for (rows, steps): over fading windows, and at each season's phase."""
        rows = np.arange(len(steps))[:, None]
        by_phase = [part[rows, (steps - 1) % part.shape[1], None] for part in self.phase_rates]
        return np.concatenate([self.rates[:, None].repeat(steps.shape[1], 1), *by_phase], 2)

    def inputs(self, steps: np.ndarray) -> Inputs:
        """The network's arguments for (rows, steps) distances from the last value."""
        far = reach(self.periods)
        phases = np.stack([at_phases(part, (steps - 1) % part.shape[1]) for part in self.phases], 2)
        near = np.minimum(steps, far).astype(np.float32)
        distance = near - far * np.expm1((near - steps.astype(np.float32)) / far)
        clock = [np.log(near) / 2 - 1, 1 / near, np.sqrt(near) / 8]
        clock += [np.minimum(near / period, 2) for period in (*self.periods, np.inf, np.inf)[:2]]
        described = [squashed(phases).reshape(*steps.shape, -1), np.stack(clock, 2)]
        repeats = np.stack([part.at(steps) for part in self.repeats], 2)
        season = phases[..., 0, :1] + phases[..., 1, :1]
        repeats[..., 1, SMOOTHED] += phases[..., 0, 0]
        values = (repeats[..., :VALUES] - season[..., None]) * repeats[..., KNOWN, None]
        flat = (*steps.shape, -1)
        described += [squashed(values / 2).reshape(flat), repeats[..., MARKS].reshape(flat)]
        described += [squashed((self.quantiles[:, None, [1, -2]] - season) / 2)]
        return Inputs(
            self.history,
            self.levels,
            self.slopes,
            np.concatenate(described, 2),
            distance,
            phases[..., : SHAPES + 2],
            np.stack([-steps % part.shape[1] for part in self.phases], 2, dtype=np.float32)
            * self.usable[:, None],
            self.anchors,
            values[..., :COPIES].reshape(flat),
            repeats[..., GAPS].reshape(flat),
            np.concatenate([part.offsets for part in self.repeats], 1),
            self.quantiles,
        )

    def to_units(self, values: np.ndarray) -> np.ndarray:
        """Map (rows, steps) values of the data to the network's units."""
        return (self.scale.apply(values) - self.centre) / self.unit

    def to_shares(self, values: np.ndarray) -> np.ndarray:
        """Map (rows, ...) values in the network's units to shares of `scale.size`."""
        flat = values.reshape(len(values), -1).astype(float)
        return self.scale.undo(flat * self.unit + self.centre).reshape(values.shape)

    @property
    def floor(self) -> np.ndarray:
        """Zero in the network's units, for the rows that stop there."""
        zero = self.to_units(np.zeros_like(self.scale.size))
        return np.where(self.scale.floored, np.maximum(zero, NO_FLOOR), NO_FLOOR)
