import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from skts import LinearForecaster
from tests.data.samples import driven, rmse, shops, wave
from tests.forecasters.tiny import alone

FH = range(1, 13)


@pytest.mark.slow
@pytest.mark.parametrize(
    "gap", [slice(0, 30), slice(100, 115), slice(176, 180), slice(3, None, 7)], ids=str
)
def test_missing_values_cost_little_accuracy(make_trained, gap):
    y = wave(192)
    holed = y[:180].copy()
    holed.iloc[gap] = np.nan
    forecast = make_trained(lookback=24, horizon=12).fit(holed).predict(FH)
    assert forecast.index.equals(y.index[180:])
    assert rmse(forecast, y[180:]) < 0.25


def test_a_window_with_no_value_holds_the_last_one(make):
    y = wave()
    y.iloc[-30:] = np.nan
    forecast = alone(make(lookback=6, horizon=3)).fit(y).predict(FH)
    assert_allclose(forecast, y.iloc[-31], atol=1e-4)


def test_bad_columns_are_named(make):
    y = wave().to_frame()
    with pytest.raises(ValueError, match="'cost' of y is infinite at 2021-01-09"):
        make().fit(y.assign(cost=np.where(np.arange(120) == 5, -np.inf, 1)))
    with pytest.raises(ValueError, match="'cost' of y is all NaN"):
        make().fit(y.assign(cost=np.nan))
    with pytest.raises(TypeError, match=r"'city' of y .*categorical"):
        make().fit(y.assign(city="Oslo"))


@pytest.mark.parametrize(
    ("value", "error", "cause"),
    [
        (np.inf, ValueError, "infinite"),
        (np.nan, ValueError, "all NaN"),
        (pd.Timestamp(0), TypeError, "text"),
    ],
)
def test_bad_covariates_are_named(value, error, cause):
    y, X = driven()
    with pytest.raises(error, match=f"'extra' of X .*{cause}"):
        LinearForecaster().fit(y, X.assign(extra=value))


def test_a_series_without_values_is_named():
    y = shops()
    y.loc["b"] = np.nan
    with pytest.warns(UserWarning, match=r"no values.*'b'"):
        assert LinearForecaster().fit(y).predict(FH).notna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.0, 0.1, -7e12])
def test_a_constant_stays_that_constant(make, level):
    fitted = make().fit(wave(60) * 0 + level)
    assert (fitted.predict(range(1, 31)) == level).all()
    assert_allclose(fitted.predict_interval(FH), level, atol=1e-12, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 40, 79])
def test_one_spike_among_zeros_gives_bounded_forecasts(make, place):
    y = wave(80) * 0
    y.iloc[place] = 1000
    assert np.abs(make().fit(y).predict(FH).to_numpy()).max() < 3000


@pytest.mark.slow
def test_extreme_scales_are_as_accurate_as_unit_scale(make):
    y = wave(132) - 10
    shifts, scales = np.array([1e9, 0, 0]), np.array([1, 1e-9, 1e200])
    unit = pd.DataFrame(dict.fromkeys("abc", y))
    plain = make().fit(unit[:120]).predict(FH)
    extreme = make().fit(unit[:120] * scales + shifts).predict(FH)
    # The zero-shot model also reads how far a series lies from zero.
    assert (((extreme - shifts) / scales - plain).abs().max() < [0.06, 2e-3, 2e-3]).all()
    assert rmse(plain, unit[120:]) < 0.15


@pytest.mark.parametrize(
    "dtype", ["int64", "uint8", "bool", "Int64", "Float32", "boolean", "float32", "object"]
)
def test_any_numeric_dtype_gives_the_forecast_of_its_floats(dtype):
    y = (wave() > 10).astype(float)
    if dtype[0].isupper() or dtype in ("boolean", "object"):
        y.iloc[7] = np.nan
    forecast = LinearForecaster().fit(y.astype(dtype)).predict(FH)
    assert_series_equal(forecast, LinearForecaster().fit(y).predict(FH))
    assert (forecast.dtype, forecast.name) == (np.float64, "sales")


@pytest.mark.slow
def test_mixed_dtypes_keep_their_names_and_order(make):
    y = pd.DataFrame({"z": wave().round().astype(int), 3: wave() > 10, "a": wave().astype("f4")})
    y.columns.name = "product"
    forecast = make().fit(y).predict(FH)
    assert_frame_equal(forecast, make().fit(y.astype(float)).predict(FH))
    pd.testing.assert_index_equal(forecast.columns, y.columns)


@pytest.mark.parametrize("name", [None, 0, "sales", ("a", 1)])
def test_a_series_keeps_its_name(name):
    fitted = LinearForecaster().fit(wave().rename(name))
    assert fitted.predict(FH).name == name
    assert fitted.predict_interval(FH).shape == (12, 2)


@pytest.mark.parametrize("shape", [(-1,), (-1, 1), (-1, 2)])
def test_an_array_gives_an_array(make_either, shape):
    y = wave(240).to_numpy().reshape(shape)
    forecast = make_either().fit(y).predict(FH)
    assert isinstance(forecast, np.ndarray)
    assert forecast.shape == (12, y[0].size)
    assert_allclose(forecast, make_either().fit(pd.DataFrame(y)).predict(FH))


def test_arrays_of_covariates_follow_on_from_the_cutoff():
    y, X = (table.to_numpy() for table in driven())
    fitted = LinearForecaster(horizon=3).fit(y[:180], X[:180])
    assert rmse(fitted.predict([1, 2, 3], X[180:183]), y[180:183]) < 0.5
    fitted.update(y[180:190], X[180:190], update_params=False)
    assert rmse(fitted.predict([1, 2, 3], X[190:193]), y[190:193]) < 0.5


def test_an_array_names_its_infinite_column():
    y = np.ones((50, 2))
    y[3, 1] = np.inf
    with pytest.raises(ValueError, match="Column 1 of y is infinite at 3"):
        LinearForecaster().fit(y)


def test_the_data_is_left_as_it_was_and_not_read_again():
    y, X = driven()
    y.iloc[5] = np.nan
    given, future = (y[:190].copy(), X[:190].copy()), X[190:]
    fitted = LinearForecaster().fit(*given)
    assert_series_equal(given[0], y[:190])
    assert_frame_equal(given[1], X[:190])
    before = fitted.predict([1, 2], future)
    given[0].iloc[:] = 0
    assert_series_equal(fitted.predict([1, 2], future), before)


def test_explosive_growth_and_a_vast_jump_give_finite_forecasts(make_either):
    growing = make_either(horizon=4).fit(wave(40) * np.exp(np.arange(40) / 2))
    assert np.isfinite(growing.predict(range(1, 600))).all()
    jumped = make_either().fit(wave()[:100] * 1e-30).update(wave()[100:] * 1e12, None, False)
    assert np.isfinite(jumped.predict(FH)).all()
