"""Who makes the forecast: the members of the ensemble, and their weights."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sktime.datasets import load_airline

import skts
from skts import LinearForecaster, ZeroShotForecaster
from tests.data.samples import driven, head, noise, rmse, shops, stacked, wave
from tests.forecasters.tiny import NETWORKS, tiny

FH = range(1, 7)


@pytest.mark.slow
def test_a_given_share_is_that_mean_of_the_two_forecasts(make_network):
    y = load_airline()
    trained, mixed, shipped = (make_network(zero_shot=share).fit(y) for share in (0, 0.25, 1))
    assert_allclose(shipped.predict(FH), ZeroShotForecaster().fit(y).predict(FH))
    assert_allclose(mixed.predict(FH), 0.75 * trained.predict(FH) + 0.25 * shipped.predict(FH))
    assert mixed.shares_["zero_shot"] == 0.25
    assert "zero_shot" not in trained.shares_


@pytest.mark.slow
def test_the_shares_sum_to_one_and_name_who_made_the_forecast(make):
    assert make().fit(wave()).shares_.sum() == pytest.approx(1)
    assert "sigma" not in tiny("sigma", max_epochs=0).fit(wave()).shares_
    assert tiny("sigma", audible=True).fit(wave()).shares_.to_dict() == {"sigma": 1}


@pytest.mark.slow
def test_the_named_network_always_has_a_say_so_the_four_differ():
    fitted = {name: tiny(name).fit(load_airline()) for name in NETWORKS}
    assert all(each.shares_[name] >= 0.15 for name, each in fitted.items())
    assert len({tuple(each.predict(FH).round(4)) for each in fitted.values()}) == 4


@pytest.mark.slow
def test_a_search_over_the_architecture_gives_different_scores():
    grid, cv = {"depth": [1, 2], "width": [4, 8]}, TimeSeriesSplit(2, test_size=12)
    search = GridSearchCV(tiny("star"), grid, cv=cv, refit=False).fit(load_airline())
    assert len(set(search.cv_results_["mean_test_score"])) == 4


def test_with_little_data_the_forecast_is_mostly_the_shipped_models():
    assert tiny("sigma").fit(load_airline()[:36]).shares_["zero_shot"] > 0.7


def test_the_trained_member_earns_its_share_where_it_alone_can_be_right():
    # Each value follows from the one 17 steps before, which, without a season, only training finds.
    values = noise(1500)
    for step in range(17, 1500):
        values[step] = -0.95 * values[step - 17] + 0.3 * values[step]
    y = pd.DataFrame({"echo": values})
    assert tiny("sigma", lookback=20, horizon=6, sp=None).fit(y).shares_["zero_shot"] < 0.2


def test_a_longer_forecast_starts_with_the_shorter_also_past_the_horizon():
    fitted = tiny("sigma", horizon=4).fit(load_airline())
    assert_series_equal(fitted.predict(range(1, 40))[:6], fitted.predict(FH), rtol=1e-5)


def test_the_zero_shot_forecast_of_a_series_does_not_depend_on_the_others():
    y = stacked({"a": load_airline(), "b": load_airline()[:30] * -3, "c": load_airline()[:2]})
    together = ZeroShotForecaster().fit(y).predict_interval(FH)
    for key in "ab":
        alone = ZeroShotForecaster().fit(y.loc[key]).predict_interval(FH)
        assert_allclose(together.loc[key], alone, rtol=1e-4)
    assert together.loc["c"].stack([0, 1, 2], future_stack=True).between(50, 250).all()


def test_the_zero_shot_forecaster_says_that_it_leaves_covariates_out():
    y, X = driven(100)
    with pytest.warns(UserWarning, match="does not use covariates"):
        fitted = ZeroShotForecaster(past_covariates=["traffic"]).fit(y[:90], X[:90])
    assert_series_equal(fitted.predict(FH, X[90:]), ZeroShotForecaster().fit(y[:90]).predict(FH))
    assert_series_equal(
        fitted.update(y[90:], X[90:]).predict(FH), ZeroShotForecaster().fit(y).predict(FH)
    )


def test_lookback_limits_what_the_zero_shot_forecaster_reads():
    y = load_airline()
    expected = ZeroShotForecaster().fit(y[-30:]).predict(FH)
    assert_series_equal(ZeroShotForecaster(lookback=30).fit(y).predict(FH), expected)


def test_a_model_whose_weights_this_release_lacks_is_refused(tmp_path):
    fitted = ZeroShotForecaster().fit(wave())
    object.__setattr__(fitted._model.zero_shot, "weights", "everyday-99")
    skts.save(fitted, tmp_path / "model.skts")
    with pytest.raises(ValueError, match=r"everyday-99.*Upgrade"):
        skts.load(tmp_path / "model.skts")


@pytest.mark.slow
@pytest.mark.parametrize("update_params", [False, True])
def test_update_takes_new_series_and_forecasts_them_with_the_rest(make, update_params):
    y = shops((160, 160, 66))
    fitted = make().fit(head(y, -6).drop("c"), fh=FH)
    before = fitted.predict(), fitted.predict_interval()
    fitted.update(head(y, -6).loc[["c"]], update_params=update_params)
    assert rmse(fitted.predict().loc["c"], y.loc["c"][-6:]) / 100 < 0.2
    assert 5 < np.diff(fitted.predict_interval().loc["c"]).mean() < 100
    if not update_params:
        assert_frame_equal(fitted.predict().drop("c"), before[0], rtol=1e-5)
        assert_frame_equal(fitted.predict_interval().drop("c"), before[1], rtol=1e-5)


def test_a_new_series_without_values_is_forecast_as_its_siblings_are():
    fitted = LinearForecaster().fit(shops().drop("c"))
    with pytest.warns(UserWarning, match=r"no values.*'c'"):
        forecast = fitted.update(shops().loc[["c"]] * np.nan, update_params=False).predict(FH)
    assert_allclose(forecast.loc["c"], (forecast.loc["a"].values + forecast.loc["b"].values) / 2)


def test_a_history_far_shorter_than_the_lookback_warns_once_with_its_name(recwarn):
    fitted = LinearForecaster(lookback=24).fit(shops((90, 5)))
    fitted.predict(FH)
    fitted.update(shops((91, 6, 4))).predict(FH)
    first, second = (str(each.message) for each in recwarn)
    assert first.endswith("'b' (5).")
    assert second.endswith("'c' (4).")
