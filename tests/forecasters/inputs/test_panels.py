import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sktime.datatypes import convert_to

from skts import LinearForecaster
from tests.data.samples import driven, driven_shops, head, rmse, shops, stacked, wave
from tests.forecasters.tiny import tiny

FH = range(1, 7)
WINDOW = {"lookback": 12, "horizon": 6}


def test_each_series_goes_on_from_its_own_end(make_trained):
    y = shops((126, 96, 66, 9))
    forecast = make_trained(**WINDOW).fit(head(y, -6)).predict(FH)
    truth = y.groupby(level=0).tail(6)
    pd.testing.assert_index_equal(forecast.index, truth.index)
    errors = (forecast / truth - 1).abs().groupby(level=0).max()["sales"]
    assert (errors[:3] < 0.03).all()
    assert errors["d"] < 0.35


def test_a_short_series_learns_from_the_others(make_either):
    y = shops((200, 200, 18))
    forecast = make_either(**WINDOW).fit(head(y, -6)).predict(FH)
    assert rmse(forecast.loc["c"], y.loc["c"][-6:]) / 100 < 0.15


@pytest.mark.slow
def test_a_hierarchy_is_a_panel_with_longer_names(make):
    y = shops()
    regions = y.index.get_level_values(0).map({"a": "north", "b": "north", "c": "south"})
    tree = y.set_index(regions.rename("region"), append=True).reorder_levels([2, 0, 1])
    forecast = make().fit(tree).predict(FH)
    assert forecast.index.names == ["region", "shop", "time"]
    assert_frame_equal(forecast.droplevel(0), make().fit(y).predict(FH))


def test_rows_may_be_ordered_by_time_or_by_any_order_of_series():
    y = shops()
    expected = LinearForecaster(**WINDOW).fit(y).predict(FH)
    for rows in (y.sort_index(level=1), y.loc[["c", "a", "b"]]):
        forecast = LinearForecaster(**WINDOW).fit(rows).predict(FH)
        assert_frame_equal(forecast.sort_index(), expected, rtol=1e-4)


def test_a_panel_may_be_a_series():
    forecast = LinearForecaster().fit(shops()["sales"]).predict(FH)
    assert_frame_equal(forecast, LinearForecaster().fit(shops()).predict(FH))
    assert LinearForecaster().pretrain(shops()["sales"]).state == "pretrained"


@pytest.mark.parametrize("container", ["numpy3D", "df-list", "nested_univ"])
def test_sktimes_other_panels_come_back_in_their_container(container):
    y = stacked({key: wave(index=pd.RangeIndex(60), seed=key) for key in range(3)})
    forecast = LinearForecaster().fit(convert_to(y, container)).predict(FH)
    assert type(forecast) is type(convert_to(y, container))
    assert_allclose(convert_to(forecast, "pd-multiindex"), LinearForecaster().fit(y).predict(FH))


def test_an_update_moves_only_the_series_that_it_has():
    y = shops((60, 60))
    fitted = LinearForecaster().fit(head(y, 50))
    before = fitted.predict(FH)
    after = fitted.update(y.loc[["b"]][50:], update_params=False).predict(FH)
    assert_frame_equal(after.loc["a"], before.loc["a"])
    assert after.loc["b"].index[0] == y.loc["b"].index[-1] + pd.Timedelta(days=1)


def test_pretraining_serves_a_series_too_short_to_learn_from(make_trained):
    new = wave(20, seed=7).rename("other") * 3 - 50
    fitted = make_trained(**WINDOW).pretrain(shops()).fit(new[:14])
    assert rmse(fitted.predict(FH), new[14:]) / 3 < 0.2


def test_with_no_epochs_the_pretrained_weights_stay(make_network):
    pretrained = make_network(audible=True, cycle=None, **WINDOW).pretrain(shops())
    new = wave(80, period=5)
    other = pd.concat([wave(80, period=9)[:68], new[68:]])

    def forecast(y, epochs):
        return pretrained.clone().set_params(max_epochs=epochs, validation=0).fit(y).predict(FH)

    assert_allclose(forecast(new, 0), forecast(other, 0), atol=1e-4)
    assert np.abs(forecast(new, 1) - forecast(new, 0)).max() > 1e-4


def test_new_columns_are_forecast_as_the_one_column_of_the_pretraining_was(make_network):
    pretrained = make_network(audible=True, cycle=None, **WINDOW).pretrain(shops())
    pretrained.set_params(max_epochs=0, validation=0)
    y = wave(80, seed=4)
    alone = pretrained.clone().fit(y).predict(FH)
    twice = pretrained.clone().fit(pd.DataFrame({"a": y, "b": y})).predict(FH)
    assert_allclose(twice, np.c_[alone, alone], atol=1e-5)


def test_no_epochs_from_the_start_still_pretrains():
    idle = tiny("sigma", audible=True, max_epochs=0, **WINDOW)
    assert len(idle.pretrain(shops()).fit(wave()).history_) == 0
    untrained = tiny("sigma", audible=True, max_epochs=0, **WINDOW).fit(wave())
    assert idle.score(wave(126)[120:]) > untrained.score(wave(126)[120:])


@pytest.mark.slow
def test_fine_tuning_always_starts_from_the_pretrained_weights(make_trained):
    pretrained = make_trained(audible=True, **WINDOW).pretrain(shops())
    copies = [pretrained.clone(), sklearn.clone(pretrained)]
    first = pretrained.fit(wave(15)).predict(FH)
    pretrained.fit(wave(80, period=5)).update(wave(90, period=5)[80:])
    for forecaster in (pretrained, pretrained.clone(), *copies):
        assert_series_equal(forecaster.fit(wave(15)).predict(FH), first)


def test_only_a_change_to_the_architecture_drops_the_pretraining():
    pretrained = tiny("sigma", **WINDOW).pretrain(shops())
    assert pretrained.set_params(lr=0.01).state == "pretrained"
    assert pretrained.set_params(lookback=5).state == "new"
    assert pretrained.fit(wave()).lookback_ == 5


def test_pretraining_can_go_on_and_can_follow_a_fit():
    forecaster = LinearForecaster(**WINDOW).fit(wave()).pretrain(shops()).pretrain(shops((40, 40)))
    assert forecaster.state == "pretrained"
    assert rmse(forecaster.fit(wave(14)).predict(FH), wave(20)[14:]) < 0.2


def test_pretraining_carries_the_effect_of_covariates(make_either):
    pretrained = make_either(lookback=6, horizon=3, past_covariates="traffic")
    pretrained.pretrain(*driven_shops(150))
    y, X = driven(43, seed=5)
    fitted = pretrained.fit(y[:40], X[:40].assign(size=97.0))
    assert rmse(fitted.predict([1, 2, 3], X[40:]), y[40:]) < 0.8
