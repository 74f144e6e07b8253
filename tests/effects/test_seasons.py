import numpy as np
import pytest

from skts.data.panel import Panel
from skts.data.seasons import _ratio_by_lag, find_season
from tests.data.samples import noise

WEEK = np.array([1.0, 0.9, 0.9, 1.0, 1.2, 1.5, 0.6])
YEAR = np.array([80, 75, 90, 100, 105, 120, 130, 125, 100, 95, 110, 170])


def season_of(values, calendar):
    panel = Panel(values[:, None], np.array([0]), np.array([len(values)]))
    return find_season(panel, panel.lengths, 1, calendar)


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
    expected = spread / (np.cumsum(spread) / np.arange(1, 41))
    np.testing.assert_allclose(_ratio_by_lag(values, 40), expected)
