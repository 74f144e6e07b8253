import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skts.data.frequency import infer_axis
from skts.data.seasons import calendar_periods, find_seasons
from tests.data.samples import INDEXES, noise, wave, without_freq


def axis_of(times):
    return infer_axis(without_freq(times), np.zeros(len(times), dtype=int))


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES)
@settings(max_examples=10)
@given(first=st.integers(0, 12), missing=st.sets(st.integers(1, 38), max_size=8))
def test_the_grid_is_found_with_rows_missing(kind, first, missing):
    index = INDEXES[kind](70)[first:]
    rows = np.setdiff1d(np.arange(40), list(missing))
    axis = axis_of(index[rows])
    ticks = axis.ticks(index[rows], "y")
    assert_array_equal(ticks - ticks[0], rows)
    assert list(axis.labels(ticks[0] + np.arange(55))) == list(index[:55])


@pytest.mark.parametrize("freq", ["h", "D", "W-WED", "MS", "ME", "QE", "YS"])
def test_two_rows_give_the_step(freq):
    index = pd.date_range("2021-01-04", periods=6, freq=freq)
    assert list(axis_of(index[:2]).labels(np.arange(6))) == list(index)


def test_one_row_without_a_frequency_asks_for_more():
    with pytest.raises(ValueError, match="frequency is unknown"):
        axis_of(INDEXES["D"](1))


def test_days_follow_the_wall_clock_and_a_fixed_24_hours_do_not():
    wall = pd.date_range("2021-03-20 09:00", periods=240, tz="Europe/Berlin")
    elapsed = pd.date_range("2021-03-20", periods=240, tz="UTC").tz_convert("Europe/Berlin")
    for index in (wall, elapsed):
        assert list(axis_of(index[:20]).labels(np.arange(240))) == list(index)


def test_the_step_of_a_panel_comes_from_within_its_series():
    days = INDEXES["D"](9)
    axis = infer_axis(days[[0, 2, 4, 4, 6, 2]], np.array([0, 0, 0, 1, 1, 2]))
    assert list(axis.labels(np.arange(5))) == list(days[::2])


@pytest.mark.parametrize(
    ("kind", "periods"),
    [
        ("15min", (96, 672)),
        ("h", (24, 168)),
        ("D", (7, 365)),
        ("B", (5,)),
        ("W-WED", (52,)),
        ("ME", (12,)),
        ("fiscal quarters", (4,)),
        ("YE", ()),
        ("range", ()),
    ],
)
def test_a_frequency_suggests_its_periods(kind, periods):
    assert calendar_periods(axis_of(INDEXES[kind](30))) == periods


@pytest.mark.parametrize(
    ("values", "season"),
    [
        (wave(300, period=17).to_numpy() + np.arange(300) / 5, 17),
        (noise(300), None),
        (noise(300).cumsum(), None),
        (np.arange(300.0), None),
    ],
    ids=["wave on a trend", "noise", "random walk", "line"],
)
def test_a_season_is_found_only_where_there_is_one(values, season):
    assert find_seasons(values[None], (7,)).item() == (season or 1)
