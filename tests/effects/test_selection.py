"""Which effects `fit_effects` keeps, and what they are, without a forecaster around them."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skts.data.layout import Layout
from skts.learning.effects import Effects, dropped, fit_effects
from skts.learning.effects.holidays import Holidays
from tests.data.samples import noise
from tests.effects.shops import days, flags, sales


class Fit:
    """Effects from the first `rows` of a series."""

    def __init__(self, y, X=None, rows=None, season=7, holidays=None):
        self.y, self.layout = y, Layout.infer(y.to_frame(), X, ())
        self.panel, rows = self.layout.read(y.to_frame(), X), np.array([rows or len(y)])
        self.effects = fit_effects(
            self.panel, self.layout, rows, season, calendar=True, holidays=holidays
        )

    def on(self, baseline):
        factor, shift = self.effects.at(self.panel, self.layout)
        return baseline * factor[:, 0] + shift[:, 0]

    def closed(self):
        return np.zeros(len(self.y), bool) if self.effects is None else self.on(1e6) == 0


def noisy(values, times, seed=0):
    return pd.Series((values + 2 * noise(len(times), seed)) * (values != 0), times)


def test_a_covariate_that_fits_well_and_forecasts_no_better_is_dropped():
    """The daily swing drifts with the time of year, as the temperature's happens to."""
    times = pd.date_range("2023-01-01", periods=24 * 120, freq="h")
    daily, drift = np.sin(times.hour.to_numpy() * np.pi / 12), np.linspace(1, 3, len(times))
    swing = drift + 0.4 * noise(120, 1).repeat(24)
    X = pd.DataFrame({"temperature": 20 + 4 * swing * daily, "offer": flags(times)}, times)
    fit = Fit(noisy(200 + 20 * drift * daily + 30 * X["offer"], times), X, season=24)
    assert dropped(fit.effects, fit.layout) == ["temperature"]


def test_without_any_effect_every_covariate_is_dropped_but_a_closing_flag_is_not():
    X = pd.DataFrame({"junk": noise(200, 4), "open": ~flags(days(200), share=0.05)})
    for y, names in [(sales(X.index), ["junk", "open"]), (sales(X.index) * X["open"], ["junk"])]:
        fit = Fit(y, X)
        assert dropped(fit.effects, fit.layout) == names


@pytest.mark.parametrize(("freq", "season"), [("B", 5), ("D", 7), ("B", 22)])
@pytest.mark.parametrize("step", [1, -1], ids=["last", "first"])
def test_the_first_and_last_working_day_are_learned_in_five_months(freq, season, step):
    times = pd.date_range("2022-03-09", "2023-03-01", freq=freq)
    peak = (times.day_of_week < 5) & (times.month != (times + step * pd.offsets.BDay()).month)
    fit = Fit(noisy(100 + 200 * peak, times), rows=(times < "2022-08-09").sum(), season=season)
    assert_allclose(fit.on(100), 100 + 200 * peak, atol=8)


def test_a_holiday_moves_the_last_working_day():
    times = pd.date_range("2023-04-02", "2024-04-05")
    free = holidays.DE(years=[2023, 2024])
    peak = times.isin(pd.date_range(*times[[0, -1]], freq=pd.offsets.CBMonthEnd(holidays=[*free])))
    fit = Fit(noisy(100 + 200 * peak, times), rows=330, holidays="DE")
    found = pd.Series(fit.on(100), times)
    assert_allclose(found["2024-03-27":"2024-03-29"], [100, 300, 100], atol=10)


@pytest.mark.parametrize("season", [28, 30, 31])
def test_a_payday_is_learned_in_three_months_whatever_season_it_seems_to_be(season):
    times = days(250)
    truth = 100 + 60 * (times.day == 15)
    assert_allclose(Fit(noisy(truth, times), rows=95, season=season).on(100), truth, atol=5)


@pytest.mark.parametrize("rows", [95, 130, 400])
def test_a_sawtooth_of_thirty_days_is_no_date(rows):
    assert Fit(noisy(1000 - 30 * (np.arange(rows) % 30), days(rows)), season=30).effects is None


def test_a_moving_feast_is_not_repeated_on_an_earlier_date_beside_a_fixed_one():
    times = pd.date_range("2020-09-01", "2023-12-31")
    christmas = (times.month == 12) & (times.day > 14) & (times.day < 25)
    easter = times.isin(pd.to_datetime(["2021-04-01", "2022-04-14", "2023-04-06"]))
    found = Fit(noisy(100 + 80 * christmas + 80 * easter, times), rows=900).on(100)
    assert_allclose(found[900:], 100 + 80 * christmas[900:], atol=8)


