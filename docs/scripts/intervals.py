"""Measure quantiles on long data, and write the table of docs/guides/intervals.md.

Every test window is scored, in the standardised scale: by the pinball loss, averaged over the nine
deciles, and by the coverage of the 90% interval. Fits use the benchmark's default recipes on one
thread. What the same code has measured already is not run again. "nhits" needs the extra `peers`.
"""

import argparse
import time
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, filled, table
from skts import backtest
from skts.benchmarks import Dataset, LongTermProtocol
from skts.benchmarks.cells import Cell, forecaster_of, protocol_of
from skts.benchmarks.sources import MARKETS
from skts.evaluation.metrics import DECILES, Tally
from skts.forecasters import FORECASTERS

SETS = ("ETTh1", "ETTh2", "ETTm2", "Weather", *MARKETS)
MODELS = {name: NAMES[name] for name in FORECASTERS} | {"nhits": "NHITS"}
LEVELS = (0.05, *DECILES, 0.95)
NHITS = {
    **{"max_steps": 1000, "windows_batch_size": 256, "early_stop_patience_steps": 3},
    **{"enable_progress_bar": False, "enable_model_summary": False, "logger": False},
}
SCALERS = ("identity", "robust")


def cell_of(model: str, dataset: str) -> Cell:
    if dataset in MARKETS:
        return Cell(model, dataset, 24, covariates="past")
    return Cell(model, dataset, 96)


def truth_of(protocol: Any) -> np.ndarray:
    """The test windows, as (origin, step, column)."""
    rows = protocol.y.to_numpy()[len(protocol.y_fit) :]
    return sliding_window_view(rows, protocol.horizon, 0).swapaxes(1, 2)


def figures(protocol: Any, scores: dict[str, float], coverage: pd.Series, seconds: float) -> Row:
    pinball = scores["wql"] * np.abs(truth_of(protocol)).mean() / 2
    return {"pinball": pinball, "coverage": coverage[0.9], "mse": scores["mse"], "seconds": seconds}


def ours(forecaster: Any, protocol: Any) -> Row:
    fitted, began = protocol.configure(forecaster), time.process_time()
    fitted.fit(protocol.y_fit, protocol.X_fit, fh=range(1, protocol.horizon + 1))
    seconds, start = time.process_time() - began, len(protocol.y_fit)
    result = backtest(fitted, protocol.y, protocol.X, start=start, horizon=protocol.horizon)
    return figures(protocol, result.scores, result.coverage, seconds)


def nhits(protocol: Any, like: Any) -> Row:
    """With our look-back and validation rows; the scaler that validates better is kept."""
    from neuralforecast import NeuralForecast, models
    from neuralforecast.losses.pytorch import MQLoss

    wide = protocol.y.set_axis(range(protocol.y.shape[1]), axis=1).reset_index(drop=True)
    rows = wide.reset_index(names="ds").melt("ds", var_name="unique_id", value_name="y")
    rows["unique_id"] = rows["unique_id"].astype(int)
    covariates = None if protocol.X is None else list(protocol.X)
    if covariates:
        rows = rows.join(protocol.X.reset_index(drop=True), on="ds")
    trials = []
    for scaler in SCALERS:
        network = models.NHITS(
            h=protocol.horizon,
            input_size=like.lookback,
            loss=MQLoss(quantiles=list(LEVELS)),
            hist_exog_list=covariates,
            scaler_type=scaler,
            **NHITS,
        )
        engine, began = NeuralForecast([network], freq=1), time.process_time()
        engine.fit(rows[rows["ds"] < len(protocol.y_fit)], val_size=like.validation)
        loss = float(engine.models[0].valid_trajectories[-1][1])
        trials.append((loss, scaler, time.process_time() - began, engine))
    _, scaler, seconds, engine = min(trials, key=lambda trial: trial[0])
    truth = truth_of(protocol)
    forecast = engine.cross_validation(rows, n_windows=len(truth), step_size=1, use_fitted=True)
    forecast = forecast.sort_values(["cutoff", "ds", "unique_id"])
    if not np.allclose(forecast["y"], truth.ravel(), atol=1e-4):
        raise ValueError("NHITS forecast other windows than the protocol's.")
    quantiles = np.sort(forecast.filter(like="NHITS").to_numpy(float)).reshape(*truth.shape, -1)
    tally = Tally(*truth.shape[1:], LEVELS)
    tally.add(truth, quantiles[..., LEVELS.index(0.5)], quantiles=quantiles)
    chosen = {"scaler": scaler, "validation": {name: loss for loss, name, *_ in trials}}
    return figures(protocol, tally.scores(), tally.coverage(), seconds) | chosen


def measure(model: str, dataset: str) -> Row:
    protocol = protocol_of(cell_of(model, dataset))
    if model == "nhits":
        return nhits(protocol, protocol.configure(forecaster_of(cell_of("sigma", dataset))))
    return ours(forecaster_of(cell_of(model, dataset)), protocol)


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated part of the page, by the name of its mark."""
    found = (ledger.find(model=model, dataset=name) for name, model in product(SETS, MODELS))
    rows = list(filter(None, found))
    lines = [
        [
            *(row["dataset"], MODELS[row["model"]]),
            *(f"{row['pinball']:.4f}", f"{row['coverage']:.1%}", f"{row['seconds']:.0f}"),
        ]
        for row in rows
    ]
    results = table(["data", "model", "pinball loss", "within 90%", "CPU seconds"], lines)
    return {"results": f"{results}\n\n{measured_on(rows)}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=[], help="measure these")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--results", type=Path, default=DOCS / "intervals.jsonl")
    parser.add_argument(
        "--page", type=Path, help="write the table here, as to docs/guides/intervals.md"
    )
    parser.add_argument("--quick", action="store_true", help="the linear model on generated data")
    options = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)
    if options.quick:
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)))
        protocol = LongTermProtocol(Dataset("noise", noise, None, (1500, 2300, 3000)), 24)
        print(ours(FORECASTERS["linear"](lookback=24), protocol))
        return
    ledger = Ledger(options.results)
    for model, dataset in product(options.models, options.sets):
        code = code_of("neuralforecast" if model == "nhits" else "skts")
        ledger.measure(partial(measure, model, dataset), model=model, dataset=dataset, code=code)
    parts = tables(ledger)
    print(parts["results"])
    if options.page:
        options.page.write_text(filled(options.page, parts), encoding="utf-8")


if __name__ == "__main__":
    main()
