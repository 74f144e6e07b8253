"""The shipped model on series whose future is known."""

import numpy as np
import pytest

from skts.learning.zero_shot.model import MEDIAN, load

WEEK = np.array([100, 90, 90, 100, 120, 150, 60.0])
YEAR = np.array([80, 75, 90, 100, 105, 120, 130, 125, 100, 95, 110, 170.0])
DAY = 100 + 40 * np.sin(2 * np.pi * np.arange(24) / 24)
# The season, the candidate periods, and the rows of history.
SEASONAL = {
    "daily": (WEEK, (7, 365), 365),
    "monthly": (YEAR, (12,), 72),
    "quarterly": (YEAR[2::3], (4,), 40),
    "hourly": (DAY, (24, 168), 600),
}
seasonal = pytest.mark.parametrize(("shape", "periods", "rows"), SEASONAL.values(), ids=SEASONAL)
LOW, HIGH = 2, -3  # the 90% band
NOISE = 3


@pytest.fixture
def rng():
    return np.random.default_rng(11)


def noisy(rng, shape, rows, steps, count=20):
    """Histories, and the next steps without their noise."""
    truth = np.resize(shape, rows + steps)
    return truth[:rows] + rng.normal(0, NOISE, (count, rows)), truth[rows:]


def median(history, periods, steps):
    return load().forecast(np.atleast_2d(history), periods, steps)[0][..., MEDIAN]


def error(history, periods, truth):
    """Each row's mean absolute error."""
    return np.abs(median(history, periods, truth.shape[-1]) - truth).mean(1)


@pytest.mark.parametrize("value", [0, 5, -2.5, 1e-9, 1e12])
@pytest.mark.parametrize("rows", [1, 2, 40])
def test_a_constant_stays(value, rows):
    quantiles, mean = load().forecast(np.full((1, rows), value), (12,), 200)
    np.testing.assert_allclose(quantiles, value, rtol=1e-9)
    np.testing.assert_allclose(mean, value, rtol=1e-9)


@pytest.mark.parametrize(("start", "slope"), [(0, 50), (100, -3), (-7, -0.5), (1e9, 1)])
@pytest.mark.parametrize("periods", [(), (12,), (7, 365)])
@pytest.mark.parametrize("rows", [5, 60])
def test_a_straight_line_goes_on(start, slope, periods, rows):
    line = start + slope * np.arange(rows + 40.0)
    np.testing.assert_allclose(
        median(line[:rows], periods, 40)[0], line[rows:], rtol=0, atol=0.01 * abs(slope)
    )


@seasonal
@pytest.mark.parametrize("slope", [0, 0.5])
def test_a_clean_season_repeats(shape, periods, rows, slope):
    values = np.resize(shape, rows + 30) + slope * np.arange(rows + 30)
    assert error(values[:rows], periods, values[rows:]) < 0.05


@pytest.mark.parametrize("level", [1e9, 0, -1e3])
def test_the_level_does_not_hide_a_season(rng, level):
    history, truth = noisy(rng, DAY - 100, 200, 24)
    assert error(history + level, (24,), truth + level).mean() < 0.7 * NOISE


@seasonal
@pytest.mark.parametrize("factor", [0, 3, 100, -1, np.nan])
def test_one_spoilt_value_moves_the_forecast_little(rng, shape, periods, rows, factor):
    history, _ = noisy(rng, shape, rows, 0)
    clean = median(history, periods, 2 * len(shape))
    ages = np.r_[1, 1, 1, 2, 3, len(shape), rng.integers(1, rows, 14)]
    history[np.arange(20), -ages] *= factor
    moved = error(history, periods, clean)
    assert moved.mean() < NOISE / 2
    assert moved.max() < 2 * NOISE


