"""Spikes, slumps, shifts and launches are neither learned from nor replayed."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skts import LinearForecaster, backtest
from skts.data.patterns.outliers import clean as clean_rows
from skts.data.patterns.outliers import jump_limits
from tests.data.samples import noise
from tests.forecasters.tiny import tiny

# The period, the rows of history and the horizon of each frequency.
SIZES = {"D": (7, 365, 28), "MS": (12, 84, 12), "h": (24, 720, 48), "QS": (4, 48, 8)}
each_kind = pytest.mark.parametrize("name", ["linear", "sigma", "zeroshot"])


def cleaned(values, season):
    """The cleaned (1, length) values, and whether that changed any."""
    limits = jump_limits(values, season or 1, np.zeros(1, bool))
    result = clean_rows(values, season or 1, limits).values
    return result, np.abs(result - values) > 0


def seasonal(freq, seed=0):
    period, rows, horizon = SIZES[freq]
    steps = np.arange(rows + horizon)
    values = 100 + 20 * np.sin(2 * np.pi * steps / period + seed) + 2.5 * noise(len(steps), seed)
    return pd.Series(values, pd.date_range("2010-01-01", periods=len(steps), freq=freq))


def error(fitted, truth):
    return np.abs(fitted.predict(range(1, len(truth) + 1)).to_numpy() - truth.to_numpy()).mean()


def shocked(shock, freq):
    """The history, the truth after it, and the seasonal naive error without the shock."""
    (period, rows, _), y = SIZES[freq], seasonal(freq)
    if shock == "shift":
        y.iloc[rows - 4 * period :] += 60
    naive = np.abs(np.resize(y[rows - period : rows], len(y) - rows) - y[rows:]).mean()
    history = y[:rows].copy()
    if shock == "spike":
        history.iloc[-period - 3] *= 100
    elif shock == "slump":
        history.iloc[-2 * period : -2 * period + max(period // 2, 3)] *= 0.2
    elif shock == "launch":
        history.iloc[: -4 * period] = 0
    return history, y[rows:], naive


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("freq", SIZES)
@pytest.mark.parametrize("shock", ["spike", "slump", "shift", "launch"])
def test_a_shock_leaves_at_most_twice_the_seasonal_naive_error(name, freq, shock):
    history, truth, naive = shocked(shock, freq)
    assert error(tiny(name).fit(history, fh=range(1, len(truth) + 1)), truth) < 2 * naive


def test_without_robust_the_spike_is_replayed():
    history, truth, naive = shocked("spike", "D")
    assert error(LinearForecaster(robust=False).fit(history), truth) > 10 * naive


@pytest.mark.slow
@each_kind
@settings(max_examples=8, phases=[Phase.generate])
@given(
    st.sampled_from(list(SIZES)),
    st.integers(0, 99),
    st.integers(1, 30),
    st.sampled_from([0, 3, 10, 100, -5]),
)
def test_spoiling_one_value_moves_the_forecast_little(name, freq, seed, age, factor):
    _, rows, horizon = SIZES[freq]
    clean = seasonal(freq, seed)[:rows]
    spoiled = clean.copy()
    spoiled.iloc[-age] *= factor
    before, after = (tiny(name).fit(y).predict(range(1, horizon + 1)) for y in (clean, spoiled))
    # The season's height is 20, and the noise 2.5.
    assert (after - before).abs().mean() < 4


def test_a_shift_that_comes_with_an_update_is_followed(make_either):
    y = seasonal("D") + 60 * (np.arange(393) >= 330)
    fitted = make_either().fit(y[:330], fh=range(1, 29)).update(y[330:365], update_params=False)
    assert error(fitted, y[365:]) < 5


def test_a_backtest_cleans_each_history_from_its_own_rows_alone():
    y = seasonal("D")
    y.iloc[340] *= 10
    y.iloc[360:] += 60
    fitted = LinearForecaster().fit(y[:330], fh=[1, 2, 3])
    result = backtest(fitted, y, start=338, horizon=3, keep_forecasts=True)
    for origin in (341, 342, 361, 363, 370):
        expected = fitted.update(y[:origin], update_params=False).predict()
        assert_allclose(result.forecasts[origin - 338].ravel(), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("values", "season"),
    [
        (seasonal("D").to_numpy(), 7),
        (np.exp(0.05 * np.arange(144)) * (2 + np.sin(np.arange(144) * np.pi / 6)), 12),
        (noise(2000).cumsum(), None),
        (100 + 80.0 * (np.arange(400) % 13 == 0) + noise(400), None),
    ],
    ids=["seasonal", "growing", "walk", "frequent peaks"],
)
def test_a_series_without_shocks_is_left_as_it_is(values, season):
    result, changed = cleaned(values[None], season)
    assert not changed.any()
    assert (result == values).all()


def test_a_spike_beside_a_gap_is_no_level_shift():
    values = seasonal("D").to_numpy(copy=True)[None]
    clean = values.copy()
    values[0, 300], values[0, 301] = 1000, np.nan
    result, _ = cleaned(values, 7)
    assert np.flatnonzero(result != clean).tolist() == [300, 301]
    assert result[0, 300] == pytest.approx(clean[0, 300], abs=10)


@pytest.mark.slow
@each_kind
@pytest.mark.parametrize("rows", [120, 500])
def test_a_price_sets_out_from_its_last_value(name, rows):
    for seed in range(3):
        y = pd.Series(
            100 * np.exp(0.015 * noise(rows, seed).cumsum()), pd.bdate_range("2020", periods=rows)
        )
        assert tiny(name).fit(y).predict([1]).iloc[0] == pytest.approx(y.iloc[-1], rel=0.012)


@each_kind
def test_unlike_columns_are_each_about_as_good_as_alone(name):
    y = pd.DataFrame({"line": 1000 + 50.0 * np.arange(66), "noise": 650 + 130 * noise(66, 3)})
    together = tiny(name).fit(y[:60]).predict(range(1, 7))
    assert_allclose(together["line"], y["line"][60:], atol=5)
    assert (together["noise"] - 650).abs().mean() < 80


@each_kind
def test_two_years_of_months_keep_their_season(name):
    shape = np.tile([60, 70, 95, 100, 110, 140, 150, 120, 100, 85, 105, 180], 3)
    y = pd.Series(shape + 3 * noise(36), pd.period_range("2020-01", periods=36, freq="M"))
    for fh in (None, range(1, 13)):
        assert error(tiny(name).fit(y[:24], fh=fh), y[24:]) < 6


def test_a_fall_in_level_leaves_the_history_of_an_amount_above_zero():
    rising = np.linspace(5, 200, 100)
    values = (np.r_[rising, np.full(40, 50)] * np.exp(0.005 * noise(140)))[None]
    calm, changed = cleaned(values, None)
    assert changed[0, :100].all()
    assert_allclose(calm[0, :100], rising / 4, rtol=0.1)


def test_a_peak_that_swings_for_hours_is_no_new_level():
    values = seasonal("h").to_numpy()[None].copy()
    values[0, -6:] += [400, 300, 450, 280, 440, 260]
    calm, _ = cleaned(values, 24)
    assert_allclose(calm[0, :-6], values[0, :-6])


@pytest.mark.parametrize("rows", [8, 11, 16])
def test_a_forecast_that_runs_away_is_bounded_however_short_the_series(rows):
    y, steps = pd.Series(2.0 ** np.arange(rows)), np.arange(1, 41)
    settings = {"horizon": 1, "loss": "smape", "zero_shot": 0, "max_epochs": 0}
    held, free = (
        tiny("sigma", robust=robust, **settings).fit(y).predict(steps.tolist())
        for robust in (True, False)
    )
    limit = y.max() + 8 * (y.max() - y.min()) * (1 + (steps - 1) / rows)
    assert free.iloc[-1] > 10 * limit[-1]
    assert (held <= 1.001 * limit).all()


def test_the_fall_from_a_peak_that_built_up_slowly_is_no_outlier():
    values = seasonal("h").to_numpy()[None].copy()
    values[0, -8:-2] += [15, 30, 45, 60, 75, 90]
    calm, _ = cleaned(values, 24)
    assert_allclose(calm[0, -2:], values[0, -2:])


def test_one_last_row_does_not_rescale_a_wandering_history():
    values = np.r_[1000 + (20 + 10 * noise(19)).cumsum(), 150][None]
    assert not cleaned(values, None)[1].any()
