import numpy as np
import pytest

from skts.data.seasons import find_seasons, variance_by_lag
from tests.data.samples import noise

WEEK = np.array([1.0, 0.9, 0.9, 1.0, 1.2, 1.5, 0.6])
YEAR = np.array([80, 75, 90, 100, 105, 120, 130, 125, 100, 95, 110, 170])


def season_of(values, calendar):
    return find_seasons(values[None], calendar).item()


@pytest.mark.parametrize(
    ("rows", "typos", "calendar"), [(28, [20], (7,)), (365, [355], (7,)), (365, [3, 200, 364], ())]
)
def test_typos_do_not_hide_a_season(rows, typos, calendar):
    values = np.resize(WEEK, rows) + 0.03 * noise(rows)
    values[typos] *= 100
    assert season_of(values, calendar) == 7


def test_a_season_of_rare_peaks_is_not_taken_for_typos():
    assert season_of(noise(156) + 50 * (np.arange(156) % 52 == 40), (52,)) == 52


@pytest.mark.parametrize("rows", [18, 24])
def test_two_seasons_less_a_validation_tail_show_a_calendar_period(rows):
    assert season_of(np.resize(YEAR, rows) + 3 * noise(rows), (12,)) == 12


def test_the_variances_by_lag_are_the_plain_ones():
    values = noise(90).cumsum() + np.arange(90)
    spread = np.array([(values[lag:] - values[:-lag]).var() for lag in range(1, 41)])
    changes = np.pad(np.diff(values), (11, 0))[None]
    found = variance_by_lag(changes, np.arange(100)[None] >= 10, 40)
    np.testing.assert_allclose(found[0], spread)


@pytest.mark.parametrize("rows", [24, 120, 1000])
@pytest.mark.parametrize("sums", [0, 1, 2], ids=["noise", "walk", "smooth walk"])
def test_what_does_not_repeat_has_no_season(rows, sums):
    values = noise((200, rows))
    for _ in range(sums):
        values = values.cumsum(1)
    assert (find_seasons(values, ()) > 1).mean() <= 0.01


def test_each_row_has_its_own_season_whatever_its_length():
    steps = np.arange(200)
    values = np.stack([WEEK[steps % 7], steps % 30, WEEK[steps % 7] + 9 * (steps % 28 == 4)])
    values = np.vstack([values, np.where(steps < 150, np.nan, steps % 13)]) + 0.02 * noise((4, 200))
    assert find_seasons(values, (7, 365)).tolist() == [7, 30, 28, 13]
