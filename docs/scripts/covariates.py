"""Measure skts beside mlforecast's LightGBM on five data sets with covariates.

Each model is fitted once. It then forecasts consecutive windows, and is given each window's values
before the next, without training again. `--part validation` uses as many windows before those, and
never reads the last ones. `--write` puts the errors in the table of docs/guides/effects.md. One
thread; seconds are the CPU's.

It needs the everyday sets in the folder that SKTS_DATA names, and for LightGBM the extra `peers`.
"""

import argparse
import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

import skts


class Job(NamedTuple):
    """A data set's windows, and the features that the peer gets for it."""

    horizon: int
    windows: int
    step: str | int
    lags: list[int]
    means: list[int]
    dates: list[str]
    #: The day of the first window, if they are not the last of the data.
    start: str | None = None
    covariates: bool = True


WEEKLY = ["day_of_week", "day", "month", "day_of_year"]
JOBS = {
    "orange_juice": Job(8, 3, 1, [1, 2, 3, 4, 8], [4, 8, 26], []),
    "bike_hourly": Job(36, 40, "h", [1, 2, 3, 24, 48, 168, 336], [24, 168], ["hour", *WEEKLY]),
    "vic_elec": Job(48, 60, "30min", [1, 2, 48, 96, 336], [48, 336], ["minute", "hour", *WEEKLY]),
    "m5_tiny": Job(28, 3, "D", [1, 2, 7, 14, 21, 28], [7, 28, 91], WEEKLY),
}
for month in ("May", "July", "October"):
    _job = JOBS["bike_hourly"]._replace(horizon=24, windows=91, start=f"1 {month} 2017")
    JOBS[f"tetouan_load from {month}"] = _job
    JOBS[f"tetouan_load from {month} without weather"] = _job._replace(covariates=False)
PAGE = Path(__file__).resolve().parents[1] / "guides/effects.md"
MODELS = {
    "linear": skts.LinearForecaster,
    "star": skts.StarForecaster,
    "sigma": skts.SigmaForecaster,
    "timestacker": skts.TimeStackerForecaster,
    "autohformer": skts.AutoHFormerForecaster,
    "auto": skts.AutoForecaster,
}


def example() -> tuple[Job, pd.DataFrame, list[pd.DataFrame]]:
    """A small job on the manual's own file."""
    path = Path(__file__).resolve().parents[2] / "examples" / "data" / "shop.csv"
    y, _ = skts.read(path)
    table = pd.concat({"shop": y.set_axis(["value", *y.columns[1:]], axis=1)}, names=["id", "time"])
    return Job(7, 2, "D", [1, 7], [7], WEEKLY), table[:-14], [table[-14:-7], table[-7:]]


def cut(name: str, part: str) -> tuple[pd.DataFrame, list[pd.DataFrame]]:
    """The history and the windows, each with the target and the covariates."""
    job, source = JOBS[name], name.split()[0]
    path = next(Path(os.environ["SKTS_DATA"], "everyday").glob(f"{source}.csv*"))
    dates = [] if isinstance(job.step, int) else ["time"]
    table = pd.read_csv(path, parse_dates=dates, index_col=["id", "time"], low_memory=False)
    # The local date of vic_elec is a second time column, not a covariate.
    table = table.drop(columns="local_date", errors="ignore").sort_index()
    table = table if job.covariates else table[["value"]]
    times = table.index.get_level_values(-1).unique().sort_values()
    steps = job.horizon * job.windows
    times = times[: times.get_loc(pd.Timestamp(job.start)) + steps] if job.start else times
    times = times[:-steps] if part == "validation" else times
    # Series that stop early get empty rows, so that all windows cover the same times.
    ends = pd.MultiIndex.from_product([table.index.unique(0), times[-steps - 1 :]])
    table = table.reindex(table.index.union(ends)).rename_axis(["id", "time"])
    place = times.get_indexer(table.index.get_level_values(-1))
    window = (place - len(times) + steps) // job.horizon
    return table[(place >= 0) & (window < 0)], [table[window == k] for k in range(job.windows)]


