"""Whole simulated series: a path, what befalls it, and how it is recorded."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skts.learning.zero_shot.features.rows import carried
from skts.learning.zero_shot.simulation import behaviours, paths
from skts.learning.zero_shot.simulation.kinds import SeriesKind
from skts.learning.zero_shot.simulation.processes import Draws, Stock


def simulate(
    stock: Stock, kind: SeriesKind, rows: int, length: int, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Histories of (rows, length), with NaN for gaps and padding, and their next `steps`."""
    draw = Draws(stock, rows, length + steps)
    families = _families(kind)
    counts = stock.rng.multinomial(rows, list(families.values()))
    parts = [
        family(Draws(stock, count, draw.length), kind)
        for family, count in zip(families, counts, strict=True)
        if count
    ]
    path, noise = (np.concatenate(part) for part in zip(*parts, strict=True))
    is_market, is_steady = np.eye(len(counts), dtype=bool).repeat(counts, 1)[:2, :, None]
    if kind.found:
        size = np.minimum(noise * draw.size(1, 15), 0.6) * draw.chance(0.4)
        path += draw.profile(kind.periods[-1]) * size
    path += _storms(draw, noise, length) * draw.chance(0.05 if kind.year > 12 else 0.015)
    path += _shifts(draw, noise, length) * (~is_steady | draw.chance(0.5))
    path -= path[:, max(length - 12, 0) : length].mean(1, keepdims=True)
    shocks = _shocks(draw, kind, noise, length) * (~is_market | draw.chance(0.15))
    values = _observed(draw, kind, path, shocks, length)
    if kind.finishing:
        share = 0.22 if kind.year > 12 else 0.12 if kind.year == 12 else 0.03
        plain = np.flatnonzero(draw.chance(share))
        values[plain] = behaviours.plain(Draws(stock, len(plain), draw.length), kind, length)
    return _with_gaps(stock, values[:, :length]), values[:, length:]


def _families(kind: SeriesKind) -> dict[Callable[..., tuple[np.ndarray, np.ndarray]], float]:
    """The share of each family of paths; the last takes what is left."""
    daily, quick = 100 < kind.year < 400, kind.year > 12
    shares = {
        paths.market: (0.2 if kind.periods in ((), (5,)) else 0.08) if daily else 0.04,
        paths.steady: 0.14 if quick else 0.08 if kind.year == 12 else 0.04,
        paths.regimes: 0.1 if quick else 0.015,
        paths.nature: 0.15 if quick else 0.04 if kind.year == 12 else 0.01,
        paths.life_cycle: 0.01 if kind.year > 400 else 0.025,
    }
    return {**shares, paths.economy if kind.year < 100 else paths.activity: 0}


def _storms(draw: Draws, noise: np.ndarray, now: int) -> np.ndarray:
    """A spell in which the noise is several times its usual size."""
    stormy = draw.spell(draw.moment(now), draw.size(10, 500))
    return stormy * draw.noise(0.2) * np.minimum(noise * draw.size(2, 10), 0.7)


def _shifts(draw: Draws, noise: np.ndarray, now: int) -> np.ndarray:
    """Lasting changes of level: many moderate ones, or a single large one."""
    rate = draw.size(0.3, 4) / max(draw.length, 100) * draw.chance(0.25)
    path = (draw.events(rate) * draw.noise()).cumsum(1) * noise * draw.size(2, 10)
    size = np.minimum(noise * draw.size(4, 40), 1.5) * draw.sign(0.55)
    return path + (draw.time >= draw.moment(now)) * (size * draw.chance(0.07)).astype(np.float32)


def _shocks(draw: Draws, kind: SeriesKind, noise: np.ndarray, now: int) -> np.ndarray:
    """Logarithms of passing factors: spikes, promotions, typing errors, bursts and slumps."""
    rate = draw.size(0.003, 0.04) * draw.chance(0.2)
    size = np.minimum(noise * draw.size(3, 15), 1.5)
    logs = draw.events(rate) * (draw.noise() + draw.normal(0.5, 1)) * size
    if kind.year > 12:
        promotions = draw.events(draw.size(0.03, 0.3) * draw.chance(0.08))
        logs += promotions * (1 + 0.4 * draw.noise()) * size
    typo = draw.size(0.3, 5) * draw.sign(0.65)
    slip = np.where(draw.chance(0.3), now - 1, draw.moment(now))
    logs += (draw.time == slip) * typo * draw.chance(0.1 if kind.periods else 0.04)
    since = draw.time - draw.moment(now)
    lasting = draw.size(1.5, max(3, min(kind.year, 60)))
    fading = np.exp(-(since.clip(0) / lasting).clip(max=30) * 2) * (since >= 0)
    passing = np.where(draw.chance(0.6), (since >= 0) & (since < lasting), fading)
    depth = np.where(draw.chance(0.4), draw.size(0.15, 2.5), noise * draw.size(2, 20))
    depth = np.minimum(depth, 2.5) * draw.sign(0.3)
    return logs + passing * depth * draw.chance(0.2)


