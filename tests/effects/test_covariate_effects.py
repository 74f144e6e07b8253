import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import skts
from skts.learning.effects import fitting
from tests.data.samples import noise
from tests.effects.shops import before, days, fit, flags, mae, panel, sales
from tests.forecasters.tiny import tiny

TIMES = days(307)
END = TIMES[300]
PLAIN = sales(TIMES, spread=0)[300:]


def promoted(lifts, never=""):
    X = {item: flags(TIMES, seed) & (item not in never) for seed, item in enumerate(lifts)}
    y = {item: sales(TIMES, seed + 50) + lifts[item] * X[item] for seed, item in enumerate(lifts)}
    return panel({k: v.rename("units") for k, v in y.items()}), panel(X).set_axis(["offer"], axis=1)


def lifts_of(fitted, X):
    change = fitted.predict(X=X.assign(offer=1)) - fitted.predict(X=X.assign(offer=0))
    return change["units"].groupby("item").mean()


@pytest.mark.parametrize("sampled", [False, True])
def test_each_item_has_its_own_lift(sampled, monkeypatch):
    if sampled:
        monkeypatch.setattr(fitting, "_SAMPLE_ROWS", 1300)
    lifts = {"a": 80, "b": 0, "c": 10, "d": -30, "e": 50, "f": 25}
    y, X = promoted(lifts)
    assert_allclose(lifts_of(fit(before(y, END), before(X, END)), X), [*lifts.values()], atol=2)


def test_an_item_never_promoted_gets_the_common_lift():
    y, X = promoted({"a": 30, "b": 40, "c": 50, "d": 40}, never="d")
    assert lifts_of(fit(before(y, END), before(X, END)), X)["d"] == pytest.approx(40, abs=10)


@pytest.mark.slow
def test_an_item_never_promoted_follows_its_static_category():
    lifts = {"a": 60, "b": 60, "c": 60, "d": 5, "e": 5, "f": 5}
    y, X = promoted(lifts, never="cf")
    X["aisle"] = np.where(X.index.get_level_values(0) < "d", "drinks", "tools")
    fitted = fit(before(y, END), before(X, END))
    assert fitted.layout_.static == ("aisle",)
    assert_allclose(lifts_of(fitted, X[["offer"]]), [*lifts.values()], atol=5)


def test_a_new_item_gets_the_common_lift_and_leaves_the_others_alone():
    y, X = promoted({"a": 30, "b": 40, "c": 50, "d": 40}, never="d")
    fitted = fit(before(y, END).drop("d"), before(X, END).drop("d"))
    others = fitted.predict(X=X.drop("d"))
    fitted.update(before(y, END).loc[["d"]][-30:], X, update_params=False)
    assert_frame_equal(fitted.predict(X=X).drop("d"), others, rtol=1e-5)
    assert mae(fitted.predict(X=X).loc["d"], y.loc["d"][-7:]) < 4
    assert lifts_of(fitted, X)["d"] == pytest.approx(40, abs=10)


def test_a_pretrained_lift_carries_over_to_other_items():
    y, X = promoted({"a": 40, "b": 40, "c": 40, "d": 40}, never="d")
    pretrained = skts.LinearForecaster(lookback=14, horizon=7).pretrain(y.drop("d"), X.drop("d"))
    fitted = pretrained.fit(before(y, END).loc[["d"]], X.loc[["d"]], fh=range(1, 8))
    assert lifts_of(fitted, X)["d"] == pytest.approx(40, abs=10)


def test_a_flag_that_has_always_meant_zero_gives_zero():
    X = (~flags(TIMES, share=0.05)).to_frame("open")
    X.iloc[[301, 304]] = False
    y = sales(TIMES) * X["open"]
    fitted = fit(y[:300], X[:300])
    assert_allclose(fitted.predict(X=X), PLAIN * X["open"][300:], rtol=0.03)
    assert (fitted.predict_interval(X=X).iloc[[1, 4]] == 0).all(axis=None)


def test_a_price_acts_by_its_relative_change_also_beyond_those_seen():
    regular = {"cheap": 1.0, "dear": 50.0}
    cuts = {k: np.exp(0.1 * noise(307, seed)) for seed, k in enumerate(regular)}
    X = panel({k: pd.Series(regular[k] * cuts[k], TIMES, name="price") for k in regular})
    y = panel({k: sales(TIMES, 7, 1000 / regular[k]) * cuts[k] ** -2 for k in regular})
    fitted = fit(before(y, END), before(X, END))
    assert_allclose(fitted.predict(X=X * 0.6) / fitted.predict(X=X), 0.6**-2, rtol=0.05)


def test_factors_keep_the_total_of_counts():
    rng = np.random.default_rng(0)
    X = panel({item: flags(TIMES, item, 0.2).rename("offer") for item in range(20)})
    y = pd.DataFrame({"units": rng.poisson(0.3 * 4 ** X["offer"].astype(int))}, X.index)
    fitted = fit(before(y, END), before(X, END))
    for offer, rate in ((0, 0.3), (1, 1.2)):
        assert fitted.predict(X=X.assign(offer=offer))["units"].mean() == pytest.approx(rate, 0.12)


