"""Families of series, as logarithms before any shock. Each also gives the size of its noise."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from skts.learning.zero_shot.features.rows import carried
from skts.learning.zero_shot.simulation.kinds import SeriesKind
from skts.learning.zero_shot.simulation.processes import Draws


def market(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of prices and rates: random walks with calm and stormy spells."""
    step = draw.size(0.03, 0.7) / kind.year**0.5
    drift = draw.normal(0.03, 0.05) * draw.chance(0.5) / kind.year
    storms = np.exp(draw.wander(5, 200) * draw.uniform(0, 0.6))
    return (draw.noise(0.7) * storms * step + drift).cumsum(1), step


def steady(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of a fixed season on a straight line, with plain noise."""
    noise = draw.size(0.003, 0.3)
    path = draw.noise(0.2)
    even = draw.chance(0.15)[:, 0]
    path[even] = (ndtr(path[even]) - 0.5) * 12**0.5
    path *= noise
    patterned = draw.chance(0.8 if kind.periods else 0.6)  # the others are noise alone
    path += draw.time * (
        draw.normal(0.3, 0.6) * draw.chance(0.4) * patterned / max(draw.length, 40)
    )
    for period, share in zip(kind.periods, (0.85, 0.4), strict=False):
        size = np.minimum(noise * draw.size(0.5, 30), 0.5)
        path += draw.profile(period) * size * draw.chance(share) * patterned
    return path, noise


def regimes(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms that revert to a level which now and then switches, as does their unrest."""
    noise = draw.size(0.01, 0.3)
    switches = draw.events(draw.size(1.5, 20) / max(draw.length, 60)) > 0
    switches[:, 0] = True
    state = carried(draw.noise(), switches)
    # Any level, or two or three that come back.
    state = np.where(draw.chance(0.5), state, np.round(state * draw.uniform(0.6, 1.2)).clip(-1, 1))
    keep = draw.rng.choice([0, 0.5, 0.9])
    level = lfilter([1 - keep], [1, -keep], state, zi=keep * state[:, :1])[0].astype(np.float32)
    unrest = np.exp(state * draw.normal(0, 0.4))
    path = draw.wander(0.5, 40, 0.4, 0.2) + draw.noise(0.4) * draw.size(0.05, 1)
    path = path * unrest * noise + level * np.minimum(noise * draw.size(1, 12), 0.8)
    strength = np.exp(carried(draw.noise(), switches) * draw.uniform(0, 0.5))
    for period, share in zip(kind.periods, (0.7, 0.3), strict=False):
        size = np.minimum(noise * draw.size(0.5, 8), 0.6) * draw.chance(share)
        path += draw.profile(period) * strength * size
    return path, noise


def nature(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of weather, rivers and queues: no trend, smooth cycles, surges that ebb."""
    day, noise = kind.year / 365.25, draw.size(0.03, 0.6)
    path = draw.wander(0.3 * day + 0.5, 8 * day + 2, 0.4, 0.6 if day > 2 else 0.1)
    path += draw.wander(8 * day + 2, 200 * day + 10) * draw.size(0.1, 1.2)
    path += draw.wander(0.5, day / 8 + 1, 0.5) * draw.size(0.02, 1)
    keep = np.exp(-1 / np.exp(draw.rng.uniform(0, np.log(10 * day + 3))))
    rain = draw.events(draw.size(0.1, 1) * (1 - keep)) * np.exp(draw.noise() * 0.8)
    surges = np.log1p(lfilter([1], [1, -keep], rain) * draw.size(0.5, 5)).astype(np.float32)
    path = np.where(draw.chance(0.3), 0.3 * path + 2 * surges, path)
    for period in [kind.year, *kind.periods[: 1 if day > 2 else 0]]:
        angle = 2 * np.pi * (draw.time / period + draw.uniform(0, 1))
        wave = np.sin(angle) + np.sin(2 * angle + draw.uniform(0, 7)) * draw.uniform(0, 0.5)
        wave *= np.exp(draw.wander(period / 2, 4 * period, smooth=1) * draw.uniform(0, 0.5))
        path += wave * np.minimum(draw.size(0.3, 4), 1 / noise) * draw.chance(0.75 * (period > 2))
    return path * noise, noise / 3


def life_cycle(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of growth that saturates, or of a decline to a floor; some then fade away."""
    noise = draw.size(0.003, 0.2)
    age = (draw.time / draw.length - draw.uniform(0, 1)) * draw.size(4, 25) * draw.sign(0.8)
    path = np.log(draw.size(0.01, 0.6) + 1 / (1 + np.exp(-age)))
    path -= np.logaddexp(0, age - draw.uniform(1, 6)) * draw.size(0.03, 0.4) * draw.chance(0.25)
    path += (draw.noise(0.3) + draw.wander(2, 50) * draw.size(0.1, 2)) * noise
    for period in kind.periods[:1]:
        path += draw.profile(period) * noise * draw.size(0.5, 5) * draw.chance(0.5)
    return path, noise


def economy(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of sales, output or visitors by week to year, and the size of their noise."""
    year = kind.year
    pace = draw.size(0.015, 0.25)  # of change over a year
    step = pace / year**0.5
    noise = step * draw.size(0.1, 8 if year > 1 else 2) * (1.5 if year > 12 else 1)
    era = np.exp(draw.wander(3 * year, 30 * year) * draw.uniform(0, 0.8))
    moves = draw.noise(0.7) * era * step * draw.size(0.15, 1.5) * draw.chance(0.85)
    slope = draw.wander(0.3 * year, 15 * year, 0.5) * pace * draw.size(0.15, 2) * draw.chance(0.7)
    drift = np.where(
        draw.chance(0.08),
        draw.normal(0.12, 0.2),
        draw.normal(0.03, 0.025) + pace * draw.normal(0.25, 0.35),
    )
    turns = draw.events(draw.size(0.03, 0.3) / year * draw.chance(0.1)) * draw.noise()
    slope += turns.cumsum(1) * pace * draw.size(0.2, 1.2)
    path = (moves + (slope + drift * draw.chance(0.8)) / year).cumsum(1)
    path += draw.wander(1, year + 3, 0.5, 0.2) * step * draw.size(0.5, 3) * draw.chance(0.35)
    swings = draw.wander(year / 4 + 0.5, 4 * year, 0.5, 0.4)
    path += swings * pace * draw.size(0.3, 2) * draw.chance(0.55)
    path += draw.cycle(3 * year, 12 * year) * pace * draw.size(0.15, 1.5) * draw.chance(0.25)
    # A total over a period is smoother than a reading at its end.
    path[:, 1:] -= np.diff(path) * draw.uniform(0, 0.5) * draw.chance(0.5)
    path += draw.noise(0.6) * _unrest(draw, kind) * era**0.5 * noise * draw.chance(0.85)
    for period in kind.periods:
        size = np.minimum(noise * draw.size(0.3, 15), draw.uniform(0.2, 0.8))
        size = np.where(draw.chance(0.1), draw.size(0.05, 0.5), size)
        true = year if period == 52 and draw.rng.random() < 0.7 else period
        season = _season(draw, true, 0.3) + _feasts(draw, period, 0.15) * (period == round(year))
        path += season * size * draw.chance(0.72)
    return path, np.maximum(noise, step / 2)


def activity(draw: Draws, kind: SeriesKind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of traffic, load, weather or prices by minute to day, and their noise's size."""
    short = kind.periods[0] if kind.periods else 7
    day = short if kind.year > 400 else 1
    noise = draw.size(0.007, 0.4)
    sensor = draw.chance(0.5 if day > 1 else 0.15)
    unrest = _unrest(draw, kind)
    path = draw.noise(0.5) * np.where(sensor, draw.size(0.01, 0.4), 1) * unrest
    quick = draw.wander(1, 4 * day + 4, 0.5, 0.4) * unrest
    path += quick * np.where(sensor, draw.size(0.7, 3), draw.size(0.2, 2) * draw.chance(0.6))
    path += draw.wander(3 * day, 100 * day, 0.3, 0.3) * draw.size(0.2, 3) * draw.chance(0.6)
    path += draw.cycle(6, 30 * short) * draw.size(0.3, 5) * draw.chance(0.05)
    path *= noise
    if kind.periods:
        path += _calendar(draw, kind, day, noise)
    step = noise * draw.size(0.01, 0.5) * draw.chance(0.5) / day**0.5
    slope = draw.wander(10 * day, 500 * day) * draw.size(0.02, 0.5) * draw.chance(0.2) * step
    drift = draw.normal(0.08, 0.25) * draw.chance(0.4) / kind.year
    drift += draw.normal(0.3, 0.7) * draw.chance(0.06) / draw.length
    path += (draw.noise(0.6) * unrest * step + slope / day**0.5 + drift).cumsum(1)
    return path, noise


def _calendar(draw: Draws, kind: SeriesKind, day: int, noise: np.ndarray) -> np.ndarray:
    """The day, the week and the year, with days off."""
    short, long = kind.periods[0], kind.periods[-1]
    size = noise * draw.size(0.3, 20) * np.where(draw.chance(0.15), 5, np.float32(1))
    size = np.minimum(size, draw.uniform(0.3, 1.2)) * draw.chance(0.85)
    path = _season(draw, short, 0.25) * size
    holidays = draw.held(draw.events(draw.size(0.01, 0.04) * draw.chance(0.4)), day)
    if day == 1:
        yearly = _season(draw, kind.year if draw.rng.random() < 0.7 else 364, 0.2)
        path += yearly * np.minimum(noise * draw.size(0.2, 10), 0.6) * draw.chance(0.55)
        path += _feasts(draw, 365, 0.4) * (size / 2 + noise)
        month = draw.profile(30.44)
        path += month * noise * draw.size(0.2, 1) * draw.chance(0.15)
        return path + holidays * (size + noise) * draw.normal(-1.5, 1.5)
    # The weather sets how strong each day's swing is.
    path *= 1 + draw.wander(day / 2, 5 * day, smooth=1) * draw.size(0.05, 0.5) * draw.chance(0.6)
    # Sunshine or a shift of work: some hours of each day, whose strength is that day's own.
    daily = draw.held(draw.noise(0.3), day) * draw.size(0.1, 0.7) + draw.wander(day, 20 * day) / 3
    hours = (draw.profile(short) - draw.uniform(0, 0.7)).clip(0, 2)
    path += hours * (1 + daily).clip(0, 2) * size * draw.normal(0, 1.2) * draw.chance(0.3)
    days = long // short if long > short else 7
    weekend = (draw.time // day + np.floor(draw.uniform(0, days))) % days < 1 + draw.chance(0.8)
    off = draw.profile(short) * draw.size(0.1, 0.8) + draw.normal(-0.5, 0.5)
    off = off * size - path * draw.uniform(0, 0.7)
    path += np.maximum(weekend, holidays) * off * draw.chance(0.55)
    week = draw.profile(days * day)
    return path + week * size * draw.size(0.05, 0.6) * draw.chance(0.3)


def _season(draw: Draws, period: float, change: float) -> np.ndarray:
    """A unit season whose shape and strength drift, by up to about `change` in a cycle."""
    season = draw.profile(period)
    whole = round(period)
    cycles = -(-draw.length // whole)
    longer = Draws(draw.stock, draw.rows, cycles * whole)
    kicks = longer.noise(0.3) if whole <= 12 else longer.wander(whole / 24, whole / 4, smooth=0.8)
    kicks = kicks.reshape(draw.rows, cycles, whole).cumsum(1)
    drifting = kicks.reshape(draw.rows, -1)[:, : draw.length]
    season += drifting * draw.size(0.01, change) / max(1, (cycles / 20) ** 0.5)
    other = draw.profile(period)
    season += other * draw.wander(3 * period, 30 * period) * draw.size(0.02, 2 * change)
    return season * np.exp(draw.wander(5 * period, 50 * period) * draw.size(0.02, 0.4))


def _feasts(draw: Draws, year: int, share: float) -> np.ndarray:
    """A peak or a dip that comes every year, but like Easter not on the same date."""
    moves = draw.held(draw.noise(), year) * draw.size(0.002, 0.04)
    away = np.abs(draw.time % year - (draw.uniform(0, 1) + moves) * year)
    near = away < np.maximum(draw.size(0.002, 0.02) * year, 0.5)
    return near * (draw.normal(0.5, 2) * draw.chance(share))


def _unrest(draw: Draws, kind: SeriesKind) -> np.ndarray:
    """A factor on the noise: calm and stormy spells, and phases that vary more than others."""
    logs = draw.wander(5, 200) * draw.uniform(0, 0.7) * draw.chance(0.4)
    if kind.periods:
        phases = draw.profile(kind.periods[0]).clip(-2, 2)
        logs += phases * draw.uniform(0, 0.6) * draw.chance(0.3)
    return np.exp(logs)