def _observed(
    draw: Draws, kind: SeriesKind, path: np.ndarray, shocks: np.ndarray, now: int
) -> np.ndarray:
    """Turn logarithms into what is recorded: amounts, signed values, counts, rounded readings."""
    rng = draw.rng
    power = rng.choice(np.array([0.01, 0.3, 0.6, 1], np.float32), (draw.rows, 1))
    logs = np.log(np.logaddexp(0, 20 * (1 + power * path)) / 20 + 1e-3) / power
    values = np.exp((logs + shocks).clip(-12, 12)).astype(float)

    def some(share: float) -> np.ndarray:
        return np.flatnonzero(draw.chance(share))

    def behave(behaviour: Callable[..., np.ndarray], share: float) -> None:
        # In two groups, since a group's rows share their period.
        for rows in np.array_split(some(share), 2):
            if len(rows):
                part = Draws(draw.stock, len(rows), draw.length)
                values[rows] = behaviour(part, kind, values[rows])

    often = 2.5 if kind.found else 1 if kind.year > 12 else 0.6 if kind.year == 12 else 0.15
    if kind.periods:
        behave(behaviours.peaks, 0.07 * often)
        behave(behaviours.off_seasons, 0.07 * min(often, 1.2))
    rows = some(0.1 if kind.year > 12 else 0.06)  # balances, changes and temperatures
    signed = path[rows] + shocks[rows]
    values[rows] = signed + draw.normal(0, 2)[rows] * signed[:, :now].std(1, keepdims=True)
    rows = some(0.12 if kind.year > 400 else 0.02)  # sunshine, rain, opening hours
    if kind.periods:
        hours = draw.profile(kind.periods[0])[rows]
        sun = np.sin(2 * np.pi * draw.time / kind.periods[0] + draw.uniform(0, 7)[rows])
        hours = (np.where(draw.chance(0.5)[rows], sun, hours) + draw.uniform(-0.2, 1)[rows]).clip(0)
        values[rows] = np.abs(values[rows]) * np.where(draw.chance(0.6)[rows], hours, hours > 0)
    rows = some(0.04 if kind.year > 12 else 0.01)
    threshold = np.quantile(values[:, :now][rows], rng.uniform(0.1, 0.9), axis=1, keepdims=True)
    values[rows] = (values[rows] - threshold).clip(0)

    rows = some(0.3 if 300 < kind.year < 400 else 0.16 if kind.year >= 12 else 0.03)  # counts
    rate = np.where(draw.chance(0.3)[rows], 1, np.abs(values[rows]).clip(0, 1e4))
    ageing = (draw.size(0.3, 3) * draw.chance(0.25))[rows] * (now - draw.time) / max(now, 30)
    rate *= draw.size(0.008, 80)[rows] * np.exp(ageing.clip(-10))
    burst = draw.size(0.5, 100)[rows]
    counts = rng.poisson(rate * rng.gamma(burst, 1 / burst, rate.shape))
    lots = np.ceil(
        np.exp(draw.noise()[rows] * draw.uniform(0.2, 0.9)[rows]) * draw.size(1, 10)[rows]
    )
    lumpy = draw.chance(0.4)[rows] & (rate[:, :now].mean(1, keepdims=True) < 1)
    values[rows] = counts * np.where(lumpy, lots, 1)

    behave(partial(behaviours.refills, now=now), 0.02 * often)
    behave(behaviours.machines, 0.04 if kind.year > 400 else 0.012 * often)
    behave(behaviours.totals, 0.025 if 12 < kind.year < 400 else 0.005)
    rows = some(0.03 if kind.year > 12 else 0.02)  # a capacity
    ceiling = np.quantile(values[rows], rng.uniform(0.5, 0.95), axis=1, keepdims=True)
    values[rows] = np.minimum(values[rows], ceiling)
    rows = some(0.015)  # list prices and set points, which change now and then
    values[rows] = carried(values[rows], draw.events(draw.size(0.02, 0.4))[rows] > 0)
    rows = some(0.01)  # running totals
    values[rows] = values[rows].cumsum(1)
    rows = some(0.05)  # coarse readings
    grain = np.abs(np.diff(values[rows])).mean(1, keepdims=True) * draw.size(0.5, 6)[rows] + 1e-9
    values[rows] = np.round(values[rows] / grain) * grain
    outage = draw.spell(draw.moment(now), draw.size(1, max(2, min(kind.year / 4, 60))))
    values *= ~(outage & draw.chance(0.04 if kind.year > 4 else 0.005))
    values[:, now - 1 : now] *= ~draw.chance(0.01 if kind.periods else 0.002)  # not yet reported
    values *= ~((draw.time < draw.moment(now) - 2) & draw.chance(0.015))  # launches
    values *= ~((draw.time >= draw.moment(now)) & draw.chance(0.018 if kind.year > 4 else 0))
    return values


def _with_gaps(stock: Stock, history: np.ndarray) -> np.ndarray:
    """Start the rows at different steps, and lose single values and runs of them."""
    draw = Draws(stock, *history.shape)
    missing = draw.time < np.floor(draw.uniform(-0.2, 0.25) * draw.length)
    missing |= draw.events(draw.size(0.01, 0.5) * draw.chance(0.06)) > 0
    run = draw.spell(draw.uniform(0, draw.length), draw.size(0.02, 0.3) * draw.length)
    missing |= run & draw.chance(0.04)
    missing[:, -1] = False
    return np.where(missing, np.nan, history)
