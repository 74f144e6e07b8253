import errno
import os
import time
from pathlib import Path

import fsspec
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import skts
from skts import LinearForecaster, cluster
from skts.cli import dask
from skts.cli.app import app
from skts.cluster.folders import drafted_folder
from tests.cluster.panels import NAMES, indexed, scattered, shop

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def table():
    return shop(series=30)


@pytest.fixture(scope="module")
def fitted(table):
    return LinearForecaster(random_state=0).fit(indexed(table), fh=range(1, 8))


@pytest.fixture
def stored(table, tmp_path):
    repeated = table[table["item"] == "item-001"].assign(item="=1+1")
    rows = pd.concat([table, repeated, repeated])
    rows = rows.assign(month=rows["date"].dt.strftime("%Y-%m"))
    rows.to_parquet(tmp_path / "sales", partition_cols="month", index=False)
    return tmp_path / "sales"


def command(*words):
    return CliRunner().invoke(app, ["forecast", "--horizon", "7", *map(str, words)])


def test_the_model_is_one_task_and_goes_to_each_worker_once(client, table, fitted):
    def count_loads():
        from skts.forecasters.base import WindowForecaster

        restore, WindowForecaster.loads = WindowForecaster._restore, []
        WindowForecaster._restore = lambda *args: WindowForecaster.loads.append(restore(*args))

    def loads():
        from skts.forecasters.base import WindowForecaster

        return len(WindowForecaster.loads)

    client.run(count_loads)
    result = client.compute(cluster.forecast(fitted, scattered(table, 8))).result()
    assert_allclose(indexed(result), fitted.predict(), rtol=1e-4, atol=1e-4)
    assert max(client.run(loads).values()) == 1


def test_the_command_writes_forecasts_and_lists_what_it_skipped(client, stored, fitted):
    out, saved = stored.with_name("out"), stored.with_name("model.skts")
    options = "--dask", client.scheduler.address, "--time", "date", "--id", "item"
    result = command(stored, *options, "--model", "linear", "--out", out, "--save", saved)
    assert result.exit_code == 0, result.output
    assert "Skipped 1 series: '=1+1' has a repeated time" in result.output
    assert (out / "_skipped.csv").read_text().splitlines()[1:] == ["'=1+1,has a repeated time"]
    assert_allclose(indexed(pd.read_parquet(out)), fitted.predict(), rtol=1e-4, atol=1e-4)
    assert skts.load(saved).layout_.n_series == 30

    again = command(stored, *options, "--load", saved, "--out", out)
    assert "exists already" in again.output
    assert len(pd.read_parquet(out)) == 30 * 7


def test_a_failed_run_leaves_no_output(client, stored, fitted, monkeypatch):
    save = dask._save

    def failing(results, path, out):
        if path.stem.endswith("1"):
            raise OSError("The disk is full.")
        return save(results, path, out)

    monkeypatch.setattr(dask, "_save", failing)
    skts.save(fitted, saved := stored.with_name("model.skts"))
    address, out = client.scheduler.address, stored.with_name("out")
    result = command(stored, "--dask", address, "--load", saved, "--out", out)
    assert (result.exit_code, "The disk is full" in result.output) == (1, True)
    assert sorted(path.name for path in stored.parent.iterdir()) == ["model.skts", "sales"]


def test_an_existing_folder_is_filled_and_never_replaced(client, stored, fitted):
    skts.save(fitted, saved := stored.with_name("model.skts"))
    (out := stored.with_name("mounted")).mkdir()
    (out / ".skts-killed.part").mkdir()
    before = out.stat().st_ino
    result = command(stored, "--dask", client.scheduler.address, "--load", saved, "--out", out)
    assert result.exit_code == 0, result.output
    assert (out.stat().st_ino, list(out.glob(".*"))) == (before, [])
    assert len(pd.read_parquet(out)) == 30 * 7


def test_forecasts_that_cannot_be_moved_are_kept(tmp_path, monkeypatch):
    def rename(path, target, move=Path.rename):
        if target.name == "out":
            raise OSError(errno.EBUSY, "Device or resource busy")
        return move(path, target)

    monkeypatch.setattr(Path, "rename", rename)
    with (
        pytest.raises(OSError, match="They are in") as error,
        drafted_folder(tmp_path / "out") as d,
    ):
        (d / "part").write_text("kept")
    (kept,) = tmp_path.iterdir()
    assert (kept.name in str(error.value), (kept / "part").read_text()) == (True, "kept")


def test_a_panel_goes_from_one_url_to_another(table, fitted):
    indexed(table).to_parquet("memory://bucket/sales/all.parquet")
    urls = "memory://bucket/sales", "--out", "memory://bucket/out"
    result = command(*urls, "--dask", "local", "--model", "linear")
    assert result.exit_code == 0, result.output
    forecasts = pd.read_parquet("memory://bucket/out/")
    fsspec.filesystem("memory").rm("bucket", recursive=True)
    assert_allclose(indexed(forecasts), fitted.predict(), rtol=1e-4, atol=1e-4)


def test_a_worker_that_dies_midway_changes_nothing(client, table, tmp_path):
    def die_once(partition):
        (tmp_path / f"done-{time.monotonic_ns()}").touch()
        if len(list(tmp_path.glob("done-*"))) >= 3:
            try:
                (tmp_path / "died").touch(exist_ok=False)
            except FileExistsError:
                return partition
            os._exit(1)
        return partition

    with client.as_current():
        frame = scattered(table, 8)
        fitted = cluster.fit(LinearForecaster(), frame, **NAMES, fh=7, memory="250kB")
        lazy = cluster.forecast(fitted, frame, coverage=0.8)
        calm = client.compute(lazy).result()
        troubled = client.compute(lazy.map_partitions(die_once, meta=lazy._meta)).result()
    assert (tmp_path / "died").exists()
    pd.testing.assert_frame_equal(indexed(troubled), indexed(calm))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "a folder needs --dask"),
        (["--dask", "local"], "needs a folder to write to"),
        (["--dask", "local", "--out", "x", "--plot", "x.png"], "cannot be used with --dask"),
    ],
)
def test_wrong_options_are_refused_before_any_work(stored, words, message):
    result = command(stored, *words)
    assert (result.exit_code, message in result.output) == (2, True)
