import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import skts
from tests.data.samples import driven, noise
from tests.effects.shops import before, days, fit, flags, panel, sales

TIMES = days(307)


def shop():
    X = pd.DataFrame({"offer": flags(TIMES), "open": ~flags(TIMES, 1, 0.05)})
    X[300:] = [[False, True]] * 5 + [[True, True], [True, False]]
    return (sales(TIMES) + 40 * X["offer"]) * X["open"], X


def test_the_parts_are_the_true_ones():
    y, X = shop()
    parts = skts.explain(fit(y[:300], X[:300]), X=X)
    assert list(parts) == ["baseline", "calendar", "holidays", "offer", "open"]
    assert_allclose(parts["baseline"], sales(TIMES, spread=0)[300:], rtol=0.03)
    assert_allclose(parts["offer"], [0, 0, 0, 0, 0, 40, 0], atol=1.5)
    assert_allclose(parts["open"], [0] * 6 + [-parts["baseline"].iloc[-1]])
    assert not parts[["calendar", "holidays"]].any(axis=None)


def test_factors_share_their_joint_change_as_their_logarithms_do():
    X = pd.DataFrame({"double": flags(TIMES), "fourfold": flags(TIMES, 1)})
    X[300:] = True
    y = sales(TIMES) * 2.0 ** X["double"] * 4.0 ** X["fourfold"]
    parts = skts.explain(fit(y[:300], X[:300]), [2, 5], X)
    shares = parts[["double", "fourfold"]].div(parts["baseline"], axis=0)
    assert_allclose(shares, [[7 / 3, 14 / 3]] * 2, rtol=0.03)


def test_what_the_trained_member_makes_of_a_past_covariate_is_its_part():
    X = pd.DataFrame({"visits": noise(307, 3)}, TIMES)
    X.iloc[299] = 2
    y = 100 + noise(307) + 20 * X["visits"].shift(1, fill_value=0)
    parts = skts.explain(fit(y[:300], X[:300], 1, past_covariates=["visits"]))
    assert parts["visits"].item() == pytest.approx(40, abs=5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The zero-shot model does not use")
def test_the_parts_sum_to_the_forecast_of_every_model(make):
    y, X = driven(100)
    fitted = make(audible=True, past_covariates=["traffic"]).fit(y[:90], X[:90], fh=[1, 4])
    parts, forecast = skts.explain(fitted, X=X), fitted.predict(X=X)
    assert parts.index.equals(forecast.index)
    assert_allclose(parts.sum(axis=1), forecast)


def test_the_floor_cuts_an_effect_short_and_leaves_the_baseline():
    X = pd.DataFrame({"rain": np.random.default_rng(0).random(307)}, TIMES)
    y = sales(TIMES) - 50 * X["rain"]
    X[300:] = 3
    parts = skts.explain(fit(y[:300], X[:300]), X=X)
    assert_allclose(
        parts["baseline"], sales(TIMES, spread=0)[300:] - 50 * X["rain"][:300].median(), atol=4
    )
    assert parts.sum(axis=1).min() == pytest.approx(0)


@pytest.mark.slow
def test_several_targets_of_a_panel_are_split_and_drawn():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    y, X = shop()
    y = panel(
        {key: pd.DataFrame({"units": y, "loss": -y * size}) for key, size in [("a", 1), ("b", 2)]}
    )
    X = panel({"a": X, "b": X})
    fitted = fit(before(y, TIMES[300]), X)
    parts = skts.explain(fitted, X=X)
    assert_allclose(parts["loss"].sum(axis=1), fitted.predict(X=X)["loss"], atol=1e-9)
    figure = skts.plot_effects(parts)
    titles = [ax.get_title("left") for ax in figure.axes]
    assert titles == ["item a, units", "item a, loss", "item b, units", "item b, loss"]
    offers = [bar.get_height() for bar in figure.axes[3].containers[0]]
    assert_allclose(offers, [0, 0, 0, 0, 0, -80, 0], atol=3)
    pyplot.close(figure)


def test_wrong_arguments_are_named():
    y, X = shop()
    fitted = fit(y[:300], X[:300])
    with pytest.raises(ValueError, match="steps from 1 on"):
        skts.explain(fitted, [0, 1], X)
    with pytest.raises(ValueError, match="X is missing"):
        skts.explain(fitted)
    with pytest.raises(TypeError, match="takes a forecaster of skts"):
        skts.explain(y)
    with pytest.raises(TypeError, match="table that explain"):
        skts.plot_effects(fitted)
