import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from skts import LinearForecaster
from tests.data.samples import driven, noise, wave
from tests.forecasters.tiny import NETWORKS, tiny

FH = range(1, 7)
WINDOW = {"lookback": 12, "horizon": 6}


@pytest.mark.slow
def test_without_update_params_the_context_moves_and_the_weights_stay(make):
    y = wave(140)
    fitted = make(audible=True, **WINDOW).fit(y[:120])
    before = fitted.predict(FH)
    moved = fitted.update(y[120:125], update_params=False).predict(FH)
    assert moved.index.equals(y.index[125:131])
    assert np.abs(moved.to_numpy() - before.to_numpy()).max() > 0.05
    assert_series_equal(fitted.update(y[:120], update_params=False).predict(FH), before)


@pytest.mark.slow
def test_an_update_is_a_short_warm_start_and_fit_starts_afresh(make_trained):
    y = wave(160, spread=0.3)
    fitted = make_trained(audible=True, **WINDOW).fit(y[:120])
    first, frozen = fitted.predict(FH), copy.deepcopy(fitted).update(y[120:], update_params=False)
    change = (fitted.update(y[120:]).predict(FH) - frozen.predict(FH)).abs().max()
    assert 1e-6 < change < 0.3
    assert_series_equal(fitted.fit(y[:120]).predict(FH), first)


def test_updates_learn_a_new_pattern():
    y = wave(400, period=5)
    y.iloc[:60] = wave(60).to_numpy()
    fitted = LinearForecaster(**WINDOW).fit(y[:60])
    frozen = copy.deepcopy(fitted).update(y[60:394], update_params=False)
    assert fitted.update(y[60:394]).score(y[394:]) > 0.3 * frozen.score(y[394:])


def test_overlapping_rows_replace_the_old_ones():
    y = wave(130)
    wrong = y[:120].copy()
    wrong.iloc[-3:] = 0
    fitted = LinearForecaster(**WINDOW).fit(y[:100])
    expected = copy.deepcopy(fitted).update(y[100:], update_params=False).predict(FH)
    fitted.update(wrong, update_params=False).update(y[115:], update_params=False)
    assert_series_equal(fitted.predict(FH), expected)


@pytest.mark.parametrize("plain", [lambda y: y.to_numpy(), lambda y: y.rename(None)])
def test_an_update_without_names_keeps_those_of_fit(plain):
    y = wave()
    fitted = LinearForecaster().fit(y[:100])
    expected = copy.deepcopy(fitted).update(y[100:]).predict(FH)
    assert_series_equal(fitted.update(plain(y[100:])).predict(FH), expected)


def test_an_update_matches_columns_by_name():
    y = wave().to_frame().assign(cost=noise(120))
    fitted = LinearForecaster().fit(y[:100])
    expected = copy.deepcopy(fitted).update(y[100:]).predict(FH)
    assert_frame_equal(fitted.update(y[["cost", "sales"]][100:]).predict(FH), expected)
    with pytest.raises(ValueError, match="y lacks the column 'cost'"):
        fitted.update(y[["sales"]])


def test_a_failed_fit_or_update_changes_nothing():
    y = wave()
    fitted = LinearForecaster(**WINDOW).fit(y)
    before = fitted.predict(FH)
    with pytest.raises(ValueError, match="too short"):
        fitted.fit(y[:5].to_frame())
    with pytest.raises(ValueError, match="lacks the column"):
        fitted.update(y.rename("other"))
    assert_series_equal(fitted.predict(FH), before)


def spoiled(table, rows):
    table = table.copy()
    table.iloc[-rows:] = table.iloc[-rows:] * -30 + 500
    return table


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [False, True])
def test_no_solve_or_scaler_sees_a_tail_that_the_user_set(gaps):
    y = wave(150, spread=0.3)
    if gaps:
        y.iloc[[30, 118, 119]] = np.nan

    def forecast(y, validation):
        fitted = LinearForecaster(alpha=0.1, cycle=12, validation=validation, **WINDOW).fit(y)
        return fitted.update(wave(100), update_params=False).predict(FH)

    for validation in (30, 0.2):
        assert_series_equal(forecast(spoiled(y, 30), validation), forecast(y, 30), check_exact=True)
    assert not np.allclose(forecast(spoiled(y, 33), 30), forecast(y, 30), atol=1e-3)
    assert not np.allclose(forecast(spoiled(y, 5), "auto"), forecast(y, "auto"), atol=1e-3)


@pytest.mark.slow
def test_nothing_that_is_validated_has_seen_the_default_tail(monkeypatch):
    # The tail is there to make choices, which would show in the losses.
    monkeypatch.setattr("skts.learning.fit.covariates_help", lambda *_: False)
    y, X = driven(400)
    y.iloc[200] += 40

    def losses(y, X):
        fitted = tiny("sigma", audible=True, **WINDOW, cycle=None, sp=7, max_epochs=2).fit(y, X)
        return np.array(fitted.history_[:, ("train_loss", "valid_loss")]).T

    # Sixty rows are held out, which the effects, the cleaning and the scaler would all notice.
    (train, valid), (other_train, other_valid) = losses(y, X), losses(spoiled(y, 60), X)
    assert_allclose(other_train, train, rtol=0, atol=0)
    assert (other_valid > 3 * valid).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_no_gradient_sees_a_tail_that_the_user_set(name, monkeypatch):
    monkeypatch.setattr("skts.learning.fit.covariates_help", lambda *_: True)
    y, X = driven(100)
    # The tail may choose the first stage's epoch, which would show in the second's losses.
    more = {"autoencoder_epochs": 0} if name == "star" else {}

    def losses(y, X):
        settings = {"validation": 20, "cycle": 7, "max_epochs": 2, "patience": None}
        fitted = tiny(name, audible=True, **WINDOW, **settings, **more).fit(y, X)
        return np.array(fitted.history_[:, ("train_loss", "valid_loss")]).T

    (train, valid), (other_train, other_valid) = (
        losses(y, X),
        losses(*map(spoiled, (y, X), (20, 20))),
    )
    assert_allclose(other_train, train, rtol=0, atol=0)
    assert (other_valid > 3 * valid).all()


@pytest.mark.parametrize("shape", [(-1,), (1, 1, -1)])
def test_an_array_goes_on_from_the_cutoff(shape):
    y = wave(109).to_numpy()
    fitted = LinearForecaster(**WINDOW).fit(y[:100].reshape(shape))
    forecast = fitted.update_predict_single(y[100:103].reshape(shape), FH)
    assert fitted.cutoff[0] == 102
    assert_allclose(forecast.ravel(), y[103:], atol=0.25)
    with pytest.raises(ValueError, match="holds 3 series, but fit saw 1"):
        fitted.update(np.ones((3, 1, 5)))


def test_the_net_is_the_same_object_until_the_weights_change():
    fitted = tiny("sigma").fit(wave()[:100])
    net = fitted.net_
    assert fitted.update(wave()[100:110], update_params=False).net_ is net
    assert fitted.update(wave()[110:]).net_ is not net
