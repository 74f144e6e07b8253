"""Measure how CPU time and memory grow with the data, for the table of docs/results/performance.md.

Each case runs in a fresh process on one thread, on generated data, apart from `everyday`, which
reads ETTh1. What the same code has measured already is not run again.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits

import skts
from ledger import Ledger, Row, code_of, measured_on, peak_bytes
from markup import DOCS, NAMES, NOT_MEASURED, table
from skts.benchmarks import load_dataset
from skts.forecasters import FORECASTERS

# Points alone, as `evaluate` scores them.
backtest = partial(skts.backtest, quantiles=False)


def seconds(action: Callable[..., object], *arguments: Any, **options: Any) -> float:
    began = time.process_time()
    action(*arguments, **options)
    return time.process_time() - began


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
    figures = {
        "fit": seconds(forecaster.fit, y[y.index.get_level_values(-1) < last]),
        "predict": seconds(forecaster.predict, range(1, horizon + 1)),
    }
    if origins > 1:
        backtest(forecaster, y, start=-held_out, horizon=horizon)
    return figures | {"peak": peak_bytes() / 1e9}


def traffic(model: str, shrink: int) -> dict[str, float]:
    """The shape of the Traffic data set, at horizon 720."""
    return fit_and_use(model, wide(17_544 // shrink + 100, 862 // shrink), 720 // shrink, 3)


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

    y = load_dataset("ETTh1").y
    build, steps = FORECASTERS[model], range(1, 97)
    # The first fit pays for imports.
    figures = {"airline": min(seconds(build().fit, load_airline()) for _ in range(2))}
    fitted = build(lookback=96, horizon=96)
    figures["fit"] = seconds(fitted.fit, y[:11_520])
    figures["predict"] = 1e3 * np.median([seconds(fitted.predict, steps) for _ in range(50)])
    if "max_epochs" in fitted.get_param_names():
        batched = seconds(backtest, fitted, y[:14_400], start=11_520, horizon=96)
        # evaluate costs the same at every origin, so it is timed on two short runs and scaled up.
        brief = fitted.clone().set_params(max_epochs=1, steps_per_epoch=1, validation=0)
        run = partial(evaluate, brief, SlidingWindowSplitter(steps, 288), error_score="raise")
        few, more = (
            seconds(run, y[: 383 + folds], strategy="no-update_params") for folds in (2, 102)
        )
        figures["backtest"] = (more - few) / 100 * 2785 / batched
    return figures


CASES = {case.__name__: case for case in (everyday, traffic, short_series, tenfold)}
LINES = {
    ("everyday", "airline"): "`fit` on the airline series, seconds",
    ("everyday", "fit"): "`fit` on 11,520 rows of ETTh1, 96 steps from 96, seconds",
    ("everyday", "predict"): "its `predict`, milliseconds",
    ("everyday", "backtest"): "its `backtest` of 2,785 origins, times faster than `evaluate`",
    ("short_series", "fit"): "`fit` on 100,000 series of 100 points, seconds",
    ("short_series", "predict"): "their `predict` of 14 steps, seconds",
    ("short_series", "peak"): "their peak memory, GB",
    ("traffic", "fit"): "`fit` on 862 columns of about 17,000 rows, at horizon 720, seconds",
    ("traffic", "peak"): "their peak memory, with a backtest of three origins, GB",
    ("tenfold", "rows"): "an epoch on ten times the rows, times as long",
    ("tenfold", "series"): "an epoch on ten times the series, times as long",
    ("tenfold", "lookback"): "an epoch at ten times the look-back, times as long",
}


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated part of the page, by the name of its mark."""
    latest = {(row["case"], row["model"]): row for row in ledger.rows()}
    models, lines = list(dict.fromkeys(model for _, model in latest)), []
    for (case, name), text in LINES.items():
        values = [latest.get((case, model), {}).get(name) for model in models]
        if any(values):
            lines.append([text, *("" if value is None else f"{value:.1f}" for value in values)])
    text = f"{table(['what', *map(NAMES.get, models)], lines)}\n\n{measured_on(latest.values())}"
    return {"scale": text if lines else NOT_MEASURED}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--models", nargs="+", choices=FORECASTERS, default=["star", "zeroshot"])
    parser.add_argument("--results", type=Path, default=DOCS / "scale.jsonl")
    parser.add_argument("--quick", action="store_true", help="one small case; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)
    if options.quick:
        return print(short_series("sigma", 100))
    ledger, jobs = Ledger(options.results), list(product(options.cases, options.models))
    for case, model in jobs:
        what: Row = {"case": case, "model": model, "code": code_of()}
        if case == "tenfold" and "max_epochs" not in FORECASTERS[model].get_param_names():
            print(f"{model} has no epochs to time.")
        elif len(jobs) == 1:
            ledger.measure(partial(CASES[case], model, 1), **what)
        elif ledger.find(**what) is None:
            command = [__file__, "--cases", case, "--models", model, "--results", options.results]
            subprocess.run([sys.executable, *command], check=True)


if __name__ == "__main__":
    main()
