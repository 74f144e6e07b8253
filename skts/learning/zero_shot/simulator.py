"""Simulated series: all that the zero-shot model is trained on."""

from dataclasses import dataclass

import numpy as np

from skts.learning.zero_shot.processes import Draws


@dataclass(frozen=True)
class Kind:
    """A frequency of series."""

    periods: tuple[int, ...]  # the candidates that the model is given
    year: float  # steps in a year
    lengths: tuple[int, int]  # of the usual history
    horizon: int  # the usual one
    share: float  # of the training series


KINDS = (
    Kind((), 1, (10, 60), 7, 15),
    Kind((4,), 4, (16, 140), 9, 14),
    Kind((12,), 12, (24, 240), 20, 28),
    Kind((52,), 52.18, (60, 400), 30, 6),
    Kind((7, 365), 365.25, (40, 2000), 40, 10),
    Kind((7,), 365.25, (21, 500), 28, 3),
    Kind((5,), 261, (30, 500), 25, 2),
    Kind((24, 168), 8766, (150, 1500), 72, 6),
    Kind((24,), 8766, (60, 500), 48, 1),
    Kind((48, 336), 17532, (300, 2000), 96, 1),
    Kind((96, 672), 35064, (400, 2500), 150, 1),
    Kind((144, 1008), 52596, (500, 2500), 150, 0.5),
    Kind((), 12, (15, 300), 16, 2),
    Kind((), 365.25, (30, 600), 40, 3),
)


def other_kind(rng: np.random.Generator) -> Kind:
    """A frequency with an unusual period, or with two."""
    period = int(np.exp(rng.uniform(np.log(2), np.log(400))))
    periods = (period, period * int(rng.integers(4, 13))) if rng.random() < 0.25 else (period,)
    year = period * (1 if period < 60 and len(periods) == 1 and rng.random() < 0.5 else 100)
    return Kind(periods, year, (3 * period + 10, 20 * period + 100), max(12, period), 3)