def ours(model: str, job: Job, history: pd.DataFrame, windows: list[pd.DataFrame]) -> Iterator[Any]:
    """Fit and yield; then yield each window's forecast."""
    forecaster = MODELS[model](random_state=0)
    X, *ahead = (part.iloc[:, 1:] if job.covariates else None for part in (history, *windows))
    yield forecaster.fit(history[["value"]], X, fh=range(1, job.horizon + 1))
    for window, X in zip(windows, ahead, strict=True):
        yield forecaster.predict(X=X)["value"]
        forecaster.update(window[["value"]], X, update_params=False)


def peer(job: Job, history: pd.DataFrame, windows: list[pd.DataFrame]) -> Iterator[Any]:
    """The same for LightGBM: Tweedie loss, 400 trees, lags, rolling means, dates and the id."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean

    table = pd.concat([history, *windows])
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.astype(dict.fromkeys(text, "category"))
    # mlforecast takes no missing target: such rows repeat the last value and are not trained on.
    table["seen"] = table["value"].notna()
    table["value"] = table["value"].groupby("id").ffill().fillna(0)

    def rows(like: pd.DataFrame) -> pd.DataFrame:
        frame = table.loc[like.index].reset_index()
        return frame.assign(id=pd.Categorical(frame["id"], table.index.unique("id")))

    trees = LGBMRegressor(objective="tweedie", n_estimators=400, learning_rate=0.05, verbose=-1)
    means: Any = {1: [RollingMean(width, min_samples=1) for width in job.means]}
    forecaster = MLForecast([trees.set_params(n_jobs=1)], job.step, job.lags, means, job.dates)
    train = rows(history)
    features = forecaster.preprocess(
        train.drop(columns="seen"), "id", "time", "value", static_features=["id"], dropna=False
    )[train["seen"]]
    yield forecaster.fit_models(features[forecaster.ts.features_order_], features["value"])
    for window in windows:
        frame = rows(window).drop(columns="seen")
        known = frame.drop(columns="value") if job.covariates else None
        forecast = forecaster.predict(job.horizon, X_df=known)
        yield forecast.astype({"id": str}).set_index(["id", "time"]).iloc[:, 0]
        forecaster.update(frame)


def measure(run: Iterator[Any], windows: list[pd.DataFrame]) -> dict[str, float]:
    """Score a run on the values that are there."""
    start = time.process_time()
    next(run)
    fitted = time.process_time()
    truth = pd.concat(windows)["value"].dropna()
    forecast = pd.concat(list(run)).loc[truth.index]
    return {
        "MAE": np.abs(forecast.to_numpy() - truth.to_numpy()).mean(),
        "total": forecast.sum() / truth.sum(),
        "fit": fitted - start,
        "all": time.process_time() - start,
    }


def write(name: str, model: str, error: float) -> None:
    """Put an error in its cell of the page's table, if that has a column for the model."""
    lines = PAGE.read_text(encoding="utf-8").split("\n")
    header = next(line for line in lines if line.startswith("| data |")).lower().split("|")
    for at, cells in enumerate(line.split("|") for line in list(lines)):
        if cells[1:2] == [f" {name} "] and f" {model} " in header:
            cells[header.index(f" {model} ")] = f" {error:.4g} "
            lines[at] = "|".join(cells)
    PAGE.write_text("\n".join(lines), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=JOBS, default=list(JOBS))
    models = ["lightgbm", *MODELS]
    parser.add_argument("--models", nargs="+", choices=models, default=models[:3])
    parser.add_argument("--part", choices=["test", "validation"], default="test")
    parser.add_argument("--quick", action="store_true", help="only check that the script runs")
    parser.add_argument("--write", action="store_true", help="update the manual's table")
    options = parser.parse_args()
    if options.quick:
        options.data, options.models = ["shop.csv"], ["linear"]
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    print("| data | model | MAE | total | seconds to fit | seconds in all |\n" + "| --- " * 6 + "|")
    for name in options.data:
        task = example() if options.quick else (JOBS[name], *cut(name, options.part))
        for model in options.models:
            found = measure(peer(*task) if model == "lightgbm" else ours(model, *task), task[-1])
            print(
                f"| `{name}` | {model} | {found['MAE']:.4g} | {found['total']:.3f} "
                f"| {found['fit']:.1f} | {found['all']:.1f} |",
                flush=True,
            )
            if options.write and options.part == "test":
                write(name, model, found["MAE"])


if __name__ == "__main__":
    main()
