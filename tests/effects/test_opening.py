import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skts
from skts.data.seasons import calendar_periods
from tests.data.samples import assert_times, noise
from tests.effects.shops import days, fit, mae, panel, sales


def hours(weeks, tz=None):
    return pd.date_range("2024-03-04", periods=168 * weeks, freq="h", tz=tz)


def between(times, first, last, weekdays=7):
    return times[(times.hour >= first) & (times.hour <= last) & (times.day_of_week < weekdays)]


DAYS = days(140)
OPEN = {
    "no Sundays": (DAYS[DAYS.day_of_week < 6], (6,)),
    "three days": (DAYS[DAYS.day_of_week.isin([0, 2, 4])], (3,)),
    "periods": (DAYS[DAYS.day_of_week > 0].to_period("D"), (6,)),
    "trading hours": (between(hours(5), 10, 16, 5), (7, 35)),
    "office hours": (between(hours(5), 9, 16, 5), (8, 40)),
    "a clock change ahead": (between(hours(4, "Europe/Berlin"), 9, 17), (9, 63)),
    "short Saturdays": (between(hours(6), 9, 17, 5).union(between(hours(6), 9, 12, 6)), (49,)),
}


@pytest.mark.filterwarnings("error:y lacks")
@pytest.mark.parametrize("kind", OPEN)
def test_closed_times_are_no_steps(kind, tmp_path):
    times, periods = OPEN[kind]
    y = pd.Series(50 + 10 * noise(periods[0])[np.arange(len(times)) % periods[0]], times)
    skts.save(fit(y[:-12], steps=12, lookback="auto"), tmp_path / "model.skts")
    fitted = skts.load(tmp_path / "model.skts")
    assert calendar_periods(fitted.layout_.axis) == periods
    assert_times(fitted.predict(), times[-12:])
    assert mae(fitted.predict(), y[-12:]) < 1
    assert_times(fitted.update(y[-12:-11]).predict([1, 11]), times[[-11, -1]])


def test_x_is_needed_for_open_times_only_and_may_have_others():
    X = pd.DataFrame({"staff": np.random.default_rng(0).integers(2, 6, 840)}, hours(5))
    times = between(X.index, 9, 16)
    y = 10.0 * X["staff"][times]
    fitted = fit(y[:-8], X)
    for future in (X.loc[times[-8:]], X):
        assert_allclose(fitted.predict(times[-8:], future), y[-8:], atol=0.1)


def test_a_closed_time_is_refused_in_fh_and_left_out_of_an_update():
    y = sales(DAYS)
    fitted = fit(y[:125][DAYS[:125].day_of_week < 6])
    with pytest.raises(ValueError, match=r"2021-05-09.*which is closed"):
        fitted.predict(DAYS[125:127])
    with pytest.warns(UserWarning, match=r"1 row\(s\) .* always closed, the first at 2021-05-09"):
        fitted.update(y[125:128])
    assert fitted.predict([1]).index[0] == DAYS[128]


@pytest.mark.parametrize(
    "times",
    [days(20).delete([6, 13]), hours(2).delete(range(100, 170)), between(hours(1)[:48], 9, 16)],
    ids=["two Sundays", "an outage", "one night"],
)
def test_a_few_missing_rows_are_not_opening_hours(times):
    with pytest.warns(UserWarning, match="y lacks"):
        fitted = fit(pd.Series(noise(len(times)), times), lookback=2)
    assert fitted.layout_.axis.open == ()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("freq", ["h", "D", "W", "MS"])
def test_sparse_rows_keep_their_step(freq, seed):
    times = pd.date_range("1990-01-01", periods=310, freq=freq)
    rows = np.flatnonzero(np.random.default_rng(seed).random(300) < 0.25)
    with pytest.warns(UserWarning, match="y lacks"):
        forecast = fit(pd.Series(noise(len(rows)), times[rows])).predict()
    assert_times(forecast, times[rows[-1] + 1 :][:7])


def test_a_short_history_warns_once_with_its_name():
    y = panel({"old": sales(DAYS), "fresh": sales(DAYS)[-5:]})
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(y, lookback=28).predict()
    assert ["'fresh'" in str(warning.message) for warning in caught] == [True]
