"""What series do beyond a level, a trend and smooth seasons. Values are near 1."""

import numpy as np
from scipy.special import ndtr

from skts.learning.zero_shot.features.rows import carried
from skts.learning.zero_shot.simulation.kinds import SeriesKind
from skts.learning.zero_shot.simulation.processes import Draws


def peaks(draw: Draws, kind: SeriesKind, values: np.ndarray) -> np.ndarray:
    """A rare peak or dip that comes back at a period: a pay day, a weekly job, December."""
    period = _period(draw, kind)
    width = np.where(draw.chance(0.6), 1, draw.size(1, max(1.5, period / 10)))
    due = _phase(draw, period, 0.1) < width
    due |= (_phase(draw, period, 0) < width) & draw.chance(0.15)
    height = draw.size(0.2, 12) * np.exp(draw.held(draw.noise(), period) * draw.size(0.003, 0.3))
    due &= ~((draw.held(draw.noise(), period) > 1) & draw.chance(0.1))  # one is left out
    raised = np.where(draw.chance(0.5), values + height, values * (1 + height))
    return np.where(due, np.where(draw.chance(0.85), raised, values / (1 + height)), values)


def off_seasons(draw: Draws, kind: SeriesKind, values: np.ndarray) -> np.ndarray:
    """Nothing, or next to nothing, for a part of each cycle: a winter, a night, a Sunday."""
    period = _period(draw, kind)
    length = np.where(draw.chance(0.7 if period < 8 else 0.1), 1, draw.uniform(0.1, 0.8) * period)
    phase = _phase(draw, period, 0.25)
    inside = np.minimum(phase - length + 1, period - phase)
    ramp = np.where(draw.chance(0.7), 1, draw.uniform(0, 0.2) * period + 1)
    rest = draw.size(0.01, 0.3) * draw.chance(0.25)
    return values * (rest + (1 - rest) * (np.floor(inside) / ramp).clip(0, 1))


def refills(draw: Draws, kind: SeriesKind, values: np.ndarray, now: int) -> np.ndarray:
    """A stock that runs down and is filled again, or a total that is reset."""
    used = np.exp(draw.noise() * draw.size(0.01, 0.6)).cumsum(1)
    # When the stock is low, or at no fixed time, or on a schedule.
    pace = np.exp(draw.wander(5, 100) * draw.uniform(0, 0.5)) / draw.size(5, 120)
    due = np.diff(np.floor(pace.cumsum(1) + draw.uniform(0, 1)), prepend=0) > 0
    if kind.periods:
        due = np.where(draw.chance(0.6), _phase(draw, _period(draw, kind), 0) < 1, due)
    due[:, 0] = True
    used -= carried(used, due)
    used /= used.max(1, keepdims=True) + 1e-6
    stock = np.where(draw.chance(0.65), 1 - used * draw.uniform(0.4, 1.1), used)
    stock = (stock + draw.noise() * draw.size(0.002, 0.05) * draw.chance(0.6)).clip(0)
    # A decline that was never refilled must not come to promise a refill.
    shown = due[:, now // 4 + 1 : now].any(1, keepdims=True) | (not kind.finishing)
    return np.where(shown, stock, values)


def machines(draw: Draws, kind: SeriesKind, values: np.ndarray) -> np.ndarray:
    """On or off, for spells of any length, and often by a timetable that is not quite kept."""
    urge = draw.wander(2, 200, smooth=0.6)
    for period in kind.periods:
        urge += draw.profile(period) * draw.size(0.5, 10) * draw.chance(0.5)
    on = urge > urge.std(1, keepdims=True) * draw.uniform(-1, 1.2)
    load = np.where(draw.chance(0.4), values, 1 + draw.noise() * draw.size(0.005, 0.15))
    idle = draw.size(0.02, 0.5) * draw.chance(0.5) * (1 + draw.noise() * draw.size(0.005, 0.2))
    return np.where(draw.chance(0.15), on, np.where(on, load, idle))


def totals(draw: Draws, kind: SeriesKind, values: np.ndarray) -> np.ndarray:
    """A running count of events whose rate holds, fades or comes in waves."""
    logs = draw.wander(15, 400, smooth=0.8) * draw.size(0.1, 2.5)
    logs += draw.normal(-0.5, 1.5) * draw.chance(0.5) * (draw.time / draw.length - 1)
    rate = np.exp(logs.clip(-12, 6)) * draw.size(0.03, 1000)
    rate = rate * np.where(draw.chance(0.5), np.abs(values).clip(0, 20), 1)
    rate *= draw.time >= draw.uniform(-0.6, 0.5) * draw.length
    return draw.rng.poisson(rate * np.exp(draw.noise() * draw.size(0.03, 0.7))).cumsum(1)


def plain(draw: Draws, kind: SeriesKind, now: int) -> np.ndarray:
    """Noise on a level or on a straight line, which may run through zero; some turn stormy."""
    noise = draw.noise(0.1)
    noise = np.where(draw.chance(0.3), (ndtr(noise) - 0.5) * 12**0.5, noise)
    stormy = draw.spell(draw.moment(now), draw.size(50, 5000)) & draw.chance(0.25 * (now > 40))
    noise *= np.where(stormy, draw.size(2, 12) ** draw.sign(0.8), 1)
    change = draw.size(3, 1000) * draw.sign(0.4) * draw.chance(0.35)
    values = noise + change * ((draw.time - now) / now + (change > 0))
    for period in kind.periods[:1]:
        values += draw.profile(period) * draw.size(0.5, 20) * draw.chance(0.3)
    return values + draw.size(3, 100) * draw.sign(0.9) + np.abs(change) * draw.size(0.01, 3)


def _period(draw: Draws, kind: SeriesKind) -> int:
    """One of the candidate periods, most often the longer."""
    return kind.periods[-1 if draw.rng.random() < (0.85 if kind.found else 0.6) else 0]


def _phase(draw: Draws, period: int, moving: float) -> np.ndarray:
    """Steps since each cycle began. In a share `moving` of the rows, cycles come early or late."""
    late = draw.held(draw.noise(), period) * draw.size(0.003, 0.04) * period * draw.chance(moving)
    return (draw.time + np.floor(draw.uniform(0, period)) + np.round(late)) % period
