import numpy as np
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

from skts import LinearForecaster, backtest
from tests.data.samples import driven, driven_shops, head, noise, rmse, stacked, wave
from tests.forecasters.tiny import tiny

FH = [1, 2, 3]
SETTINGS = {"lookback": 8, "horizon": 3, "past_covariates": ["traffic"]}


@pytest.mark.slow
def test_known_and_past_covariates_are_both_used(make_trained):
    y, X = driven(460)
    fitted = make_trained(**SETTINGS).fit(y[:400], X[:400])
    # Without the past-only column the error would be 1, and without the known one 2.
    assert backtest(fitted, y, X, start=400, horizon=3).scores["rmse"] < 0.5


@pytest.mark.slow
def test_columns_are_matched_by_name_and_a_past_one_is_not_read_ahead(make_trained):
    y, X = driven(100)
    X["holiday"] = np.arange(100) % 7 == 0
    fitted = make_trained(**SETTINGS).fit(y[:90], X[:90])
    expected = fitted.predict(FH, X[90:93])
    for future in (X[X.columns[::-1]], X.drop(columns="traffic"), X.assign(traffic=1e6, more=1)):
        assert_series_equal(fitted.predict(FH, future), expected)
    assert (fitted.predict(FH, X.assign(price=X["price"] + 1)) - expected).min() > 1


@pytest.mark.slow
def test_a_step_needs_no_covariate_after_its_own(make_trained):
    y, X = driven(100)
    fitted = make_trained(audible=True, **SETTINGS | {"horizon": 6}).fit(y[:80], X[:80])
    long = fitted.predict(range(1, 15), X[80:])
    for steps in (2, 8):
        short = fitted.predict(range(1, steps + 1), X[80 : 80 + steps])
        assert_series_equal(short, long[:steps], rtol=1e-5)


def test_what_is_missing_from_x_is_named():
    y, X = driven(100)
    fitted = LinearForecaster(**SETTINGS).fit(y[:90], X[:90])
    with pytest.raises(ValueError, match=r"X is missing.*\['price'\]"):
        fitted.predict(FH)
    with pytest.raises(ValueError, match="X lacks the column 'price'"):
        fitted.predict(FH, X[["traffic"]])
    with pytest.raises(ValueError, match=r"no row for 2021-04-04.*every step from 1 to 3"):
        fitted.predict([3], X[91:])
    with pytest.raises(ValueError, match="X lacks the column 'traffic'"):
        fitted.update(y[90:], X[["price"]])
    with pytest.raises(ValueError, match="X has no row for 2021-01-04"):
        LinearForecaster().fit(y, X[1:])
    with pytest.raises(ValueError, match="past_covariates names 'trafic'"):
        LinearForecaster(past_covariates=["trafic"]).fit(y, X)


def test_past_covariates_alone_need_no_x_to_predict():
    y, X = driven(100)
    fitted = LinearForecaster(**SETTINGS).fit(y[:90], X[["traffic"]])
    assert_series_equal(fitted.predict(FH), fitted.predict(FH, X[90:]))


def test_x_after_a_fit_without_it_is_refused_by_update():
    y, X = driven(100)
    with pytest.raises(ValueError, match="fitted without covariates"):
        LinearForecaster().fit(y[:90]).update(y[90:], X[90:])


def test_gaps_in_covariates_are_filled(make_either):
    y, X = driven(403)
    X.iloc[5:390:9] = np.nan
    fitted = make_either(**SETTINGS).fit(y[:400], X[:400])
    assert rmse(fitted.predict(FH, X[400:]), y[400:]) < 1
    assert np.isfinite(fitted.predict(FH, X[400:] * np.nan)).all()


@pytest.mark.slow
def test_a_constant_for_each_series_is_remembered(make_trained):
    y, X = driven_shops()
    fitted = make_trained(audible=True, **SETTINGS).fit(head(y, 50), head(X, 50))
    layout = fitted.layout_
    assert (layout.known, layout.static, layout.past) == (("price",), ("size",), ("traffic",))
    assert_frame_equal(fitted.predict(FH, X[["price"]]), fitted.predict(FH, X))


@pytest.mark.slow
def test_a_constant_for_each_series_tells_series_apart():
    # Successive values agree in one kind of series and alternate in the other.
    def series(sign, seed):
        values = noise(80, seed)
        for step in range(1, 80):
            values[step] += sign * 0.9 * values[step - 1]
        return wave(80) * 0 + values

    signs = {key: (-1) ** key for key in range(8)}
    y = stacked({key: series(sign, key) for key, sign in signs.items()})
    X = stacked({key: (wave(80) * 0 + sign).rename("kind") for key, sign in signs.items()})
    settings = {"lookback": 2, "horizon": 1, "max_epochs": 3, "steps_per_epoch": 40, "lr": 0.01}

    def error(X):
        fitted = tiny("timestacker", loss="mse", cycle=None, zero_shot=0, **settings)
        fitted.fit(head(y, 60), X)
        return backtest(fitted, y, X, start=60, horizon=1).scores["mse"]

    assert error(X) < 0.9 * error(None)


def test_a_constant_that_changes_later_is_read_as_in_a_backtest():
    y, X = driven_shops(53)
    fitted = tiny("sigma", horizon=3, validation=0).fit(head(y, 50), X[["size"]])
    changed = X[["size"]] + 5 * (X.groupby(level=0).cumcount() >= 50).to_numpy()[:, None]
    forecast = fitted.predict(FH, changed)
    result = backtest(fitted, y, changed, start=50, horizon=3, keep_forecasts=True)
    assert np.allclose(forecast["sales"], result.forecasts.ravel(), rtol=1e-6)
    assert not forecast.equals(fitted.predict(FH))
