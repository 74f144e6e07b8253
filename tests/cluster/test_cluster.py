import copy

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import skts
from skts import AutoForecaster, LinearForecaster, SigmaForecaster, ZeroShotForecaster, cluster
from tests.cluster.panels import KEYS, NAMES, indexed, scattered, shop

FH = range(1, 8)
END = pd.Timestamp("2024-04-22")
# About a quarter of the shop's series.
SMALL = "250kB"


@pytest.fixture(autouse=True)
def in_this_process():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


@pytest.fixture(scope="module")
def table():
    return shop()


@pytest.fixture(scope="module")
def sampled(table):
    early = scattered(table[table["date"] <= END])
    return cluster.fit(LinearForecaster(), early, **NAMES, fh=FH, memory=SMALL)


def test_a_frame_within_the_budget_gives_the_in_memory_fit(table):
    forecaster, y = LinearForecaster(random_state=0), indexed(table)
    fitted = cluster.fit(forecaster, scattered(table), **NAMES, fh=FH)
    expected = forecaster.clone().fit(y, fh=FH)
    assert not forecaster.is_fitted
    assert_allclose(fitted.predict(), expected.predict())
    result = indexed(cluster.forecast(fitted, scattered(table), coverage=0.8))
    assert list(result) == ["sales", "sales_lower_80", "sales_upper_80"]
    assert result.index.tolist() == expected.predict().index.tolist()
    wanted = np.hstack([expected.predict(), expected.predict_interval(coverage=0.8)])
    assert_allclose(result, wanted, rtol=1e-4, atol=1e-4)


def test_the_sample_is_whole_series_whatever_the_partitions(table, sampled):
    early = table[table["date"] <= END]
    by_month = dd.from_pandas(early.sort_values("date").reset_index(drop=True), npartitions=7)
    other = cluster.fit(LinearForecaster(), by_month, **NAMES, fh=FH, memory=SMALL)
    assert_frame_equal(other.predict(), sampled.predict())
    rows = early["item"].value_counts()[sampled.layout_.keys]
    assert sampled._context.lengths.tolist() == rows.tolist()
    assert 0.85 * 250_000 < rows.sum() * 210 <= 250_000


def test_unseen_series_are_forecast_as_update_would(table, sampled):
    result = indexed(cluster.forecast(sampled, scattered(table)))
    expected = copy.deepcopy(sampled)
    expected = expected.update(indexed(table), update_params=False).predict().sort_index()
    assert len(result) == 7 * 40 > 7 * 2 * sampled.layout_.n_series
    assert_allclose(result, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "forecaster",
    [
        LinearForecaster(cycle=7, past_covariates=["heat"]),
        SigmaForecaster(max_epochs=1, steps_per_epoch=5, cycle=7, past_covariates=["heat"]),
        AutoForecaster(networks=(), past_covariates=["heat"]),
    ],
    ids=lambda forecaster: type(forecaster).__name__,
)
def test_a_forecast_depends_on_no_other_series_and_no_partition(forecaster):
    table = shop(days=200, promoted=True)
    later = table["date"] > table["date"].max() - pd.Timedelta(days=7)
    history, future = table[~later], table[later].drop(columns=["sales", "heat"])
    fitted = cluster.fit(forecaster, scattered(history), **NAMES, fh=FH, memory="1MB")
    assert fitted._model.effects.layers[0].own is not None

    def forecast(rows, partitions):
        frames = scattered(rows, partitions, seed=partitions), scattered(future)
        return indexed(cluster.forecast(fitted, frames[0], future=frames[1], coverage=0.9))

    whole = forecast(history, 1)
    assert_allclose(forecast(history, 13), whole, rtol=1e-4, atol=1e-3)
    alone = forecast(history[history["item"] == "item-008"], 1)
    assert_allclose(alone, whole.loc[["item-008"]], rtol=1e-4, atol=1e-3)
    truth, naive = indexed(table[later])["sales"], indexed(history).groupby("item").tail(7)["sales"]
    assert (whole["sales"] - truth).abs().mean() < 0.5 * np.abs(naive.to_numpy() - truth).mean()

    # The future may also be the rows that follow each series' last value.
    together = scattered(table.assign(sales=table["sales"].mask(later)))
    assert_allclose(
        indexed(cluster.forecast(fitted, together))["sales"], whole["sales"], 1e-4, 1e-3
    )


