import holidays
import numpy as np
import pandas as pd
import pytest
from dateutil.easter import easter
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

import skts
from tests.data.samples import noise
from tests.effects.shops import days, fit, mae, sales

DAY = pd.Timedelta(days=1)


def easters(offset):
    return pd.DatetimeIndex([easter(year) for year in range(2010, 2030)]) + offset * DAY


@pytest.mark.slow
def test_a_december_peak_is_learned_from_the_dates_and_a_typo_is_not():
    times = pd.date_range("2019-01-01", "2023-12-31")
    y = sales(times) + 150 * ((times.month == 12) & (times.day >= 15) & (times.day <= 24))
    y["2021-12-05"] *= 100
    assert mae(fit(y[:-31], steps=31).predict(), y[-31:]) < 4
    assert mae(fit(y[:-31], steps=31, calendar=False).predict(), y[-31:]) > 40


def test_the_last_day_of_a_month_is_one_day_whatever_its_number():
    times = pd.date_range("2021-01-01", "2022-03-10")
    y = sales(times) * np.where(times.is_month_end, 1.5, 1)
    assert mae(fit(y[:-14], steps=14).predict(), y[-14:]) < 3


@pytest.mark.parametrize("rows", [200, 800])
def test_a_payday_is_a_date_and_not_a_season(rows):
    times = days(rows + 45, "2021-02-03")
    y = pd.Series(100 + 80 * (times.day == 15) + noise(len(times)), times)
    assert np.abs(fit(y[:rows], steps=45, lookback="auto").predict() - y[rows:]).max() < 5


@pytest.mark.parametrize(
    "cycle", [30 * np.sin(np.arange(30) * np.pi / 15), 80 * (np.arange(28) == 5)], ids=len
)
def test_a_cycle_of_about_a_month_is_a_season_and_not_a_date(cycle):
    y = pd.Series(100 + np.resize(cycle, 845) + noise(845), days(845))
    assert np.abs(fit(y[:800], steps=45, lookback="auto").predict() - y[800:]).max() < 5


@pytest.mark.parametrize("shift", [0, 60])
def test_weeks_have_their_place_in_the_year_also_after_a_level_shift(shift):
    times = pd.date_range("2017-01-01", periods=260, freq="W")
    shape = 20 * np.sin(np.arange(52) / 52 * 2 * np.pi) + 10 * noise(52, 1)
    y = pd.Series(100 + np.tile(shape, 5) + noise(260) + shift * (np.arange(260) > 140), times)
    assert mae(fit(y[:-26], steps=26).predict(), y[-26:]) < 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("walk", [0, 1])
def test_the_calendar_costs_nothing_where_it_has_no_effect(seed, walk):
    y = sales(days(900), seed) + walk * noise(900, seed + 9).cumsum()
    assert_series_equal(fit(y).predict(), fit(y, calendar=False).predict())


@pytest.mark.slow
def test_each_holiday_has_its_own_effect_with_the_days_around_it(tmp_path):
    times = pd.date_range("2019-06-01", "2024-04-10")
    free = pd.DatetimeIndex(list(holidays.country_holidays("DE", "BY", range(2019, 2025))))
    factor = np.select(
        [times.isin(easters(-3)), times.isin(easters(-2)), times.isin(free)], [2, 0.3, 0.7], 1
    )
    y = sales(times) * factor
    fitted = fit(y[:-21], steps=21, holidays="DE-BY")
    assert_allclose(fitted.predict(), y[-21:], rtol=0.08)
    skts.save(fitted, tmp_path / "model.skts")
    assert_series_equal(skts.load(tmp_path / "model.skts").predict(), fitted.predict())


@pytest.mark.slow
def test_a_holiday_changes_the_shape_of_a_day():
    times = pd.date_range("2023-01-01", "2023-11-23 23:00", freq="h", tz="US/Eastern")
    free = pd.DatetimeIndex(list(holidays.country_holidays("US", years=2023)))
    off = times.tz_localize(None).normalize().isin(free) | (times.day_of_week > 4)
    rush = np.where(off, 0, 80 * np.exp(-((times.hour - 8) ** 2) / 4))
    y = pd.Series(50 + rush + noise(len(times)), times)
    assert mae(fit(y[:-24], steps=24, lookback=168, holidays="US").predict(), y[-24:]) < 3


@pytest.mark.parametrize(("anchor", "offset"), [("W-SUN", 0), ("W-MON", -6)])
def test_the_week_of_easter_moves_with_it(anchor, offset):
    times = pd.date_range("2017-06-01", "2023-05-15", freq=anchor)
    y = pd.Series(100 + 60 * times.isin(easters(offset)) + noise(len(times)), times)
    assert mae(fit(y[:-10], steps=10, holidays="DE").predict(), y[-10:]) < 2


@pytest.mark.parametrize("kind", [list, pd.DatetimeIndex, lambda dates: dict.fromkeys(dates, "x")])
def test_holidays_can_be_dates(kind):
    times = days(207)
    dates = [str(time.date()) for time in times[[20, 61, 110, 153, 180, 203]]]
    y = sales(times) * np.where(times.isin(pd.DatetimeIndex(dates)), 2, 1)
    assert mae(fit(y[:200], holidays=kind(dates)).predict(), y[200:]) < 4


@pytest.mark.parametrize(
    ("value", "cause"),
    [("XX", "no country"), ("DE-XY", "no region of DE"), (["soon"], "not a date"), ([], "no date")],
)
def test_bad_holidays_are_named(value, cause):
    with pytest.raises(ValueError, match=cause):
        fit(sales(days(60)), holidays=value)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="holidays needs dates"):
        fit(sales(days(60)).reset_index(drop=True), holidays="US")
