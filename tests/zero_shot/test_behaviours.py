"""The shipped model on series that do more than follow a level, a trend and a season."""

import numpy as np
import pytest

from skts.learning.zero_shot.model import MEDIAN, load

LOW, HIGH = 2, -3  # the 90% band
ROWS = 12


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def band(history, periods, steps):
    """The lower bound, the median and the upper bound."""
    quantiles, _ = load().forecast(np.atleast_2d(history), periods, steps)
    return quantiles[..., LOW], quantiles[..., MEDIAN], quantiles[..., HIGH]


def over_last_cycle(values, periods, steps):
    """The error on the last `steps` values, over that of repeating the longest period."""
    history, truth = values[:, :-steps], values[:, -steps:]
    repeated = np.tile(history[:, -periods[-1] :], steps // periods[-1] + 1)[:, :steps]
    error = np.abs(band(history, periods, steps)[1] - truth).mean()
    return error / np.abs(repeated - truth).mean()


@pytest.mark.parametrize(
    ("periods", "rows", "phase"),
    [
        ((12,), 24, 11),
        ((12,), 36, 11),
        ((12,), 30, 3),
        ((7, 28), 200, 4),
        ((7, 30), 120, 9),
        ((24, 168), 840, 50),
        ((52,), 160, 20),
    ],
)
def test_a_rare_peak_comes_back(rng, periods, rows, phase):
    time = np.arange(rows + periods[-1])
    values = 100 + rng.normal(0, 3, (ROWS, len(time))) + 400 * (time % periods[-1] == phase)
    assert over_last_cycle(values, periods, periods[-1]) < 1.5


@pytest.mark.parametrize(
    ("periods", "rows", "rate"), [((12,), 24, 1500), ((52,), 156, 300), ((7, 365), 730, 50)]
)
def test_an_item_returns_after_its_off_season(rng, periods, rows, rate):
    year = periods[-1]
    summer = np.arange(rows + year) % year < year // 2
    assert over_last_cycle(rng.poisson(rate, (ROWS, len(summer))) * summer, periods, year) < 1.5


def test_a_discontinued_item_stays_at_zero(rng):
    history = np.c_[rng.poisson(500, (ROWS, 36)), np.zeros((ROWS, 12))]
    quantiles, mean = load().forecast(history, (12,), 12)
    assert quantiles[..., MEDIAN].mean() < 1
    assert mean.mean() < 15


def test_a_refill_on_a_schedule_is_foreseen(rng):
    values = 1000 - 30 * (np.arange(228) % 30) + rng.normal(0, 5, (ROWS, 228))
    assert over_last_cycle(values, (7, 30), 28) < 1.5


def test_the_band_allows_for_a_refill_at_any_time(rng):
    def stock():
        spells = rng.integers(25, 46, 18)
        return np.concatenate([1000 - rng.poisson(20, n).cumsum() for n in spells])[:425]

    values = np.array([stock() for _ in range(ROWS)])
    low, _, high = band(values[:, :365], (7, 365), 60)
    assert ((low <= values[:, 365:]) & (values[:, 365:] <= high)).mean() > 0.75


@pytest.mark.parametrize("periods", [(), (7, 365), (12,)])
def test_noise_gives_the_mean(rng, periods):
    history = rng.uniform(24, 36, (100, 60))
    strays = np.abs(band(history, periods, 20)[1] - history.mean(1, keepdims=True)).max(1)
    assert (strays > history.std(1) / 2).mean() <= 0.1


@pytest.mark.parametrize("hours", [3, 4, 8])
def test_after_a_fresh_outage_the_band_holds_both_readings(rng, hours):
    history = 1000 + 300 * np.sin(np.arange(1200) * np.pi / 12) + rng.normal(0, 20, (ROWS, 1200))
    history[:, -hours:] = 0
    low, _, high = band(history, (24, 168), 24)
    assert high.mean() > 950
    assert low[:, 0].mean() < 50


def test_after_a_fresh_jump_the_band_holds_both_readings(rng):
    time = np.arange(1500)
    history = (100 + 20 * (time % 7 > 4)) * (1 + (time >= 1497)) + rng.normal(0, 3, (ROWS, 1500))
    low, _, high = band(history, (7, 365), 14)
    assert high[:, 0].min() > 190
    assert low[:, -1].mean() < 130


def test_a_fresh_list_price_is_inside_the_band():
    low, _, high = band(np.repeat([9.99, 10.99, 11.49, 12.99], [60, 70, 67, 3]), (7, 365), 14)
    assert low[0, 0] <= 12.99 <= high[0, 0]


def test_a_storm_widens_the_band(rng):
    noise = rng.normal(0, 1, (ROWS, 400))
    calm, wild = (
        band(100 + noise * np.where(np.arange(400) < 370, 1, times), (7, 365), 7)
        for times in (1, 6)
    )
    assert 4 < (wild[2] - wild[0]).mean() / (calm[2] - calm[0]).mean() < 8


def test_a_machine_is_either_on_or_off(rng):
    on = (rng.random((ROWS, 1048)) < 0.05).cumsum(1) % 2
    low, _, high = band((5 + 45 * on + rng.normal(0, 0.5, on.shape))[:, :1000], (24, 168), 48)
    assert low[:, -1].mean() == pytest.approx(5, abs=4)
    assert high[:, -1].mean() == pytest.approx(50, abs=10)


def test_growth_that_has_saturated_stays_there(rng):
    values = 100 / (1 + np.exp(-(np.arange(78) - 35) / 5)) + rng.normal(0, 0.3, (ROWS, 78))
    assert np.abs(band(values[:, :60], (12,), 18)[1] - values[:, 60:]).mean() < 2


def test_a_running_total_goes_on_rising(rng):
    values = rng.poisson(20 * (np.arange(342) % 7 < 5), (ROWS, 342)).cumsum(1)
    low, median, _ = band(values[:, :300], (7, 365), 42)
    assert (low[:, 7:] > values[:, 299:300]).all()
    assert np.abs(median - values[:, 300:])[:, -1].mean() < 60  # of a rise of 600


@pytest.mark.parametrize(
    ("periods", "cycles"), [((1440,), 7), ((288, 2016), 5), ((3600, 86400), 3), ((7, 2001), 4)]
)
def test_a_period_longer_than_the_network_reads_is_seen(rng, periods, cycles):
    time = np.arange((cycles + 1) * periods[-1])
    shape = 100 + sum(40 * np.sin(2 * np.pi * time / period) for period in periods)
    history = (shape + rng.normal(0, 3, len(time)))[: -periods[-1]]
    median = band(history, periods, periods[-1])[1]
    assert np.abs(median - shape[-periods[-1] :]).mean() < 4  # 25 if it were not seen


@pytest.mark.parametrize(("periods", "rows"), [((52,), 40), ((52,), 80), ((7, 365), 500)])
def test_a_period_that_has_not_come_round_twice_does_no_harm(rng, periods, rows):
    values = 100 + rng.normal(0, 1, (200, rows + 13)).cumsum(1) + rng.normal(0, 2, (200, rows + 13))
    given, without = (
        np.abs(band(values[:, :rows], each, 13)[1] - values[:, rows:]).mean()
        for each in (periods, periods[:-1])
    )
    assert given < 1.05 * without


def test_coarser_copies_leave_the_band_of_noise_as_wide_as_the_noise(rng):
    values = rng.normal(100, 5, (ROWS, 7000))
    low, _, high = band(values[:, :6500], (288, 2016), 500)
    assert 0.86 < ((low < values[:, 6500:]) & (values[:, 6500:] < high)).mean() < 0.95


def test_a_brief_surge_is_not_compounded(rng):
    history = np.r_[np.linspace(7, 5, 28), 5 * 1.08 ** np.arange(1, 9)]
    history = history * rng.normal(1, 0.01, (ROWS, 36))
    assert band(history, (12,), 18)[1].max() < 2 * history.max()  # compounded, it is 4 times


def test_a_trend_that_began_late_goes_on(rng):
    values = 100 + (np.arange(414) - 340).clip(0) + rng.normal(0, 1, (ROWS, 414))
    assert np.abs(band(values[:, :400], (7,), 14)[1] - values[:, 400:])[:, -1].mean() < 5  # of 14


@pytest.mark.parametrize(("periods", "rows"), [((), 60), ((12,), 36)])
@pytest.mark.parametrize("end", [64, 1000])
def test_a_decline_that_was_never_refilled_goes_on(rng, periods, rows, end):
    line = end - 26 * np.arange(-rows, 12)
    _, median, high = band(line[:rows] + rng.normal(0, 5, (ROWS, rows)), periods, 12)
    assert np.abs(median - line[rows:])[:, -1].mean() < 100  # of a fall of 312
    assert high[:, -1].mean() < end + 126


def test_a_season_that_was_seen_once_has_a_band(rng):
    low, _, high = band(np.r_[np.zeros(6), rng.poisson(1500, 6), np.zeros(6)], (12,), 6)
    assert low.mean() < 1450 < 1550 < high.mean()
