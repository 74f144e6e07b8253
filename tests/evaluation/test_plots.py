import io
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ive
from sktime.forecasting.naive import NaiveForecaster

import skts
from skts import backtest, plot_coverage, plot_errors, plot_forecast, plot_model

STEPS = np.arange(1, 9)
SIZES = {"lookback": 24, "horizon": 8, "random_state": 0}
BRIEF = SIZES | {"max_epochs": 1, "steps_per_epoch": 2, "validation": 0, "cycle": None}
BRIEF |= {"zero_shot": 0}


@pytest.fixture(autouse=True)
def rendered_without_changing_the_style():
    matplotlib.use("agg")
    style = dict(matplotlib.rcParams)
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO(), format="raw", dpi=20)
    pyplot.close("all")
    assert dict(matplotlib.rcParams) == style


@pytest.fixture
def y():
    waves = np.sin(np.arange(150)[:, None] / [2, 3]) * [1, 10] + [5, 100]
    values = waves + np.random.default_rng(0).normal(0, 0.2, (150, 2))
    return pd.DataFrame(values, pd.period_range("2000-01", periods=150, freq="M"), ["a", "b"])


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def drawn(ax, label):
    return lines(ax)[label].get_ydata()


def heat_maps(figure):
    return [np.asarray(image.get_array()) for ax in figure.axes for image in ax.images]


@pytest.mark.slow
def test_forecast_draws_each_columns_history_forecast_truth_and_bands(y):
    model = skts.LinearForecaster(**SIZES).fit(y[:130], fh=STEPS)
    forecast, intervals = model.predict(), model.predict_interval(coverage=[0.9, 0.5, 0.975])
    figure = plot_forecast(y[["b", "a"]], forecast, intervals, truth=y)
    assert [ax.get_title("left") for ax in figure.axes] == ["a", "b"]
    for ax, column in zip(figure.axes, y, strict=True):
        assert_array_equal(drawn(ax, "history"), y[column][70:130])
        assert_array_equal(drawn(ax, "forecast"), forecast[column])
        assert_array_equal(drawn(ax, "truth"), y[column][130:138])
        bands = {band.get_label(): band.get_paths()[0].vertices[:, 1] for band in ax.collections}
        assert list(bands) == ["50% interval", "90% interval", "97.5% interval"]
        assert set(bands["90% interval"]) == set(intervals[column][0.9].to_numpy().ravel())


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (pd.period_range("2000Q1", periods=150, freq="Q"), np.datetime64("2037-07-01")),
        (pd.date_range("2020", periods=150, tz="Asia/Tokyo"), np.datetime64("2020-05-30")),
        (pd.timedelta_range(0, periods=150, freq="min"), 9000),
        (pd.RangeIndex(0, 300, 2), 300),
        (None, 150),
    ],
)
def test_forecast_stands_at_its_own_time(y, index, first):
    series = y["a"].to_numpy() if index is None else pd.Series(y["a"].to_numpy(), index)
    model = skts.LinearForecaster(**SIZES).fit(series, fh=[1])
    intervals = model.predict_interval()
    (ax,) = plot_forecast(series, model.predict(), intervals).axes
    assert lines(ax)["forecast"].get_xdata()[0] == first
    assert lines(ax)["forecast"].get_marker() == "o"
    assert_array_equal(ax.collections[0].get_segments()[0][:, 1], intervals.iloc[0])


@pytest.mark.slow
@pytest.mark.parametrize("key", [lambda n: f"s{n}", lambda n: ("north", f"s{n}")])
def test_a_large_panel_is_capped_and_says_so(y, key):
    panel = pd.concat({key(n): y[: 140 + n] + n for n in range(5)})
    model = skts.LinearForecaster(**SIZES).fit(panel, fh=STEPS)
    figure = plot_forecast(panel, model.predict(), model.predict_interval())
    assert figure.get_suptitle() == "The first 8 of 10 series"
    assert figure.axes[7].get_title("left").endswith("s2, b")
    assert_array_equal(drawn(figure.axes[7], "history"), y["b"][82:142] + 2)
    assert_array_equal(drawn(figure.axes[7], "forecast"), model.predict().loc[key(2)]["b"])
    named = [t.rename_axis(["store", *t.index.names[1:]]) for t in (panel, model.predict())]
    assert plot_forecast(*named).axes[0].get_title("left").startswith("store ")