def test_an_effect_can_bend():
    X = pd.DataFrame({"temperature": np.random.default_rng(0).uniform(-5, 35, 307)}, TIMES)
    y = sales(TIMES) + 0.2 * (X["temperature"] - 18) ** 2
    assert mae(fit(y[:300], X[:300]).predict(X=X), y[300:]) < 4


def test_a_delayed_effect_is_still_learned():
    X = pd.DataFrame({"advert": noise(307, 3)}, TIMES)
    y = sales(TIMES) + 20 * X["advert"].shift(2, fill_value=0)
    assert mae(fit(y[:300], X[:300], steps=2).predict(X=X), y[300:302]) < 5


def test_useless_covariates_change_nothing():
    times = days(393, "2022-12-27")
    X = pd.DataFrame({"year": times.year, "month": times.month, "junk": noise(393, 5)}, times)
    y = sales(times)[:365]
    with pytest.warns(UserWarning, match=r"\['year', 'month', 'junk'\] did not improve") as caught:
        forecast = fit(y, X[:365], 28).predict(X=X)
    assert len(caught) == 1
    assert_series_equal(forecast, fit(y, steps=28).predict(), rtol=1e-5)


WEATHER = {"sun": 1, "rain": 0.7, "snow": 0.3}


def weather(kind=object):
    labels = np.random.default_rng(0).choice(["sun", "rain", "snow"], 307, p=[0.7, 0.2, 0.1])
    labels[-3:] = ["sun", "rain", "snow"]
    X = pd.DataFrame({0: labels}, TIMES)
    return sales(TIMES) * X[0].map(WEATHER), X.astype(kind)


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_text_is_used_and_saved(kind, tmp_path):
    y, X = weather(kind)
    fitted = fit(y[:300], X[:300])
    assert_allclose(fitted.predict(X=X[300:]), PLAIN * [WEATHER[w] for w in X[0][300:]], rtol=0.05)
    skts.save(fitted, tmp_path / "model.skts")
    assert_series_equal(skts.load(tmp_path / "model.skts").predict(X=X), fitted.predict(X=X))


def test_an_unseen_category_has_no_effect_and_warns_once():
    y, X = weather()
    fitted, future = fit(y[:300], X[:300]), X[300:].copy()
    future[0] = ["hail", "fog"] * 3 + ["hail"]
    with pytest.warns(UserWarning, match="did not see: 'hail', 'fog' in column 0") as caught:
        forecast = fitted.predict(X=future)
    assert len(caught) == 1
    assert_allclose(forecast, PLAIN, rtol=0.03)


def test_a_past_only_category_is_used():
    _, X = weather()
    y = 100 + noise(307) + 50 * (X[0] == "rain").shift(1, fill_value=False)
    forecast = fit(y[:306], X[:306], 1, past_covariates=[0]).predict()
    assert forecast.item() == pytest.approx(150, abs=5)


@pytest.mark.slow
def test_thousands_of_labels_take_little_memory():
    times = pd.date_range("2020-01-01", periods=20_000, freq="h")
    X = pd.DataFrame({"order": [f"no. {n % 10_000}" for n in range(20_000)]}, times)
    tracemalloc.start()
    fit(pd.Series(10 + noise(20_000), times), X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # One column for each label would take 1.6 GB.
    assert peak < 200e6


def test_what_is_neither_a_number_nor_a_label_is_refused():
    y, X = weather()
    with pytest.raises(TypeError, match=r"'price' of X holds numbers as text.*to_numeric"):
        fit(y, X.assign(price=noise(307).round(2).astype(str)))
    with pytest.raises(TypeError, match=r"'launch' of X has type datetime"):
        fit(y, X.assign(launch=TIMES))
    with pytest.raises(TypeError, match="holds text, but it held numbers in fit"):
        fit(y[:300], flags(TIMES).to_frame()).predict(X=X)


def test_a_relaunch_beside_one_small_price_cut_is_no_law_of_that_item():
    rng, late = np.random.default_rng(0), np.arange(307) >= 280
    prices = {item: 2 * np.exp(0.05 * noise(307, item)) for item in range(12)}
    rates = {item: 0.8 * (2 / prices[item]) for item in prices}
    prices[12], rates[12] = np.where(late, 1.96, 2), np.where(late, 8, 0.1)
    X = panel({item: pd.Series(prices[item], TIMES, name="price") for item in prices})
    y = panel({item: pd.Series(rng.poisson(rates[item]), TIMES) for item in rates})
    fitted = fit(before(y, END), X)
    assert (fitted.predict(X=X * 0.96) / fitted.predict(X=X)).loc[12].max().item() < 1.5


def test_a_network_reads_the_numbers_that_have_an_effect_and_no_others():
    times = days(407)
    X = pd.DataFrame({"junk": noise(407, 4), "price": noise(407, 5)}, times)
    y = (100 + 10 * X["price"] + noise(407, 6))[:400]
    with pytest.warns(UserWarning, match=r"\['junk'\] did not improve"):
        fitted = tiny("sigma", audible=True, lookback=14).fit(y, X, fh=range(1, 8))
    assert fitted.net_.module_.sizes.known == 1
    assert fitted.predict(X=X).equals(fitted.predict(X=X.assign(junk=5.0)))
