import numpy as np
import pandas as pd
import pytest

import skts
from skts.files.request import Step

NAN = np.nan
ORDERS = """order,date,product,amount
A1,2024-01-01,tea,4.5
A2,2024-01-01,tea,1.5
A3,2024-01-01,jam,3
A4,2024-01-03,tea,2
A5,2024-01-03,jam,7
A6,2024-01-04,tea,5
"""
RANDOM = np.random.default_rng(0)


def log(times, values=None):
    values = np.arange(len(times)) % 7 + 0.5 if values is None else values
    return pd.DataFrame({"time": times, "x": values}).to_csv(index=False)


@pytest.mark.parametrize(
    ("combine", "tea", "jam"),
    [
        ("sum", [6, 0, 2, 5], [3, 0, 7, 0]),
        ("count", [2, 0, 1, 1], [1, 0, 1, 0]),
        ("mean", [3, NAN, 2, 5], [3, NAN, 7]),
        ("last", [1.5, NAN, 2, 5], [3, NAN, 7]),
    ],
)
def test_orders_become_days(read, combine, tea, jam):
    warning = None if combine == "count" else "left out 'order'"
    y = read(ORDERS, ids=("product",), every="daily", combine=combine, warns=warning).y.iloc[:, 0]
    assert list(y["tea"].index) == list(pd.date_range("2024-01-01", periods=4))
    np.testing.assert_array_equal(y["tea"], tea)
    np.testing.assert_array_equal(y["jam"], jam)


def test_the_refusal_of_orders_names_options_that_work(read):
    header, *rows = ORDERS.splitlines()
    with pytest.raises(ValueError, match=r"--every D --combine sum.*--id product to") as refusal:
        read("\n".join([header, *rows * 4]), warns="order")
    assert "amount " not in str(refusal.value)


def test_a_list_of_times_alone_is_counted(read):
    y = read("call\n2024-01-01\n2024-01-01\n2024-01-03", every="D", combine="count").y
    assert y["count"].tolist() == [2, 0, 1]


@pytest.mark.parametrize(("every", "pandas"), [("W", "W-MON"), ("M", "MS"), ("quarter", "QS")])
def test_unfinished_periods_are_left_out(read, every, pandas):
    days = pd.Series(RANDOM.normal(size=450), pd.date_range("2023-01-11", periods=450))
    y = read(log(days.index, days.to_numpy()), every=every, combine="sum", warns="partway").y["x"]
    expected = days.resample(pandas, closed="left", label="left").sum()[1:-1]
    assert list(y.index) == list(expected.index)
    np.testing.assert_allclose(y, expected)


def test_a_day_that_ends_at_closing_time_is_finished(read):
    hours = pd.date_range("2024-01-01", periods=24 * 10, freq="h")
    opened = hours[(hours.hour >= 9) & (hours.hour <= 17)]
    assert read(log(opened), every="D", combine="count").y["count"].tolist() == [9] * 10
    assert len(read(log(opened[:-4]), every="D", combine="count", warns="last period").y) == 9


def test_closed_hours_are_not_filled_in_as_missing(read):
    times = pd.date_range("2024-01-01", periods=48 * 21, freq="30min")
    opened = times[(times.hour >= 9) & (times.hour < 17)]
    y = read(log(opened), every="h", combine="mean").y
    assert list(y.index) == list(opened[::2])


def test_days_follow_the_wall_clock_and_hours_elapsed_time():
    times = pd.date_range("2024-10-26", "2024-10-28 23:30", freq="30min", tz="Europe/Berlin")
    frame = pd.DataFrame({"time": times, "x": 1.0})
    assert skts.read(frame, every="D", combine="sum")[0]["x"].tolist() == [48, 50, 48]
    hourly = skts.read(frame, every="h", combine="sum")[0]["x"]
    assert hourly.to_dict() == dict.fromkeys(times[::2], 2)


def test_events_with_changing_offsets_fall_on_their_local_days(read):
    times = pd.date_range("2024-03-09", "2024-03-11 23:00", freq="h", tz="America/New_York")
    assert read(log(times), every="D", combine="count").y["count"].tolist() == [24, 23, 24]


def test_in_a_backward_file_the_last_value_comes_first(read):
    content = "date,x\n2024-01-02,9\n2024-01-02,8\n2024-01-01,7\n2024-01-01,6"
    assert read(content, every="D", combine="last").y["x"].tolist() == [7, 9]