def test_a_value_between_gaps_is_marked_and_a_name_is_not_read_as_mathematics():
    values = pd.Series(np.arange(30.0), name="$^ per $").mask(lambda v: v.isin([4, 6]))
    (ax,) = plot_forecast(values[:25], values[25:]).axes
    assert np.flatnonzero(lines(ax)["history"].get_markevery()).tolist() == [5]


def test_forecast_names_what_does_not_match(y):
    with pytest.raises(ValueError, match="y has no column 'b'"):
        plot_forecast(y["a"][:100], y[100:])
    with pytest.raises(ValueError, match="y has no series 'z'"):
        plot_forecast(pd.concat({"x": y[:100]}), pd.concat({"z": y[100:]}))
    with pytest.raises(ValueError, match="from predict_interval"):
        plot_forecast(y[:100], y[100:], y[100:])
    with pytest.raises(TypeError, match="needs a time index"):
        plot_forecast(y[:100], y[100:].to_numpy())


def test_without_matplotlib_the_extra_is_named(y, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ImportError, match=r"skts\[plot\]"):
        patch.setitem(sys.modules, "matplotlib.pyplot", None)
        plot_forecast(y[:100], y[100:])


def test_errors_are_drawn_by_step_for_each_result(y):
    model = skts.LinearForecaster(**SIZES).fit(y[:120])
    results = {f"to {n}": backtest(model, y, start=120, horizon=n) for n in (4, 8)}
    (ax,) = plot_errors(results, "rmse").axes
    for name, result in results.items():
        assert_array_equal(lines(ax)[name].get_xydata(), result.by_step["rmse"].reset_index())
    (ax,) = plot_errors(results["to 4"]).axes
    assert_array_equal(ax.lines[0].get_ydata(), results["to 4"].by_step["mae"])
    with pytest.raises(ValueError, match=r"'mae'.*got 'mape'"):
        plot_errors(results, "mape")
    with pytest.raises(TypeError, match="result of backtest"):
        plot_errors(y)


def test_actual_coverage_is_drawn_against_the_promised(y):
    model = skts.LinearForecaster(**SIZES).fit(y[:120])
    result, bare = (backtest(model, y, start=120, horizon=4, quantiles=q) for q in (True, False))
    (ax,) = plot_coverage({"linear": result}).axes
    assert_allclose(lines(ax)["linear"].get_xdata(), [20, 40, 60, 80, 90, 95])
    assert_allclose(lines(ax)["linear"].get_ydata(), 100 * result.coverage)
    with pytest.raises(ValueError, match="'bare' scored no intervals"):
        plot_coverage({"linear": result, "bare": bare})
    with pytest.raises(ValueError, match="got 'wql'"):
        plot_errors({"linear": result, "bare": bare}, "wql")


def test_stars_scales_grow_into_its_forecast(y):
    settings = BRIEF | {"patch_length": 2, "overlap": True, "width": 4, "autoencoder_epochs": 0}
    model = skts.StarForecaster(**settings, heads=1, linear_start=False).fit(y)
    figure, forecast = plot_model(model, "b"), model.predict(STEPS)["b"].to_numpy()
    assert [ax.get_title() for ax in figure.axes] == [f"Up to {n} tokens" for n in (2, 4, 8)]
    assert_allclose(drawn(figure.axes[0], "history"), y["b"][-24:], rtol=1e-5)
    assert_allclose(drawn(figure.axes[0], "STAR's forecast"), forecast, rtol=1e-5)
    coarse, middle, fine = (np.abs(ax.lines[-1].get_ydata() - forecast).max() for ax in figure.axes)
    assert coarse > middle > 1e-3 > fine


