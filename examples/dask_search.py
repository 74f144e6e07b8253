"""Tune a forecaster on a Dask cluster, by scikit-learn's search and by sktime's.

Without --scheduler it starts two worker processes on this machine.
"""

import argparse

import joblib
from dask.distributed import Client, LocalCluster
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sktime.datasets import load_airline
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting import MeanSquaredError
from sktime.split import ExpandingWindowSplitter

from skts import SigmaForecaster


def search(quick: bool) -> None:
    """Both searches use the same three folds, and the Dask client that is open."""
    y, grid = load_airline(), {"lookback": [12, 24], "lr": [1e-3] if quick else [1e-3, 1e-2]}
    forecaster = SigmaForecaster(horizon=12, random_state=0)
    if quick:
        forecaster.set_params(max_epochs=1, steps_per_epoch=2)

    by_sklearn = GridSearchCV(forecaster, grid, cv=TimeSeriesSplit(3, test_size=12), n_jobs=-1)
    with joblib.parallel_config(backend="dask"):
        by_sklearn.fit(y)
    print(f"scikit-learn: {by_sklearn.best_params_}, MSE {-by_sklearn.best_score_:.1f}")

    folds = ExpandingWindowSplitter(range(1, 13), initial_window=108, step_length=12)
    by_sktime = ForecastingGridSearchCV(
        forecaster, folds, grid, scoring=MeanSquaredError(), backend="dask"
    ).fit(y)
    print(f"sktime: {by_sktime.best_params_}, MSE {by_sktime.best_score_:.1f}")


def main(scheduler: str | None, quick: bool) -> None:
    if scheduler is not None:
        with Client(scheduler):
            search(quick)
        return
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster):
        search(quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler")
    parser.add_argument("--quick", action="store_true", help="barely train, on a smaller grid")
    arguments = parser.parse_args()
    main(arguments.scheduler, arguments.quick)