def test_years_are_combined_without_a_period(read):
    y = read("year,x\n2001,1\n2001,2\n2003,4", combine="sum").y
    assert y["x"].to_dict() == {2001: 3, 2002: 0, 2003: 4}


def test_a_stray_date_takes_no_memory(read):
    with pytest.raises(ValueError, match="stray time"):
        read(log(["1900-01-01", "2024-01-01", "2024-01-02"]), every="s", combine="sum")


@pytest.mark.parametrize(
    ("text", "step"),
    [("5min", "5min"), ("5 minutes", "5min"), ("Hourly", "h"), ("2 weeks", "2W"), ("M", "M")],
)
def test_periods_in_words(text, step):
    assert str(Step.parse(text)) == step


@pytest.mark.parametrize("text", ["5m", "0D", "ms", ""])
def test_an_unclear_period_is_refused(text):
    with pytest.raises(ValueError, match="not a period"):
        Step.parse(text)


@pytest.mark.parametrize(
    ("grid", "seconds"),
    [
        (pd.date_range("2024-01-01", periods=60, freq="5min"), 3),
        (pd.date_range("2024-01-01 00:53", periods=60, freq="h"), 20),
        (pd.date_range("2024-01-01 08:00", periods=60), 900),
    ],
)
def test_jitter_is_snapped(read, grid, seconds):
    shifts = pd.to_timedelta(RANDOM.integers(-seconds, seconds + 1, len(grid)), "s")
    index = read(log(grid + shifts), warns="slightly irregular").y.index
    assert index.inferred_freq == grid.inferred_freq
    assert abs(index - grid).max() <= pd.Timedelta(minutes=7)


def test_last_trading_days_are_month_ends(read):
    days = pd.date_range("2022-01-01", periods=30, freq="BME")
    days = days.where(days != "2024-03-29", pd.Timestamp("2024-03-28"))
    index = read(log(days), warns="slightly irregular").y.index
    assert list(index) == list(pd.date_range("2022-01-01", periods=30, freq="ME"))


def test_events_are_not_snapped(read):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(
        RANDOM.exponential(9000, 300).cumsum().round(), "s"
    )
    with pytest.raises(ValueError, match=r"no regular step.*--every D --combine sum"):
        read(log(times))


def test_a_few_repeated_times_are_averaged(read):
    hours = pd.date_range("2024-10-26", periods=40, freq="h", tz="Europe/Berlin").tz_localize(None)
    y = read(log(hours, np.arange(40.0) ** 2), warns="first at 2024-10-27 02:00.*averaged").y["x"]
    assert (len(y), y["2024-10-27 02:00"]) == (39, (26**2 + 27**2) / 2)


def test_rows_far_before_the_rest_are_left_out_and_one_far_after_is_refused(read):
    years = [-10_000, -5000, 0, 1000, *range(1980, 2020)]
    assert list(read(log(years), warns="left out 4 rows").y.index) == years[4:]
    with pytest.raises(ValueError, match="line 41, to 20200, on line 42"):
        read(log([*years[4:], 20_200]))


def test_combining_keeps_a_step_of_five_years(read):
    years = list(range(1990, 2021, 5))
    assert read(log(years * 2, 1.5), combine="sum").y["x"].to_dict() == dict.fromkeys(years, 3)


def test_of_years_quarters_and_months_the_months_are_kept(read):
    months = pd.date_range("2021-01-01", periods=36, freq="MS")
    times = [
        "2021",
        "2022",
        "2023",
        *months[::3].to_period("Q").astype(str),
        *months.strftime("%Y %b"),
    ]
    assert list(read(log(times), warns="skipped 15 rows").y.index) == list(months)


def test_events_that_lack_a_time_an_id_or_a_value_are_announced(read):
    content = "shop,date,x\na,2024-01-01,2\n,2024-01-01,7\na,,9\na,2024-01-02,3\na,2024-01-02,4"
    asked = {"ids": ("shop",), "every": "D", "combine": "sum"}
    assert read(content, warns="skipped 2 rows", **asked).y["x"].tolist() == [2, 7]
    assert read(content[:-1], warns="sums of 'x'", **asked).y["x"].tolist() == [2, 3]


def test_scattered_empty_slots_of_quiet_nights_are_not_closed(read):
    slots = pd.date_range("2024-01-01 12:00", periods=288 * 9, freq="5min")
    seen = np.random.default_rng(0).random(len(slots)) < np.where(slots.hour < 6, 0.12, 0.8)
    index = read(log(slots[seen]), every="5min", combine="mean").y.index
    assert list(index) == list(pd.date_range(index[0], index[-1], freq="5min"))