def test_sigmas_kernel_is_the_gaussian_that_splits_the_window(y):
    model = skts.SigmaForecaster(**BRIEF | {"max_epochs": 0}).fit(y)
    top, middle, bottom = plot_model(model, "b").axes
    distances = np.round([bar.get_center()[0] for bar in top.patches])
    assert_allclose([bar.get_height() for bar in top.patches], ive(distances, np.log(2)), atol=1e-6)
    window = ((y["b"][-24:] - y["b"][-24:].mean()) / y["b"][-24:].std(ddof=0)).to_numpy()
    smooth = np.convolve(window, ive(np.arange(-9, 10), np.log(2)), "same")
    assert_allclose(drawn(middle, "smooth part"), smooth, atol=1e-4)
    assert_allclose(bottom.lines[0].get_ydata(), window - smooth, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        (skts.TimeStackerForecaster(**BRIEF, patch_sizes=(12, 5)), [2, 5]),
        (skts.AutoHFormerForecaster(**BRIEF, patch_length=4, depth=2, window=8), [6, 6]),
        (skts.AutoHFormerForecaster(**BRIEF, tokens="variates", depth=1), [2]),
    ],
)
def test_the_attention_drawn_is_that_of_the_forecast(y, model, sizes, monkeypatch):
    model, used = model.clone().fit(y), []
    maps = heat_maps(plot_model(model, "b"))
    for layer in model.net_.module_.modules():
        if hasattr(layer, "weights"):

            def recording(*inputs, weights=layer.weights):
                used.append(weights(*inputs))
                return used[-1]

            monkeypatch.setattr(layer, "weights", recording)
    model.predict(STEPS)
    assert [len(weights) for weights in maps] == sizes
    for shown, weights in zip(maps, used, strict=False):
        assert_allclose(shown, weights[-1].reshape(-1, *shown.shape).mean(0), atol=1e-5)


def test_linear_weights_show_the_lag_that_the_series_repeats():
    rng = np.random.default_rng(0)
    seasons = rng.normal(size=(60, 7)).cumsum(0)
    model = skts.LinearForecaster(lookback=10, horizon=3, alpha=1e-3).fit(seasons.ravel())
    assert (heat_maps(plot_model(model))[0].argmax(1) - 10).tolist() == [-7, -6, -5]


def test_autos_members_are_drawn_with_their_weights_and_its_forecast(y):
    panel = pd.concat({"first": y.cumsum(), "second": y[:100]})
    model = skts.AutoForecaster(networks=(), horizon=8, zero_shot=0).fit(panel)
    top, bottom = plot_model(model, "b").axes
    names = [label.get_text() for label in top.get_xticklabels()]
    assert dict(zip(names, top.containers[0].datavalues, strict=True)) == model.shares_.to_dict()
    combined = drawn(bottom, "combined")
    assert_allclose(combined, model.predict(STEPS).loc["first", "b"], rtol=1e-5)


def test_a_model_with_known_covariates_is_drawn_with_them_held(y):
    model = skts.LinearForecaster(**SIZES).fit(y["a"], y[["b"]])
    held = pd.DataFrame({"b": y["b"].iloc[-1]}, y.index[-8:] + 8)
    bottom = plot_model(model).axes[1]
    assert_allclose(drawn(bottom, "forecast"), model.predict(STEPS, held), rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "column", "error", "message"),
    [
        (skts.SigmaForecaster(**BRIEF, scaling="none"), None, ValueError, "no kernel"),
        (skts.TimeStackerForecaster(**BRIEF, attention="none"), None, ValueError, "no attention"),
        (skts.AutoHFormerForecaster(**BRIEF, tokens="variates"), None, ValueError, "y has one"),
        (skts.LinearForecaster(), "c", ValueError, r"one of \['a'\]; got 'c'"),
        (NaiveForecaster(), None, TypeError, "got a NaiveForecaster"),
    ],
)
def test_model_says_why_there_is_nothing_to_show(y, model, column, error, message):
    model = model.clone().fit(y["a"])
    with pytest.raises(error, match=message):
        plot_model(model, column)
    assert not pyplot.get_fignums()


def test_long_titles_stay_within_their_panels():
    names = [f"{'Wholemeal sourdough ' * 8}{number}" for number in range(4)]
    y = pd.concat({name: pd.DataFrame({"sales": np.arange(9.0)}) for name in names})
    figure = plot_forecast(y.groupby(level=0).head(6), y.groupby(level=0).tail(3))
    figure.canvas.draw()
    left, right = (ax._left_title.get_window_extent() for ax in figure.axes[:2])
    assert left.x1 < right.x0 < right.x1 < figure.bbox.x1
    assert figure.axes[1].get_title("left").endswith("sourdough 1, sales")