def test_the_zero_shot_model_needs_no_fit_and_nothing_runs_early(table):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = cluster.forecast(ZeroShotForecaster(), scattered(table), fh=[2, 7], **NAMES)
    expected = ZeroShotForecaster().fit(indexed(table)).predict([2, 7])
    result = lazy.compute()
    assert result.dtypes.equals(lazy.dtypes)
    assert_allclose(indexed(result), expected, rtol=1e-4, atol=1e-4)


def test_a_ceiling_holds_as_it_does_in_memory(table):
    full = table.groupby("item")["sales"].transform("median").clip(lower=1).round()
    capped = table.assign(sales=table["sales"].clip(upper=full))
    fitted = cluster.fit(LinearForecaster(), scattered(capped), **NAMES, fh=FH, memory=SMALL)
    result = indexed(cluster.forecast(fitted, scattered(capped), coverage=0.9))
    expected = copy.deepcopy(fitted).update(indexed(capped), update_params=False)
    wanted = pd.concat([expected.predict(), expected.predict_interval(coverage=0.9)], axis=1)
    assert_allclose(result, wanted.sort_index(), rtol=1e-4, atol=1e-4)
    ceilings = full.groupby(table["item"]).max()
    assert (result["sales_upper_90"].groupby("item").max() <= ceilings + 1e-3).all()


def test_bad_series_are_named_and_skipped(table, sampled):
    one = table[table["item"] == "item-001"]
    bad = {
        "has no values of 'sales'": one.assign(sales=np.nan),
        "has a repeated time": pd.concat([one, one.tail(1)]),
        "has an infinite 'sales'": one.assign(sales=one["sales"].mask(one["date"] == END, np.inf)),
        "has a missing or unreadable time": one.assign(date=one["date"].mask(one["date"] == END)),
        "is off the grid": one.assign(date=one["date"] + pd.Timedelta(hours=5)),
    }
    rows = pd.concat(
        [table, *(part.assign(item=reason[-9:].strip()) for reason, part in bad.items())]
    )
    with pytest.warns(UserWarning, match="Skipped 5 series") as caught:
        result = indexed(cluster.forecast(sampled, scattered(rows), partitions=1))
    for reason in bad:
        assert f"{reason[-9:].strip()!r} {reason}" in str(caught[0].message)
    assert_allclose(result, indexed(cluster.forecast(sampled, scattered(table))), 1e-4, 1e-4)
    with pytest.warns(UserWarning, match="Skipped 5 series"):
        assert cluster.fit(LinearForecaster(), scattered(rows), **NAMES).layout_.n_series == 40


@pytest.mark.parametrize("start", [-7, "2024-04-23"])
def test_backtest_scores_are_those_in_memory(table, start):
    y = indexed(table)
    fitted = LinearForecaster().fit(y[y.index.get_level_values("date") <= END], fh=range(1, 4))
    scores = cluster.backtest(fitted, scattered(table), start=start, horizon=3, stride=2).compute()
    expected = skts.backtest(fitted, y, start=start, horizon=3, stride=2).scores
    assert scores["count"].tolist() == [9] * 40
    for name in ("mse", "mae", "smape", "mase", "coverage"):
        assert scores[name].mean() == pytest.approx(expected[name], rel=1e-4)
    own = skts.backtest(fitted, y.loc[["item-003"]], start=start, horizon=3, stride=2).scores
    row = scores.set_index("item").loc["item-003"]
    assert [row["wql"], row["bias"]] == pytest.approx([own["wql"], own["bias"]], abs=1e-5)


