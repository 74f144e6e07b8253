"""Totals over time and over series."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skts import LinearForecaster, ZeroShotForecaster
from skts.evaluation.baselines import RepeatForecaster
from skts.forecasters.totals import sampling
from tests.data.samples import INDEXES, noise, shops, stacked, wave

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FH = range(1, 13)


def panel(values, *ids, kind="monthly periods"):
    """Each row of `values` is a series, named by the product of `ids`."""
    index = pd.MultiIndex.from_product([*ids, INDEXES[kind](values.shape[1])])
    names = [*("item", "shop")[: len(ids)], "time"]
    return pd.DataFrame({"sales": values.ravel()}, index.set_names(names))


@pytest.fixture(scope="module")
def skewed():
    """Four items in ten shops, whose season shows in their total alone."""
    season = 10 + 2.5 * np.sin(2 * np.pi * np.arange(108) / 12)
    y = panel(
        season * np.random.default_rng(0).lognormal(0, 0.8, (40, 108)), list("abcd"), range(10)
    )
    return ZeroShotForecaster().fit(y.groupby(["item", "shop"]).head(96), fh=FH), season[96:]


@pytest.mark.parametrize("by", [None, ["shop"], ["shop", "item"], []])
def test_plain_totals_are_those_of_the_forecast_and_of_the_paths(skewed, by, monkeypatch):
    fitted, _ = skewed
    kept = ["item", "shop"] if by is None else by
    paths = fitted.predict_paths(n=99)["sales"].groupby([*kept, "path"], sort=False).sum()
    monkeypatch.setattr(sampling, "_CHUNK_VALUES", 12 * 99 * 3)
    totals = fitted.predict_total(by=by, coverage=0.8, reconcile=False, n=99)
    assert totals.index.names == [*kept, "time"]
    ordered = np.sort(paths.to_numpy().reshape(99, -1), axis=0)
    assert_allclose(totals[["sales_lower_80", "sales_upper_80"]], ordered[[9, 89]].T, rtol=1e-5)
    points = fitted.predict()["sales"]
    assert_allclose(
        totals["sales"], points.groupby(kept, sort=False).sum() if kept else points.sum()
    )


def test_reconciled_totals_are_right_where_summed_medians_are_not_and_they_add_up(skewed):
    fitted, season = skewed
    expected = 40 * np.exp(0.32) * season
    plain = fitted.predict_total(every=1, by=[], reconcile=False)["sales"]
    top = fitted.predict_total(every=1, by=[], coverage=0.8)
    assert plain.sum() < 0.85 * expected.sum()
    assert top["sales"].sum() == pytest.approx(expected.sum(), rel=0.05)
    assert np.corrcoef(top["sales"], expected)[0, 1] > 0.9
    assert top["sales"].between(top["sales_lower_80"], top["sales_upper_80"]).all()
    parts = fitted.predict_total(every=1)["sales"]
    assert_allclose(parts.groupby("time").sum(), top["sales"])
    for level in ("item", "shop"):
        assert_allclose(fitted.predict_total(by=level)["sales"], parts.groupby(level).sum())


@pytest.mark.parametrize("y", [wave(), shops((90, 90, 90))], ids=["one", "panel"])
def test_where_reconciling_changes_little_the_totals_are_the_forecasts_sums(y):
    fitted = LinearForecaster().fit(y, fh=FH)
    assert_allclose(fitted.predict_total(by=[]), fitted.predict().sum(axis=None), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("walk", [0, 0.3, 3])
def test_intervals_hold_the_totals_that_they_promise(walk):
    values = 500 + noise((300, 92)) + walk * noise((300, 92), 1).cumsum(1)
    fitted = LinearForecaster().fit(panel(values[:, :80], range(300), kind="range"), fh=FH)
    totals, truth = fitted.predict_total(coverage=0.8, n=200), values[:, 80:].sum(1)
    held = (totals["sales_lower_80"] <= truth) & (truth <= totals["sales_upper_80"])
    assert 0.72 < held.mean() < 0.88


@pytest.mark.parametrize("kind", ["D", "zoned days", "B", "W-WED", "monthly periods", "ME"])
def test_a_period_that_has_begun_includes_its_actual_rows(kind):
    index = INDEXES[kind](500)
    clock = index.to_timestamp() if kind == "monthly periods" else index.tz_localize(None)
    quarters, y = clock.to_period("Q"), wave(index=index)
    ahead = np.flatnonzero(quarters == quarters[101] + 1)[-1] - 100
    fitted = ZeroShotForecaster().fit(y[:101], fh=range(1, ahead + 1))
    totals = fitted.predict_total(every="Q", coverage=[0.5, 0.9], reconcile=False)
    expected = pd.concat([y[:101], fitted.predict()]).groupby(quarters[: 101 + ahead]).sum()
    assert totals.index.equals(expected.index[-2:])
    assert_allclose(totals["sales"], expected[-2:])
    assert (np.diff(totals.iloc[:, [3, 1, 0, 2, 4]]) > 0).all()


def test_rows_before_those_kept_come_from_y():
    y = pd.Series(2.0, pd.date_range("2023-01-01", periods=8750, freq="h"))
    fitted = RepeatForecaster().fit(y, fh=range(1, 11))
    assert fitted.predict_total(every="YE", y=y).squeeze() == pytest.approx(2 * 8760)
    with pytest.warns(UserWarning, match="y should hold them"):
        fitted.predict_total(every="Y")


def test_a_total_that_lacks_rows_says_so():
    y = wave(80)
    with pytest.warns(UserWarning, match="only part of the period 2021-04"):
        ZeroShotForecaster().fit(y).predict_total(FH, every="M")
    y.iloc[-3] = np.nan
    with pytest.warns(UserWarning, match="lacks 1 actual"):
        ZeroShotForecaster().fit(y).predict_total(range(1, 8), every="M")


def test_steps_are_summed_in_blocks_and_series_from_their_own_ends():
    fitted = LinearForecaster().fit(shops(), fh=[1, 2, 5, 6])
    totals, points = fitted.predict_total(every=2, reconcile=False), fitted.predict()
    assert_frame_equal(totals, points[::2] + points[1::2].to_numpy())


@pytest.mark.parametrize("kind", [LinearForecaster, RepeatForecaster])
def test_a_total_over_series_has_those_that_are_late_and_not_those_that_ceased(kind):
    y = stacked({"a": wave(90), "late": wave(88, seed=1), "gone": wave(70, seed=2)}) + 90
    X = stacked({key: wave(rows, seed=3) for key, rows in (("a", 93), ("late", 91), ("gone", 73))})
    with warnings.catch_warnings(action="ignore"):
        fitted = kind().fit(y, X, [1, 2, 3])
    with pytest.warns(UserWarning, match="In totals over series") as caught:
        totals = fitted.predict_total(X=X, every=1, by=[], coverage=0.8)
    assert "'gone', end over 3 steps before" in str(caught[0].message)
    assert "'late', end before" in str(caught[1].message)
    assert totals.index.equals(INDEXES["D"](93)[90:])
    assert_allclose(totals["sales"], 200, rtol=0.02)


def test_a_fit_without_intervals_still_has_totals():
    fitted = RepeatForecaster(validation=0).fit(wave(), fh=FH)
    assert fitted.predict_total().squeeze() == pytest.approx(12 * wave().iloc[-1])
    with pytest.raises(ValueError, match="held out no"):
        fitted.predict_total(coverage=0.9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "region"}, r"levels of the id are \['shop'\]"),
        ({"every": "fortnight"}, "not a calendar period"),
        ({"every": "2M"}, "not a calendar period"),
        ({"every": "h"}, "shorter than the data's step"),
        ({"every": 0}, "every of predict_total must be"),
        ({"coverage": 90}, "coverage of predict_total must be"),
    ],
)
def test_a_wrong_request_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        ZeroShotForecaster().fit(shops()).predict_total(FH, **options)


def test_a_calendar_period_needs_dates():
    with pytest.raises(ValueError, match="need dates"):
        ZeroShotForecaster().fit(wave().reset_index(drop=True)).predict_total(FH, every="M")