@pytest.mark.parametrize(("freq", "rate"), [("D", 50), ("D", 0.7), ("6h", 50)])
@pytest.mark.parametrize("months", [[6, 7, 8], [11, 12, 1, 2]], ids=["summer", "winter"])
def test_an_off_season_is_closed(months, freq, rate):
    times = pd.date_range(
        f"2021-{months[0]}-01", periods=1095 * (1 if freq == "D" else 4), freq=freq
    )
    season = times.month.isin(months)
    y = pd.Series(season * np.random.default_rng(0).poisson(rate, len(times)), times, float)
    closed = Fit(y, rows=len(y) * 2 // 3).closed()
    assert closed[~season].all() and closed[season].mean() < 0.05


def test_the_zeros_of_a_season_that_ended_early_are_no_baseline():
    times = pd.date_range("2021-04-01", "2024-03-15")
    season = (times.month >= 4) & (times.day_of_year < np.where(times.year == 2023, 260, 275))
    fit = Fit(noisy(100 * season, times))
    assert np.nanmin(fit.effects.removed(fit.panel, fit.layout).values) > 90


@pytest.mark.parametrize(
    "spells", [[(300, 900)], [(100, 200), (540, 640)], []], ids=["ended", "stockouts", "rare"]
)
def test_other_zeros_are_no_off_season(spells):
    y = pd.Series(np.random.default_rng(0).poisson(30 if spells else 0.05, 900), days(900), float)
    for first, last in spells:
        y.iloc[first:last] = 0
    assert not Fit(y).closed().any()


def names_on(table, *dates):
    days = pd.to_datetime(list(dates)).to_numpy().astype("datetime64[D]").astype(int)
    return [set(table.names[table.days == day]) for day in days]


@pytest.mark.parametrize(
    ("country", "dates"),
    [
        ("US", ["2025-07-04", "2026-07-03"]),
        ("PK", ["2024-04-10", "2027-03-10"]),
        ("TH", ["2025-04-06", "2025-04-07"]),
        ("KR", ["2025-03-01", "2025-03-03"]),
    ],
)
def test_an_observed_or_estimated_day_is_the_same_holiday(country, dates):
    first, second = names_on(Holidays.of(country, 2024, 2025), *dates)
    assert first == second != set()


def test_two_holidays_on_one_day_both_count():
    both, first, second = names_on(
        Holidays.of("DE", 2008, 2009), "2008-05-01", "2009-05-01", "2009-05-21"
    )
    assert both == first | second and len(both) == 2


def test_holidays_are_grouped_alike_in_any_locale(monkeypatch):
    tables = []
    for locale in ("en_US", "uk", "th"):
        for name in ("LANGUAGE", "LC_ALL", "LANG"):
            monkeypatch.setenv(name, locale)
        tables.append(Holidays.of("TH", 2024, 2024).names.tolist())
    assert tables[0] == tables[1] == tables[2]


def test_a_feast_is_learned_from_its_first_day_whichever_days_are_official():
    times = pd.date_range("2018-06-01", "2023-02-28")
    firsts = pd.to_datetime(["2019-02-05", "2020-01-25", "2021-02-12", "2022-02-01", "2023-01-22"])
    feast = times.isin([day + pd.Timedelta(days=k) for day in firsts for k in range(-1, 6)])
    truth = np.where(feast, 40, 100)
    found = Fit(noisy(truth, times), rows=len(times) - 59, holidays="CN").on(100)
    assert_allclose(found[-59:], truth[-59:], atol=10)


def test_a_calendar_that_ends_warns_only_past_its_end_also_once_saved():
    last = holidays.LK().end_year
    times = pd.date_range(f"{last - 1}-01-01", f"{last}-12-01")
    free = times.isin(pd.to_datetime([*holidays.LK(years=[last - 1, last])]))
    with warnings.catch_warnings(action="error"):
        fit = Fit(noisy(100 - 50 * free, times), holidays="LK")
        effects, end = Effects.restore(fit.effects.describe()), fit.panel.ends[0] - 1
        effects.warn_past_holidays(fit.layout, end + 30)
    with pytest.warns(UserWarning, match=f"ends with {last}"):
        effects.warn_past_holidays(fit.layout, end + 31)