def simulate(
    rng: np.random.Generator, kind: Kind, rows: int, length: int, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Histories of (rows, length), with NaN for gaps and padding, and their next `steps`."""
    draw = Draws(rng, rows, length + steps)
    path, noise = _economy(draw, kind) if kind.year < 100 else _activity(draw, kind)
    path += _shifts(draw, noise, length)
    path -= path[:, max(length - 12, 0) : length].mean(1, keepdims=True)
    shocks = _shocks(draw, kind, noise, length)
    values = _observed(draw, kind, path, shocks, length)
    return _with_gaps(rng, values[:, :length]), values[:, length:]


def _economy(draw: Draws, kind: Kind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of sales, output or visitors by week to year, and the size of their noise."""
    year = kind.year
    pace = draw.size(0.015, 0.2)  # of change over a year
    step = pace / year**0.5
    noise = step * draw.size(0.1, 8 if year > 1 else 2) * (1.5 if year > 12 else 1)
    moves = draw.noise(0.5) * step * draw.size(0.15, 1.5) * draw.chance(0.85)
    slope = draw.wander(0.5 * year, 30 * year, 0.5) * pace * draw.size(0.1, 1.5) * draw.chance(0.7)
    drift = np.where(draw.chance(0.08), draw.normal(0.12, 0.2), draw.normal(0.035, 0.045))
    path = (moves + (slope + drift * draw.chance(0.75)) / year).cumsum(1)
    path += draw.wander(1, 3 * year + 3, 0.5, 0.2) * step * draw.size(0.3, 3) * draw.chance(0.4)
    path += draw.cycle(3 * year, 12 * year) * pace * draw.size(0.2, 1.5) * draw.chance(0.15)
    path += draw.noise(0.4) * _unrest(draw, kind) * noise * draw.chance(0.85)
    for period in kind.periods:
        size = np.minimum(noise * draw.size(0.3, 15), draw.uniform(0.2, 0.8))
        size = np.where(draw.chance(0.1), draw.size(0.05, 0.5), size)
        true = year if period == 52 and draw.rng.random() < 0.7 else period
        path += _season(draw, true, 0.3) * size * draw.chance(0.72)
    return path, np.maximum(noise, step / 2)


def _activity(draw: Draws, kind: Kind) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of traffic, load, weather or prices by minute to day, and their noise's size."""
    short = kind.periods[0] if kind.periods else 7
    day = short if kind.year > 400 else 1
    noise = draw.size(0.01, 0.4)
    market = draw.chance(
        0.15 if day == 1 and short == 7 and kind.periods else 0.3 if day == 1 else 0.07
    )
    sensor = draw.chance(0.5 if day > 1 else 0.15)
    unrest = _unrest(draw, kind)
    path = draw.noise(0.5) * np.where(sensor, draw.size(0.01, 0.4), 1) * unrest
    quick = draw.wander(1, 4 * day + 4, 0.5, 0.4) * unrest
    path += quick * np.where(sensor, draw.size(0.7, 3), draw.size(0.2, 2) * draw.chance(0.6))
    path += draw.wander(3 * day, 100 * day, 0.3, 0.3) * draw.size(0.2, 3) * draw.chance(0.6)
    path += draw.cycle(6, 30 * short) * draw.size(0.3, 5) * draw.chance(0.05)
    path *= noise * ~market
    if kind.periods:
        path += _calendar(draw, kind, day, noise) * ~market
    step = np.where(market, draw.size(0.002, 0.04), noise * draw.size(0.01, 0.3) * draw.chance(0.5))
    step /= day**0.5
    slope = draw.wander(10 * day, 500 * day) * draw.size(0.02, 0.5) * draw.chance(0.2) * step
    drift = draw.normal(0.08, 0.25) * draw.chance(0.4) / kind.year
    drift += draw.normal(0.3, 0.7) * draw.chance(0.06) / draw.length
    path += (draw.noise(0.6) * unrest * step + slope / day**0.5 + drift).cumsum(1)
    return path, np.where(market, step, noise)


def _calendar(draw: Draws, kind: Kind, day: int, noise: np.ndarray) -> np.ndarray:
    """The day, the week and the year, with days off."""
    short, long = kind.periods[0], kind.periods[-1]
    size = np.minimum(noise * draw.size(0.3, 20), draw.uniform(0.3, 1.2)) * draw.chance(0.85)
    path = _season(draw, short, 0.15) * size
    holidays = draw.held(draw.events(draw.size(0.01, 0.04) * draw.chance(0.4)), day)
    if day == 1:
        yearly = _season(draw, kind.year if draw.rng.random() < 0.7 else 364, 0.2)
        path += yearly * np.minimum(noise * draw.size(0.3, 5), 0.6) * draw.chance(0.6)
        month = draw.repeating(draw.shape(30.44), 30.44)
        path += month * noise * draw.size(0.2, 1) * draw.chance(0.15)
        return path + holidays * (size + noise) * draw.normal(-1.5, 1.5)
    # The weather sets how strong each day's swing is.
    path *= 1 + draw.wander(day / 2, 5 * day, smooth=1) * draw.size(0.05, 0.5) * draw.chance(0.6)
    days = long // short if long > short else 7
    weekend = (draw.time // day + np.floor(draw.uniform(0, days))) % days < 1 + draw.chance(0.8)
    off = draw.repeating(draw.shape(short), short) * draw.size(0.1, 0.8) + draw.normal(-0.5, 0.5)
    off = off * size - path * draw.uniform(0, 0.7)
    path += np.maximum(weekend, holidays) * off * draw.chance(0.55)
    week = draw.repeating(draw.shape(days * day), days * day)
    return path + week * size * draw.size(0.05, 0.6) * draw.chance(0.3)


def _season(draw: Draws, period: float, change: float) -> np.ndarray:
    """A unit season whose shape and strength drift, by up to about `change` in a cycle."""
    season = draw.repeating(draw.shape(period), period)
    whole = round(period)
    cycles = -(-draw.length // whole)
    kicks = np.resize(draw.noise(), (draw.rows, cycles, whole)).cumsum(1)
    drifting = kicks.reshape(draw.rows, -1)[:, : draw.length] * (whole <= 24)
    season += drifting * draw.size(0.005, change) / max(1, (cycles / 20) ** 0.5)
    other = draw.repeating(draw.shape(period), period)
    season += other * draw.wander(3 * period, 30 * period) * draw.size(0.02, 2 * change)
    return season * np.exp(draw.wander(5 * period, 50 * period) * draw.size(0.02, 0.4))


def _unrest(draw: Draws, kind: Kind) -> np.ndarray:
    """A factor on the noise: calm and stormy spells, and phases that vary more than others."""
    logs = draw.wander(5, 200) * draw.uniform(0, 0.7) * draw.chance(0.4)
    if kind.periods:
        phases = draw.repeating(draw.shape(kind.periods[0]), kind.periods[0]).clip(-2, 2)
        logs += phases * draw.uniform(0, 0.6) * draw.chance(0.3)
    return np.exp(logs)


def _shifts(draw: Draws, noise: np.ndarray, now: int) -> np.ndarray:
    """Lasting changes of level: many moderate ones, or a single large one."""
    rate = draw.size(0.3, 4) / max(draw.length, 100) * draw.chance(0.25)
    path = (draw.events(rate) * draw.noise()).cumsum(1) * noise * draw.size(2, 10)
    size = np.minimum(noise * draw.size(4, 40), 1.5) * np.where(draw.chance(0.55), 1, -1)
    return path + (draw.time >= draw.moment(now)) * (size * draw.chance(0.07)).astype(np.float32)


def _shocks(draw: Draws, kind: Kind, noise: np.ndarray, now: int) -> np.ndarray:
    """Logarithms of passing factors: spikes, promotions, typing errors, bursts and slumps."""
    rate = draw.size(0.003, 0.04) * draw.chance(0.2)
    size = np.minimum(noise * draw.size(3, 15), 1.5)
    logs = draw.events(rate) * (draw.noise() + draw.normal(0.5, 1)) * size
    if kind.year > 12:
        promotions = draw.events(draw.size(0.03, 0.3) * draw.chance(0.08))
        logs += promotions * (1 + 0.4 * draw.noise()) * size
    typo = draw.size(0.3, 5) * np.where(draw.chance(0.65), 1, -1).astype(np.float32)
    logs += (draw.time == draw.moment(now)) * typo * draw.chance(0.08)
    since = draw.time - draw.moment(now)
    lasting = draw.size(1.5, max(3, min(kind.year, 60)))
    fading = np.exp(-(since.clip(0) / lasting).clip(max=30) * 2) * (since >= 0)
    passing = np.where(draw.chance(0.6), (since >= 0) & (since < lasting), fading)
    depth = draw.size(0.15, 2.5) * np.where(draw.chance(0.7), -1, 1).astype(np.float32)
    return logs + passing * depth * draw.chance(0.1)


def _observed(
    draw: Draws, kind: Kind, path: np.ndarray, shocks: np.ndarray, now: int
) -> np.ndarray:
    """Turn logarithms into what is recorded: amounts, signed values, counts, rounded readings."""
    rng = draw.rng
    power = rng.choice(np.array([0.01, 0.3, 0.6, 1], np.float32), (draw.rows, 1))
    logs = np.log(np.logaddexp(0, 20 * (1 + power * path)) / 20 + 1e-3) / power
    values = np.exp((logs + shocks).clip(-12, 12)).astype(float)

    def some(share: float) -> np.ndarray:
        return np.flatnonzero(draw.chance(share))

    rows = some(0.1)  # balances, changes and temperatures
    signed = path[rows] + shocks[rows]
    values[rows] = signed + draw.normal(0, 2)[rows] * signed[:, :now].std(1, keepdims=True)
    rows = some(0.12 if kind.year > 400 else 0.02)  # sunshine, rain, opening hours
    if kind.periods:
        hours = draw.repeating(draw.shape(kind.periods[0]), kind.periods[0])[rows]
        sun = np.sin(2 * np.pi * draw.time / kind.periods[0] + draw.uniform(0, 7)[rows])
        hours = (np.where(draw.chance(0.5)[rows], sun, hours) + draw.uniform(-0.2, 1)[rows]).clip(0)
        values[rows] = np.abs(values[rows]) * np.where(draw.chance(0.6)[rows], hours, hours > 0)
    rows = some(0.04 if kind.year > 12 else 0.01)
    threshold = np.quantile(values[:, :now][rows], rng.uniform(0.1, 0.9), axis=1, keepdims=True)
    values[rows] = (values[rows] - threshold).clip(0)

    rows = some(0.3 if 300 < kind.year < 400 else 0.16 if kind.year >= 12 else 0.03)  # counts
    rate = np.where(draw.chance(0.3)[rows], 1, np.abs(values[rows]).clip(0, 1e4) ** 1.0)
    rate = rate * draw.size(0.02, 60)[rows]
    burst = draw.size(0.5, 100)[rows]
    counts = rng.poisson(rate * rng.gamma(burst, 1 / burst, rate.shape))
    lots = np.ceil(
        np.exp(draw.noise()[rows] * draw.uniform(0.2, 0.9)[rows]) * draw.size(1, 10)[rows]
    )
    lumpy = draw.chance(0.4)[rows] & (rate[:, :now].mean(1, keepdims=True) < 1)
    values[rows] = counts * np.where(lumpy, lots, 1)

    rows = some(0.05)  # coarse readings
    grain = np.abs(np.diff(values[rows])).mean(1, keepdims=True) * draw.size(0.5, 6)[rows] + 1e-9
    values[rows] = np.round(values[rows] / grain) * grain
    outage = draw.spell(draw.moment(now), draw.size(1, max(2, min(kind.year / 4, 60))))
    values *= ~(outage & draw.chance(0.04 if kind.year > 4 else 0.005))
    values *= ~((draw.time < np.minimum(draw.moment(now), now - 1)) & draw.chance(0.02))  # launches
    values *= ~((draw.time >= draw.moment(now)) & draw.chance(0.01 if kind.year > 4 else 0))
    return values


def _with_gaps(rng: np.random.Generator, history: np.ndarray) -> np.ndarray:
    """Start the rows at different steps, and lose single values and runs of them."""
    draw = Draws(rng, *history.shape)
    missing = draw.time < np.floor(draw.uniform(-0.2, 0.25) * draw.length)
    missing |= draw.events(draw.size(0.01, 0.5) * draw.chance(0.06)) > 0
    run = draw.spell(draw.uniform(0, draw.length), draw.size(0.02, 0.3) * draw.length)
    missing |= run & draw.chance(0.04)
    missing[:, -1] = False
    return np.where(missing, np.nan, history)
