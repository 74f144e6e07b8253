"""Dask and torchrun, each with two real processes that listen on loopback only."""

import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import psutil
import pytest
from dask.distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose, assert_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter

import skts
from tests.training import ranks
from tests.training.ranks import SERIES, STAR

FOLDS = ExpandingWindowSplitter(range(1, 9), initial_window=368, step_length=8)
GRID = {"lr": [0.001, 0.02]}
SCORE = "test_MeanSquaredError"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        yield client


@pytest.fixture
def forecaster():
    return skts.StarForecaster(**STAR | {"max_epochs": 1, "autoencoder_epochs": 1, "dropout": 0.1})


def busy_workers(stream):
    return {data["worker"] for data in stream.data}


def test_the_cluster_is_two_other_processes_on_loopback(client):
    workers = set(client.run(os.getpid).values()) - {os.getpid()}
    assert len(workers) == 2
    assert ranks.listening_addresses(map(psutil.Process, [*workers, os.getpid()])) == {"127.0.0.1"}


@pytest.mark.slow
def test_scikit_learns_search_on_dask_equals_the_local_one(client, forecaster):
    search = GridSearchCV(forecaster, GRID, cv=TimeSeriesSplit(2, test_size=8), error_score="raise")
    local = search.fit(SERIES).cv_results_["mean_test_score"]
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        remote = search.set_params(n_jobs=2).fit(SERIES).cv_results_["mean_test_score"]
    assert busy_workers(stream)
    assert_allclose(remote, local, rtol=1e-6)


@pytest.mark.slow
def test_evaluate_on_dask_equals_the_local_one(client, forecaster):
    arguments = {"y": SERIES, "scoring": MeanSquaredError(), "error_score": "raise"}
    local = evaluate(forecaster, FOLDS, **arguments)
    with get_task_stream(client) as stream:
        remote = evaluate(forecaster, FOLDS, backend="dask", **arguments)
    assert len(busy_workers(stream)) == 2
    assert_allclose(remote[SCORE], local[SCORE], rtol=1e-6)


@pytest.mark.slow
def test_sktimes_search_on_dask_equals_the_local_one(client, forecaster):
    def scores(backend):
        search = ForecastingGridSearchCV(
            forecaster, FOLDS, GRID, MeanSquaredError(), backend=backend, error_score="raise"
        )
        return search.fit(SERIES).cv_results_[f"mean_{SCORE}"]

    with get_task_stream(client) as stream:
        remote = scores("dask")
    assert busy_workers(stream)
    assert_allclose(remote, scores(None), rtol=1e-6)


@pytest.mark.slow
def test_both_searches_of_the_dask_example_agree(client, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "dask_search.py"))
    example["search"](quick=True)
    first, second = (line.partition(": ")[2] for line in capsys.readouterr().out.splitlines())
    assert first == second and "nan" not in first


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Run torchrun once. Its TCP store would listen on every interface, so files replace it."""
    folder = tmp_path_factory.mktemp("torchrun")
    command = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    command += ["--rdzv-backend=c10d", "--rdzv-conf=store_type=file", "--local-addr=127.0.0.1"]
    command += [f"--rdzv-endpoint={folder / 'rendezvous'}", ranks.__file__, str(folder)]
    settings = {"TORCH_DISABLE_SHARE_RDZV_TCP_STORE": "1", "GLOO_SOCKET_IFNAME": "lo"}
    settings |= {"OMP_NUM_THREADS": "1", "CUDA_VISIBLE_DEVICES": ""}
    with subprocess.Popen(command, env=os.environ | settings) as launcher:
        try:
            assert launcher.wait(timeout=300) == 0
        finally:
            # Unlike a kill, this lets torchrun end its workers.
            launcher.terminate()
    return folder


@pytest.fixture(scope="module")
def records(folder):
    return [pickle.loads((folder / f"{rank}.pickle").read_bytes()) for rank in (0, 1)]


@pytest.fixture(scope="module")
def alone():
    return ranks.star(device="cpu", validation=0)


@pytest.mark.slow
@on_linux
def test_torchrun_and_its_workers_listen_on_loopback_only(records):
    assert records[0]["addresses"] | records[1]["addresses"] == {"127.0.0.1"}


@on_linux
@pytest.mark.parametrize(
    "fit", ["seeded", "unseeded", "patient", "hurried", "Sigma", "TimeStacker", "AutoHFormer"]
)
def test_ranks_end_in_the_same_epoch_with_equal_weights(records, fit):
    for part in ("losses", "weights", "forecast"):
        assert_equal(records[0][fit][part], records[1][fit][part])
    assert np.isfinite(records[0][fit]["forecast"]).all()


@on_linux
def test_ranks_stop_early_together_even_if_only_one_runs_out_of_time(records):
    assert 1 < len(records[0]["patient"]["losses"]) < 30
    assert len(records[0]["hurried"]["losses"]) == 1


@on_linux
def test_each_batch_is_cut_in_halves(records, alone):
    first, second = (np.array(record["seeded"]["ticks"]) for record in records)
    assert first.shape == second.shape == (8, 8)
    assert_equal(np.sort(np.hstack([first, second])), np.sort(alone["ticks"]))


@on_linux
def test_a_loaded_model_is_updated_by_all_ranks_together(records):
    first, second = (record["loaded"] for record in records)
    assert first["ticks"] != second["ticks"]
    assert_equal(first["weights"], second["weights"])


@on_linux
def test_without_a_seed_the_ranks_still_share_out_one_draw(records):
    first, second = (np.ravel(record["unseeded"]["ticks"][:4]) for record in records)
    # One draw takes a window from each of 64 equal stretches; two separate draws would not.
    ticks = np.sort(np.concatenate([first, second]))
    stretch = (ticks[-1] - ticks[0]) / 63
    assert np.abs(ticks - np.linspace(ticks[0], ticks[-1], 64)).max() <= 1.1 * stretch + 1


@on_linux
def test_both_of_stars_stages_give_what_one_process_gives(records, alone):
    together, untrained = records[0]["seeded"], ranks.star(max_epochs=0)
    assert_allclose(together["losses"], alone["losses"], rtol=1e-3)
    assert_allclose(together["forecast"], alone["forecast"], atol=1e-3)
    for name in ("network.autoencoder.decoder.weight", "network.refiner.head.weight"):
        assert_allclose(together["weights"][name], alone["weights"][name], atol=1e-4)
        assert np.abs(together["weights"][name] - untrained["weights"][name]).max() > 1e-3


@pytest.mark.slow
@on_linux
def test_the_torchrun_examples_model_forecasts_outside_torchrun(folder):
    forecast = skts.load(folder / "example.skts").predict(range(1, 13))
    assert forecast.between(300, 650).all()
