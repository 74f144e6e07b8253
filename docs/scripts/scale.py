"""Measure how time and memory grow with the data. Run it on an idle machine.

Each case runs in a fresh process on generated data, apart from `everyday`, which reads ETTh1.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import skts
from memory import peak_bytes
from skts.forecasters import FORECASTERS

NETWORKS = ["star", "sigma", "timestacker", "autohformer"]
# Points alone, as `evaluate` scores them.
backtest = partial(skts.backtest, quantiles=False)


def seconds(action: Callable[..., object], *arguments: Any, **options: Any) -> float:
    began = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - began


def wide(rows: int, columns: int) -> pd.DataFrame:
    """Hourly columns with a daily and a weekly cycle, and noise."""
    generator, hours = np.random.default_rng(0), np.arange(rows)[:, None]
    values = generator.normal(0, 0.3, (rows, columns))
    for period in (24, 168):
        values += np.sin(2 * np.pi * (hours / period + generator.random(columns)))
    return pd.DataFrame(values, pd.date_range("2020-01-01", periods=rows, freq="h"))


def panel(series: int, rows: int = 100) -> pd.DataFrame:
    """Daily random walks with a weekly cycle."""
    generator = np.random.default_rng(0)
    values = generator.normal(0, 0.2, (series, rows)).cumsum(1)
    values += np.sin(2 * np.pi * (np.arange(rows) / 7 + generator.random((series, 1))))
    index = pd.MultiIndex.from_product([range(series), pd.date_range("2020-01-01", periods=rows)])
    return pd.DataFrame({"y": values.ravel()}, index)


def fit_and_use(model: str, y: pd.DataFrame, horizon: int, origins: int) -> dict[str, float]:
    forecaster = FORECASTERS[model](horizon=horizon, validation="auto", random_state=0)
    held_out = horizon + origins - 1
    last = y.index.get_level_values(-1).unique()[-held_out]
    return {
        "fit s": seconds(forecaster.fit, y[y.index.get_level_values(-1) < last]),
        "predict s": seconds(forecaster.predict, range(1, horizon + 1)),
        "backtest s": seconds(backtest, forecaster, y, start=-held_out, horizon=horizon),
    }


def traffic(model: str, shrink: int) -> dict[str, float]:
    """The shape of the Traffic data set, at horizon 720."""
    return fit_and_use(model, wide(17_544 // shrink + 100, 862 // shrink), 720 // shrink, 101)


def short_series(model: str, shrink: int) -> dict[str, float]:
    """100,000 series of 100 points."""
    return fit_and_use(model, panel(100_000 // shrink**2, 114), 14, 1)


def tenfold(model: str, shrink: int) -> dict[str, float]:
    """The time of one pass over all windows, when the data or the look-back is ten times larger."""

    def epoch(y: pd.DataFrame, lookback: int, **more: Any) -> float:
        settings = {"max_epochs": 2, "steps_per_epoch": None, "validation": 0, "horizon": 24}
        forecaster = FORECASTERS[model](lookback=lookback, **settings | more).fit(y)
        return min(forecaster.history_[:, "dur"])

    rows, series = 2000 // shrink + 100, 100 // shrink
    ratios = {
        "rows": epoch(wide(10 * rows, 2), 48) / epoch(wide(rows, 2), 48),
        "series": epoch(panel(10 * series), 48) / epoch(panel(series), 48),
    }
    if model == "autohformer":
        y, fixed = wide(6000, 1), {"patch_length": 16, "steps_per_epoch": 4}
        ratios["lookback"] = epoch(y, 3360, **fixed) / epoch(y, 336, **fixed)
    return ratios


def everyday(model: str, shrink: int) -> dict[str, float]:
    """Fits with no arguments, one forecast, and `backtest` beside `evaluate`."""
    from sktime.datasets import load_airline
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.split import SlidingWindowSplitter

    y = skts.benchmarks.load_dataset("ETTh1").y
    build, steps = FORECASTERS[model], range(1, 97)
    figures = {"airline fit s": seconds(build().fit, load_airline())}
    figures["ETTh1 fit s"] = seconds((forecaster := build()).fit, y)
    figures["predict ms"] = 1e3 * np.median([seconds(forecaster.predict, steps) for _ in range(50)])
    if model == "star":
        short, long = (
            build(lookback=96, horizon=horizon, validation=2880) for horizon in (96, 720)
        )
        figures["720 over 96"] = seconds(long.fit, y[:11_520]) / seconds(short.fit, y[:11_520])
        figures["backtest s"] = seconds(backtest, short, y[:14_400], start=11_520, horizon=96)
        # evaluate costs the same at every origin, so a tenth of them is timed, less its one fit.
        untrained, folds = short.clone().set_params(max_epochs=0, validation=0), 279
        cv, rows = SlidingWindowSplitter(steps, 192), y[11_328 : 11_615 + folds]
        began = time.perf_counter()
        table = evaluate(untrained, cv, rows, strategy="no-update_params", error_score="raise")
        spent = time.perf_counter() - began - table["fit_time"][0]
        figures["evaluate s"] = spent / len(table) * 2785
    return figures


CASES = {case.__name__: case for case in (everyday, traffic, short_series, tenfold)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--models", nargs="+", choices=NETWORKS, default=NETWORKS)
    parser.add_argument("--quick", action="store_true", help="one small case")
    options = parser.parse_args()
    cases, models = (
        (["short_series"], ["sigma"]) if options.quick else (options.cases, options.models)
    )
    if len(cases) * len(models) > 1:
        for case in cases:
            for model in models:
                command = [sys.executable, __file__, "--cases", case, "--models", model]
                subprocess.run(command, check=True)
        return
    figures = CASES[cases[0]](models[0], 100 if options.quick else 1)
    figures["peak GB"] = peak_bytes() / 1e9
    print(
        cases[0],
        models[0],
        *(f"| {name} {value:.2f}" for name, value in figures.items()),
        flush=True,
    )


if __name__ == "__main__":
    main()