@seasonal
@pytest.mark.parametrize("factor", [0, 0.2])
def test_a_slump_is_not_replayed(rng, shape, periods, rows, factor):
    period = len(shape)
    history, truth = noisy(rng, shape, rows, 2 * period)
    history[:, -2 * period : -period - period // 2] *= factor
    assert error(history, periods, truth).mean() < 1.5 * NOISE  # a replay would cost about 40


@seasonal
@pytest.mark.parametrize("shift", [60, -30])
def test_a_level_shift_is_followed(rng, shape, periods, rows, shift):
    history, truth = noisy(rng, shape, rows, len(shape))
    history[:, -3 * len(shape) :] += shift
    # It overshoots a little: part of the shift is taken for a trend, and the season grows with it.
    assert error(history, periods, truth + shift).mean() < 0.15 * abs(shift)


@pytest.mark.parametrize("shape", [YEAR, 100 + 80 * np.isin(np.arange(52), (49, 50))])
def test_two_cycles_keep_a_sharp_season(rng, shape):
    period = len(shape)
    history, truth = noisy(rng, shape, 2 * period, period)
    assert (
        error(history, (period,), truth).mean() < np.abs(history[:, period:] - truth).mean() * 1.1
    )
    assert median(history, (period,), period).max(1).mean() > 0.9 * shape.max()


@seasonal
def test_gaps_cost_little(rng, shape, periods, rows):
    history, truth = noisy(rng, shape, rows, len(shape))
    history[rng.random(history.shape) < 0.2] = np.nan
    assert error(history, periods, truth).mean() < NOISE


def test_two_periods_at_once(rng):
    week = np.concatenate([DAY] * 5 + [DAY / 4 + 30] * 2)
    history, truth = noisy(rng, week, 5 * 168, 168)
    assert error(history, (24, 168), truth).mean() < NOISE


def test_a_launch_is_not_averaged_with_the_zeros_before_it(rng):
    history, truth = noisy(rng, WEEK, 365, 14)
    history[:, :-28] = 0
    assert error(history, (7, 365), truth).mean() < NOISE


def test_growth_of_27_percent_a_year_goes_on(rng):
    values = np.resize(YEAR, 108) * 1.02 ** np.arange(108) * rng.lognormal(0, 0.05, (40, 108))
    quantiles, _ = load().forecast(values[:, :96], (12,), 12)
    truth = values[:, 96:]
    assert quantiles[..., MEDIAN].sum() == pytest.approx(truth.sum(), rel=0.03)
    assert 0.85 < ((quantiles[..., LOW] < truth) & (truth < quantiles[..., HIGH])).mean() < 0.97


@pytest.mark.parametrize(
    ("periods", "rows"), [((), 200), ((12,), 100), ((7, 365), 900), ((24, 168), 600)]
)
def test_a_random_walk_starts_from_its_last_value(rng, periods, rows):
    history = 100 + rng.normal(0, 1, (40, rows)).cumsum(1)
    path = np.c_[history[:, -1], median(history, periods, 24)]
    steps = np.abs(np.diff(path))
    assert steps[:, 0].mean() < 0.25
    assert steps[:, 1:].mean() < 0.15  # no false season


@pytest.mark.slow
@pytest.mark.parametrize(("periods", "rows"), [((7, 365), 365), ((52,), 104), ((12,), 48)])
@pytest.mark.parametrize("chance", [0.05, 0.15, 0.3])
def test_the_mean_of_slow_items_is_unbiased(rng, periods, rows, chance):
    history = (rng.random((1000, rows)) < chance) * rng.integers(1, 6, (1000, rows))
    quantiles, mean = load().forecast(history, periods, 14)
    assert mean.mean() == pytest.approx(history.mean(), rel=0.05)
    assert quantiles.min() == 0
    assert np.median(quantiles[..., MEDIAN]) < 0.05


def test_the_band_closes_at_night(rng):
    sun = np.resize(np.sin((np.arange(24) - 6) / 12 * np.pi).clip(0), 24 * 40)
    history = 100 * sun * rng.uniform(0.3, 1, (10, 40)).repeat(24, 1)
    quantiles, mean = load().forecast(history, (24, 168), 24)
    assert quantiles.min() >= 0
    assert quantiles[:, [0, 1, 2, 3, 21, 22, 23], HIGH].max() < 1
    assert (quantiles[:, 12, HIGH] - quantiles[:, 12, LOW]).min() > 30
    assert mean.mean() == pytest.approx(history.mean(), rel=0.1)


def test_far_ahead_a_steady_series_keeps_its_season_and_its_width(rng):
    history, truth = noisy(rng, WEEK, 400, 100_000, count=1)
    quantiles = load().forecast(history, (7,), 100_000)[0][0]
    assert np.abs(quantiles[-7:, MEDIAN] - truth[-7:]).max() < 2 * NOISE
    assert (quantiles[-7:, HIGH] - quantiles[-7:, LOW]).mean() < 2 * 3.29 * NOISE


def test_far_ahead_a_walk_widens_and_a_trend_is_damped(rng):
    quantiles, _ = load().forecast(rng.normal(0, 1, (12, 400)).cumsum(1), (), 2500)
    width = np.median(quantiles[:, -1, HIGH] - quantiles[:, -1, LOW])
    assert 0.5 < width / (3.29 * 2500**0.5) < 2
    path = median(100 * rng.lognormal(0.02, 0.01, 100).cumprod(), (12,), 3000)[0]
    assert path[0] < path[12] < path[-1] < 30 * path[0]
    assert path[-1] == pytest.approx(path[-13])
