"""The distribution of `predict_proba`, with skpro and without."""

import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skts import ZeroShotForecaster
from skts.forecasters import adapter
from tests.data.samples import shops, wave

MODULE = "skts.forecasters.distribution"


@pytest.fixture(scope="module")
def fitted():
    return ZeroShotForecaster().fit(wave().to_frame().assign(cost=lambda y: 3 * y), fh=[1, 2, 3])


@pytest.fixture(params=["with skpro", "without"])
def either(request, monkeypatch):
    importlib.import_module(MODULE)
    if request.param == "without":
        monkeypatch.setitem(sys.modules, "skpro.distributions.base", None)
        monkeypatch.delitem(sys.modules, MODULE)
        assert "sktime" in importlib.import_module(MODULE).BaseDistribution.__module__


def test_rows_are_found_by_label_and_an_unknown_one_is_refused(fitted, either):
    distribution, points = fitted.predict_proba(), fitted.predict()
    assert_allclose(distribution.cdf(points.iloc[::-1, ::-1]), 0.5)
    assert_allclose(distribution.surv(distribution.ppf(0.9)), 0.1)
    assert_allclose(distribution.loc[points.index[1:], ["cost"]].ppf(0.5), points[["cost"]][1:])
    for wrong in (points.shift(1, freq="D"), points.rename(columns={"cost": "price"})):
        with pytest.raises(KeyError, match="lacks a label"):
            distribution.cdf(wrong)
    with pytest.raises(KeyError, match="lacks a label"):
        distribution.loc[[pd.Timestamp("2030-01-01")]]
    assert_allclose(pickle.loads(pickle.dumps(distribution)).mean(), distribution.mean())


@pytest.mark.slow
def test_with_skpro_it_is_one_of_its_distributions(fitted):
    base = pytest.importorskip("skpro.distributions.base")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    distribution, points = fitted.predict_proba(), fitted.predict()
    assert isinstance(distribution, base.BaseDistribution)
    one = distribution.at[points.index[1], "cost"]
    assert one.ppf(0.5) == distribution.iloc[1, 1].ppf(0.5) == pytest.approx(points.iloc[1, 1])
    assert (distribution.iloc[:2].shape, distribution.sample(5).shape) == ((2, 2), (15, 2))
    levels = one.plot("cdf").lines[-1].get_ydata()
    pyplot.close("all")
    assert_allclose(levels[[0, -1]], [0.001, 0.999])


def test_a_series_of_a_panel_is_picked_by_its_id():
    fitted = ZeroShotForecaster().fit(shops(), fh=[1, 2])
    assert_allclose(fitted.predict_proba().loc["b"].ppf(0.5), fitted.predict().loc["b"])


def test_the_floor_holds_the_mass_that_it_cuts_off():
    y = pd.Series(np.random.default_rng(0).poisson(0.5, 300))
    distribution = ZeroShotForecaster().fit(y).predict_proba([1])
    assert distribution.pmf(0).squeeze() == distribution.cdf(0).squeeze() > 0


def test_a_pickle_of_an_earlier_release_opens(fitted):
    distribution = fitted.predict_proba()
    state = {name: vars(distribution)[name] for name in ("knots", "floor", "index", "columns")}
    old = object.__new__(adapter.Tabulated)
    old.__setstate__(state)
    assert old.mean().equals(distribution.mean())
