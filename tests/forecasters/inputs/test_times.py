import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_series_equal

from skts import LinearForecaster
from tests.data.samples import INDEXES, assert_times, rmse, shops, stacked, wave, without_freq

pytestmark = pytest.mark.filterwarnings("error:y lacks")


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES)
def test_the_frequency_is_inferred_and_survives_a_one_row_update(kind):
    index = without_freq(INDEXES[kind](66))
    y = wave(index=index)
    fitted = LinearForecaster().fit(y.iloc[:60])
    assert_times(fitted.predict(range(1, 7)), index[60:])
    fitted.update(y.iloc[[60]], update_params=False)
    assert fitted.cutoff[0] == index[60]
    assert_times(fitted.predict([1, 5]), index[[61, 65]])
    assert fitted.score(y.iloc[61:]) > -0.05


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES)
def test_a_panel_takes_every_kind_of_index(kind):
    y = wave(index=INDEXES[kind](50))
    forecast = LinearForecaster().fit(stacked({"a": y.iloc[:48], "b": y.iloc[5:40]})).predict([2])
    assert list(forecast.index) == [("a", y.index[49]), ("b", y.index[41])]


@pytest.mark.slow
@pytest.mark.parametrize("start", ["2021-03-20", "2021-10-23"])
def test_hours_run_through_a_clock_change(make, start):
    y = wave(index=without_freq(pd.date_range(start, periods=216, freq="h", tz="Europe/Berlin")))
    forecast = make(horizon=12).fit(y[:190]).predict(range(1, 27))
    assert_times(forecast, y.index[190:])
    assert len({time.utcoffset() for time in forecast.index}) == 2
    assert rmse(forecast, y[190:]) < 0.15


def test_an_update_in_another_zone_means_the_same_instants():
    y = wave(index=INDEXES["zoned hours"](100))
    same, other = (
        LinearForecaster().fit(y[:90]).update(rows).predict(1)
        for rows in (y[90:], y[90:].tz_convert("Asia/Tokyo"))
    )
    assert_series_equal(same, other)


def test_an_update_with_another_kind_of_index_is_refused():
    y = wave()
    with pytest.raises(TypeError, match="dates without a time zone, but these labels are integ"):
        LinearForecaster().fit(y).update(y.reset_index(drop=True))


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES)
def test_missing_rows_are_missing_values_with_one_warning(kind):
    y = wave(index=INDEXES[kind](80))
    kept = ~np.isin(np.arange(80), [1, 30, 31, 77])
    with pytest.warns(UserWarning, match="y lacks 4 row") as caught:
        forecast = LinearForecaster().fit(y[kept]).predict([1, 2])
    assert len(caught) == 1
    expected = LinearForecaster().fit(y.where(kept)).predict([1, 2])
    assert_series_equal(forecast, expected, check_freq=False)


def test_rows_skipped_before_an_update_are_not_closed_up():
    y = wave(132)
    fitted = LinearForecaster(lookback=24).fit(y[:110])
    with pytest.warns(UserWarning, match="y lacks 5 row"):
        fitted.update(y[115:120], update_params=False)
    assert rmse(fitted.predict(range(1, 13)), y[120:]) < 0.15


def test_the_first_offending_time_is_shown(make):
    y = wave()
    with pytest.raises(ValueError, match="repeated time: 2021-01-06"):
        make().fit(y.iloc[[0, 1, 2, 2, 3, 3, *range(4, 120)]])
    with pytest.raises(ValueError, match=r"not sorted by time: 2021-01-06.* after 2021-01-07"):
        make().fit(y.iloc[[0, 1, 3, 2, *range(4, 120)]])
    with pytest.raises(ValueError, match="no regular step: 2021-01-09 07:00"):
        make().fit(y.rename({y.index[5]: pd.Timestamp("2021-01-09 07:00")}))


def test_an_offending_time_in_a_panel_names_its_series():
    y = shops()
    with pytest.raises(ValueError, match=r"repeated time: 2021-01-05.* in series 'b'"):
        LinearForecaster().fit(y.iloc[[*range(92), *range(91, len(y))]])


@pytest.mark.parametrize(
    ("index", "error", "message"),
    [
        (["2021-01-01", "2021-01-02", "2021-01-03"], TypeError, "pd.to_datetime"),
        ([0.5, 1.0, 1.5], TypeError, "dates, periods or integers"),
        (pd.to_datetime(["2021-01-01", None, "2021-01-03"]), ValueError, "no time in row 1"),
    ],
)
def test_an_index_that_is_not_time_is_refused(index, error, message):
    with pytest.raises(error, match=message):
        LinearForecaster().fit(pd.Series([1.0, 2.0, 3.0], index))


@pytest.mark.parametrize("kind", ["250ms", "h", "B", "ME", "SMS", "mid-month"])
@pytest.mark.parametrize("stray", ["9999-12-31", "0001-01-01"])
def test_a_stray_date_is_refused_and_shown(kind, stray):
    index = INDEXES[kind](60).as_unit("ms")
    index = index.append(pd.DatetimeIndex([stray], dtype=index.dtype)).sort_values()
    with pytest.raises(ValueError, match=f"{stray.lstrip('0')}.*Correct or drop"):
        LinearForecaster().fit(wave(index=index))


def test_a_stray_date_in_an_update_is_refused():
    fitted = LinearForecaster().fit(wave(index=INDEXES["250ms"](60)))
    with pytest.raises(ValueError, match="resumes at 2200-01-01"):
        fitted.update(wave(index=pd.DatetimeIndex(["2200-01-01"])))
