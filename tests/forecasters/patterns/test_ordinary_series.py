"""Ordinary series on which a forecast must not be confidently wrong."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from skts import LinearForecaster, StarForecaster, ZeroShotForecaster

KINDS = {
    "linear": LinearForecaster,
    "zeroshot": ZeroShotForecaster,
    "star": partial(StarForecaster, max_epochs=1, steps_per_epoch=8, random_state=0),
}


@pytest.fixture(params=KINDS)
def any_kind(request):
    return KINDS[request.param]


@pytest.fixture(params=["zeroshot", "star"])
def nonlinear(request):
    """A linear model may miss a rare peak, so only its interval is tested on those."""
    return KINDS[request.param]


@pytest.fixture
def rng():
    return np.random.default_rng(314)


def dated(values, freq="D", start="2016-03-07"):
    index = pd.date_range(start, periods=len(values), freq=freq)
    return pd.Series(np.asarray(values, float), index, name="y")


def panel_of(series):
    return pd.concat(series, names=["item", "time"]).to_frame("y")


def outlook(fitted, steps, X=None):
    """The forecast as `point`, with the `low` and `high` ends of its 90% interval."""
    fh = range(1, steps + 1)
    table = pd.concat([fitted.predict(fh, X), fitted.predict_interval(fh, X, coverage=0.9)], axis=1)
    return table.set_axis(["point", "low", "high"], axis=1)


def forecast(forecaster, y, steps):
    return outlook(forecaster.fit(y, fh=range(1, steps + 1)), steps)


def held(found, truth):
    truth = np.asarray(truth)
    return ((found["low"] - 1e-6 <= truth) & (truth <= found["high"] + 1e-6)).mean()


def over_last_cycle(found, y, period):
    """The MAE over that of repeating the last cycle; `y` ends with the truth."""
    past, truth = np.split(y.to_numpy(), [-len(found)])
    repeated = np.resize(past[-period:], len(truth))
    return np.abs(found["point"].to_numpy() - truth).mean() / np.abs(repeated - truth).mean()


def peaked(rng, rows, period, freq):
    """Values near 60 that reach 300 once in each period."""
    return dated(rng.normal(60, 2, rows) + 240 * (np.arange(rows) % period == 2), freq)


PEAKS = [("D", 21, 130), ("W", 13, 70), ("h", 72, 380), ("MS", 12, 31)]


class TestPeriods:
    @pytest.mark.parametrize(("freq", "period", "rows"), PEAKS)
    def test_a_peak_that_recurs_is_forecast(self, nonlinear, rng, freq, period, rows):
        y = peaked(rng, rows + period, period, freq)
        found = forecast(nonlinear(), y[:rows], period)["point"]
        peak = y[rows:] > 200
        assert found[peak].min() > 240
        assert found[~peak].max() < 90

    @pytest.mark.parametrize(("freq", "period", "rows"), PEAKS)
    def test_a_linear_model_that_misses_a_peak_allows_for_it(self, rng, freq, period, rows):
        y = peaked(rng, rows + period, period, freq)
        assert forecast(LinearForecaster(), y[:rows], period)["high"][y[rows:] > 200].min() > 240

    def test_a_stated_period_needs_only_two_cycles(self, nonlinear, rng):
        y = dated(np.tile(rng.uniform(20, 200, 17), 4)[:53] + rng.normal(0, 2, 53))
        assert over_last_cycle(forecast(nonlinear(sp=17), y[:36], 17), y, 17) < 2

    def test_a_series_keeps_its_own_period_in_a_panel(self, nonlinear, rng):
        t = np.arange(264)
        series = {
            f"room {k}": dated(rng.normal(40 + 9 * np.cos(t * np.pi / 12), 1), "h")
            for k in range(12)
        }
        series["tank"] = dated(rng.normal(50 + 25 * (t % 19), 3), "h")
        found = forecast(nonlinear(), panel_of({k: y[:240] for k, y in series.items()}), 24)
        assert over_last_cycle(found.loc["tank"], series["tank"], 19) < 2
        assert over_last_cycle(found.loc["room 3"], series["room 3"], 24) < 1.2

    def test_a_day_of_the_month_is_learned_in_five_months(self, nonlinear, rng):
        y = dated(rng.normal(40, 2, 215))
        y[y.index.day == 20] += 300
        found = forecast(nonlinear(), y[:150], 65)["point"]
        assert found[found.index.day == 20].min() > 250
        assert found[found.index.day != 20].max() < 80

    def test_a_day_of_two_minute_rows_is_followed(self, nonlinear, rng):
        y = dated(rng.normal(30 + 12 * np.cos(np.arange(720 * 7) * np.pi / 360), 1), "2min")
        assert over_last_cycle(forecast(nonlinear(), y[:-720], 720), y, 720) < 1.5

    @pytest.mark.parametrize(("freq", "day", "days"), [("h", 24, 19), ("15min", 96, 18)])
    def test_a_weekend_that_the_tail_misses_is_forecast(self, any_kind, rng, freq, day, days):
        y = dated(rng.normal(40, 2, (days + 3) * day), freq)
        y *= (y.index.hour >= 6) & (y.index.day_of_week < 5)
        found = forecast(any_kind(), y[: days * day], 3 * day)
        assert over_last_cycle(found, y, 7 * day) < 1.5

    def test_noise_has_no_season(self, any_kind, rng):
        draws = [dated(rng.normal(80, 6, 75), "h") for _ in range(8)]
        strays = [(forecast(any_kind(), y, 16)["point"] - y.mean()).abs().max() for y in draws]
        assert sum(stray > 3 for stray in strays) <= 1

    def test_irregular_refills_get_a_wide_interval(self, any_kind, rng):
        runs = [600 - np.cumsum(rng.poisson(25, steps)) for steps in rng.integers(12, 23, 24)]
        y = dated(np.concatenate(runs)[:280], "h")
        assert held(forecast(any_kind(), y[:240], 40), y[240:]) > 0.6


class TestZeros:
    def test_a_product_that_ended_stays_at_zero(self, any_kind, rng):
        found = forecast(any_kind(), dated(np.r_[rng.poisson(220, 90), np.zeros(20)], "W"), 10)
        assert found["point"].max() < 7
        assert held(found, found["point"]) == 1

    def test_closed_nights_do_not_hide_a_new_level(self, any_kind, rng):
        t = np.arange(24 * 30)
        y = dated(rng.normal(np.where(t < 24 * 25, 50, 120), 3) * (t % 24 >= 7), "h")
        found = forecast(any_kind(), y, 48)["point"]
        assert found[found.index.hour >= 7].mean() == pytest.approx(120, rel=0.07)
        assert found[found.index.hour < 7].mean() < 4

    def test_closed_weekends_do_not_hide_an_outlier(self, any_kind, rng):
        y = dated(rng.normal(70, 3, 245))
        y[y.index.day_of_week > 4] = 0
        y.iloc[-5] = 800
        assert forecast(any_kind(), y, 21)["point"].max() < 80

    def test_a_season_follows_its_off_season(self, nonlinear, rng):
        y = dated(rng.poisson(900, 50), "MS", "2015-01-01")
        y[~y.index.month.isin([11, 12, 1, 2])] = 0
        found = forecast(nonlinear(), y[:"2018-09"], 5)["point"]
        assert found.iloc[0] < 90
        assert found.iloc[1:].mean() == pytest.approx(900, rel=0.15)

    def test_a_daily_season_follows_its_off_season(self, nonlinear, rng):
        y = dated(rng.poisson(140, 1400), start="2015-01-01")
        y[~y.index.month.isin([9, 10])] = 0
        found = forecast(nonlinear(), y[:"2018-08-20"], 72)["point"]
        assert found["2018-09":].mean() == pytest.approx(140, rel=0.15)

    def test_update_sees_a_launch(self, any_kind, rng):
        shape = 45 + 15 * np.sin(np.arange(24 * 11) * np.pi / 12)
        y = dated(np.r_[np.zeros(150), rng.normal(shape, 1.5)], "h")
        found = outlook(any_kind().fit(y[:150]).update(y[150:-24], update_params=False), 24)
        assert held(found, y[-24:]) > 0.6
        if any_kind is not LinearForecaster:
            assert over_last_cycle(found, y, 24) < 1.5


class TestDoubt:
    @pytest.mark.parametrize("rows", [2, 6])
    def test_an_outage_may_end(self, any_kind, rng, rows):
        y = dated(rng.normal(400 + 80 * np.cos(np.arange(48 * 40) * np.pi / 24), 8), "30min")
        y.iloc[-rows:] = 0
        fitted = any_kind().fit(y[:-60], fh=range(1, 49)).update(y[-60:], update_params=False)
        assert outlook(fitted, 48)["high"].mean() > 380

    @pytest.mark.parametrize("factor", [0.4, 1.8])
    def test_a_fresh_jump_may_last_or_not(self, any_kind, rng, factor):
        y = dated(rng.normal(250, 5, 900) * np.where(np.arange(900) < 898, 1, factor))
        first = forecast(any_kind(), y, 10).iloc[0]
        assert first["low"] < 1.05 * min(250, 250 * factor)
        assert first["high"] > 0.95 * max(250, 250 * factor)

    def test_a_fresh_tariff_is_inside_the_interval(self, any_kind):
        y = dated(np.repeat([4.2, 4.5, 5.1, 5.9], [30, 45, 38, 2]), "W")
        assert held(forecast(any_kind(), y, 8)[:1], [5.9]) == 1

    def test_an_item_with_one_row_borrows_its_width(self, any_kind, rng):
        series = {f"item {k}": dated(rng.normal(200, 15, 70), "W") for k in range(14)}
        series["latest"] = series["item 0"][-1:]
        found = forecast(any_kind(), panel_of(series), 5)
        widths = found["high"] - found["low"]
        assert widths["latest"].min() > widths["item 0"].mean() / 2

    def test_an_item_without_a_value_is_forecast_from_its_siblings(self, any_kind, rng):
        series = {f"item {k}": dated(rng.normal(200, 15, 70), "W") for k in range(14)}
        series["planned"] = series["item 0"] * np.nan
        with pytest.warns(UserWarning, match="planned"):
            found = forecast(any_kind(), panel_of(series), 5).loc["planned"]
        assert found["point"].between(160, 240).all()
        assert (found["high"] - found["low"]).min() > 25

    @pytest.mark.parametrize("kind", ["linear", "star"])
    def test_an_item_that_only_the_covariates_have_is_forecast(self, kind, rng):
        names = [*(f"item {k}" for k in range(10)), "planned"]
        X = panel_of({name: dated(rng.random(90) < 0.3) for name in names})
        y, X = 100 + 40 * X + rng.normal(0, 4, X.shape), X.set_axis(["deal"], axis=1)
        past = X.index.get_level_values("time") < X.index.levels[1][-6]
        fitted = KINDS[kind]().fit(y[past].drop("planned"), X[past].drop("planned"), fh=range(1, 7))
        with pytest.warns(UserWarning, match="planned"):
            found = fitted.predict(X=X[~past]).loc["planned"]
        assert len(found) == 6
        assert found["y"].between(80, 160).all()

    def test_intervals_follow_the_volatility(self, any_kind, rng):
        y = dated(rng.normal(500, np.repeat([4, 20], [700, 60])), "h")
        fitted = any_kind().fit(y[:700], fh=range(1, 7))
        calm = outlook(fitted, 6)
        wild = outlook(fitted.update(y[700:], update_params=False), 6)
        assert 3 < (wild["high"] - wild["low"]).mean() / (calm["high"] - calm["low"]).mean() < 8


class TestBounds:
    def test_a_ceiling_that_is_often_reached_is_kept(self, any_kind, rng):
        t = np.arange(600)
        y = dated(rng.normal(30 + t / 50 + 12 * np.sin(t * np.pi / 12), 3).clip(max=48), "h")
        assert forecast(any_kind(), y, 48).max(axis=None) <= 48 + 1e-6

    def test_a_switch_stays_between_off_and_on(self, any_kind, rng):
        found = forecast(any_kind(), dated(np.repeat(rng.random(60) < 0.6, 5), "h"), 24)
        assert found.min(axis=None) >= 0
        assert found.max(axis=None) <= 1

    def test_a_given_cap_holds(self, any_kind, rng):
        y = dated(rng.normal(np.linspace(0.2, 0.95, 60), 0.005), "W")
        assert forecast(any_kind(cap=1), y, 20).max(axis=None) <= 1
        assert forecast(any_kind(), y, 20)["high"].max() > 1

    def test_a_running_total_never_falls(self, any_kind, rng):
        t = np.arange(500)
        y = dated(rng.poisson(np.linspace(12, 2, 500) * (t % 24 > 9)).cumsum(), "h")
        found = forecast(any_kind(), y, 36)
        assert found.min(axis=None) >= y.iloc[-1] - 1e-6
        assert found["point"].diff().min() >= -1e-6

    def test_a_floor_that_cuts_off_the_interval_is_named_once(self, any_kind, rng, recwarn):
        found = forecast(any_kind(), dated(rng.normal(np.linspace(700, 40, 56), 3), "W"), 16)
        named = sum("floor" in str(warning.message) for warning in recwarn)
        assert named == 1 or (named == 0 and found["high"].iloc[-1] > found["low"].iloc[-1] + 10)