@pytest.mark.parametrize("fitted", [True, False])
def test_a_backtest_reads_nothing_from_the_start_on(table, sampled, fitted):
    forecaster = sampled if fitted else ZeroShotForecaster()
    scores = []
    for shift in (1e4, 2e4):
        moved = table.assign(sales=table["sales"] + shift * (table["date"] > END))
        frame = cluster.backtest(forecaster, scattered(moved), start=-7, horizon=7, **NAMES)
        scores.append(frame.compute().sort_values("item")["mae"].to_numpy())
    assert_allclose(scores[1] - scores[0], 1e4, rtol=1e-7)


def test_a_backtest_on_training_rows_warns(table, sampled):
    with pytest.warns(UserWarning, match="scores are too good"):
        cluster.backtest(sampled, scattered(table, 1), start=-20, horizon=7, stride=7).compute()


def test_folders_of_months_and_plain_dates_are_read(table, sampled, tmp_path):
    stored = table.assign(month=table["date"].dt.month, date=table["date"].dt.date)
    stored.astype({"item": "category"}).to_parquet(tmp_path, partition_cols="month", index=False)
    frame = dd.read_parquet(tmp_path)
    assert cluster.fit(LinearForecaster(), frame, **NAMES).layout_.covariates == ()
    expected = indexed(cluster.forecast(sampled, scattered(table)))
    result = indexed(cluster.forecast(sampled, frame))
    assert result.index.tolist() == expected.index.tolist()
    assert_allclose(result, expected, rtol=1e-4, atol=1e-4)


def test_integer_times_two_ids_and_two_targets():
    table = pd.MultiIndex.from_product([[7, 9], ["a", "b"], range(0, 80, 2)]).to_frame(index=False)
    table.columns = ["shop", "kind", "step"]
    table = table.assign(up=table["step"] * table["shop"], flat=table["shop"])
    names = {"time": "step", "id": ["shop", "kind"]}
    result = cluster.forecast(ZeroShotForecaster(), scattered(table), fh=2, **names).compute()
    assert sorted(result["step"]) == [80] * 4 + [82] * 4
    assert_allclose(result["up"], result["step"] * result["shop"], rtol=0.01)
    assert_allclose(result["flat"], result["shop"])


def test_a_series_without_its_future_is_skipped():
    table = shop(series=6, promoted=True).drop(columns="heat")
    fitted = cluster.fit(LinearForecaster(), scattered(table[table["date"] <= END]), **NAMES)
    future = table[(table["item"] != "item-002") | (table["date"] != table["date"].max())]
    frames = scattered(table[table["date"] <= END]), scattered(future[[*KEYS, "offer"]])
    with pytest.warns(UserWarning, match="'item-002' lacks future rows of 'offer'"):
        result = cluster.forecast(fitted, frames[0], future=frames[1], fh=FH).compute()
    assert len(result) == 5 * 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, _: cluster.fit(LinearForecaster(), f.compute()), "takes a Dask DataFrame"),
        (lambda f, _: cluster.fit(LinearForecaster(), f, target="sold"), "no column 'sold'"),
        (lambda f, _: cluster.fit(LinearForecaster(), f, target="item", id="item"), "named twice"),
        (lambda f, _: cluster.fit(LinearForecaster(), f.assign(shop="a")), "Name the id column"),
        (lambda f, _: cluster.fit(LinearForecaster(), f, memory="1kB"), "does not fit in"),
        (lambda f, _: cluster.fit(LinearForecaster(), f, memory="lots"), "is no size"),
        (lambda f, _: cluster.forecast(LinearForecaster(), f, fh=1), "is not fitted"),
        (lambda f, fitted: cluster.forecast(fitted, f, fh=[0]), "fh of forecast must"),
        (lambda f, fitted: cluster.forecast(fitted, f, coverage=80), "coverage of forecast must"),
        (lambda f, fitted: cluster.forecast(fitted, f, future=f), "Leave out future="),
    ],
)
def test_mistakes_are_named(table, sampled, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(scattered(table), sampled)
