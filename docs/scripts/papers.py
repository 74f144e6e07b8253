"""Run the papers' recipes, ablations and studies at short budgets, for docs/results/papers.md.

All of it takes about 40 minutes of one core. A stopped run goes on with the cell that it was in.
"""

import argparse
import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from skorch.callbacks import Callback
from torch import Tensor, nn

import paper_runs as runs
from ledger import Ledger, Row
from markup import DOCS, NAMES, NOT_RUN, filled, table
from skts import TorchForecaster, __version__
from skts.benchmarks import Dataset, LongTermProtocol, load_dataset
from skts.benchmarks.cells import Cell, forecaster_of, protocol_of
from skts.benchmarks.published import published
from skts.benchmarks.results import fingerprint
from skts.forecasters import FORECASTERS


class Baseline(nn.Sequential):
    """A linear map of each column, or an MLP with one hidden layer."""

    def __init__(self, lookback: int, horizon: int, columns: int, hidden: int | None) -> None:
        first = [nn.Linear(lookback, hidden), nn.GELU()] if hidden else []
        super().__init__(*first, nn.Linear(hidden or lookback, horizon))

    def forward(self, history: Tensor) -> Tensor:
        return super().forward(history.mT).mT


class CpuBudget(Callback):
    """Train for so many seconds of this process, with the rate falling as a cosine of them."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds

    def on_epoch_begin(self, net: Any, **_: Any) -> None:
        self.began_ = time.process_time()
        self.rates_ = [group["lr"] for group in net.optimizer_.param_groups]

    def on_batch_begin(self, net: Any, **_: Any) -> None:
        done = min((time.process_time() - self.began_) / self.seconds, 1)
        for group, rate in zip(net.optimizer_.param_groups, self.rates_, strict=True):
            group["lr"] = rate * min(done / 0.05, 1) * (1 + math.cos(math.pi * done)) / 2
        net.stopping_ = done == 1


def study_data(name: str) -> Dataset:
    if name == runs.SINGLE:
        whole = load_dataset("ETTh1")
        return Dataset(name, whole.y["OT"], None, whole.splits)
    steps = np.arange(10_000)
    # The period wanders between 12 and 48 steps, and its course does not repeat.
    octaves = (np.sin(steps / 150) + np.sin(steps / (150 * np.sqrt(5)))) / 2
    wave = np.sin(np.cumsum(2 * np.pi / 24 * 2**octaves))
    return Dataset(name, pd.Series(wave), None, (6000, 8000, 10_000))


def prepared(cell: Cell) -> tuple[Any, Any]:
    """The cell's protocol and forecaster."""
    if cell.dataset in (runs.SINGLE, runs.CHIRP):
        settings = cell.overrides | {"lookback": 96, "random_state": cell.seed}
        protocol = LongTermProtocol(study_data(cell.dataset), cell.horizon)
        if cell.model in FORECASTERS:
            return protocol, FORECASTERS[cell.model].from_paper(**settings)
        hidden = {"hidden": 256 if cell.model == "MLP" else None}
        settings |= {"average": None, "floor": None, "point": None}
        return protocol, TorchForecaster(module=Baseline, module_params=hidden, **settings)
    if cell.recipe == "paper":
        return protocol_of(cell), forecaster_of(cell).set_params(max_time=None)
    alone = {"linear_start": False, "cycle": None, "zero_shot": 0, "robust": False}
    alone |= {"calendar": False, "schedule": "constant", "max_epochs": 1, "steps_per_epoch": 5000}
    alone |= {"callbacks": [CpuBudget(runs.EQUAL_SECONDS)], "random_state": cell.seed}
    # The long-term protocol sets its own validation rows; elsewhere this rules out a refit.
    alone |= {"lookback": min(2 * cell.horizon, 96), "validation": cell.horizon}
    return protocol_of(cell), FORECASTERS[cell.model](**alone | cell.overrides)


def measure(cell: Cell) -> Row:
    """A record as `skts bench` writes it, with the steps taken and the validation losses."""
    protocol, forecaster = prepared(cell)
    began = time.process_time()
    outcome = protocol.score(forecaster)
    history = outcome.forecaster.history_
    return {
        "scores": outcome.scores,
        "windows": outcome.windows,
        "fit_seconds": round(outcome.fit_seconds, 2),
        "backtest_seconds": round(outcome.backtest_seconds, 2),
        "lookback": int(outcome.forecaster.lookback_),
        "max_time": None,
        "timed_out": False,
        "threads": torch.get_num_threads(),
        "version": __version__,
        "code": fingerprint(),
        "cpu_seconds": round(time.process_time() - began, 1),
        "steps": sum(history[:, "train_batch_count"]),
        "validation": [round(float(r["valid_loss"]), 4) for r in history if "valid_loss" in r],
    }


def figures(row: Row | None, *metrics: str) -> list[str]:
    return [NOT_RUN if row is None else f"{row['scores'][name]:.3f}" for name in metrics]


def recipes(ledger: Ledger, listed: list[Any]) -> str:
    lines = []
    for cell, theirs in listed:
        if theirs is None:
            theirs = tuple(published(cell.model, cell.dataset, cell.horizon).scores.values())[:2]
        row, model = ledger.find(**asdict(cell)), forecaster_of(cell)
        steps = row and f"{row['steps']:,}"
        gap = row and f"{row['scores']['mse'] / theirs[0] - 1:+.1%}"
        what = NAMES[cell.model], cell.dataset, cell.horizon, model.depth
        budget = steps or NOT_RUN, model.batch_size, f"{model.lr:g} {model.schedule}"
        scores = *figures(row, "mse", "mae"), *(f"{score:.3f}" for score in theirs)
        lines.append([*what, *budget, *scores, gap or NOT_RUN])
    header = ["model", "data", "horizon", "depth", "steps", "batch", "rate", "MSE", "MAE"]
    return table([*header, "paper's MSE", "paper's MAE", "MSE gap"], lines)


def ablations(ledger: Ledger) -> Iterator[tuple[str, str]]:
    for whole, changes in runs.ABLATIONS:
        lines = [
            [
                ", ".join(f"`{name}={value!r}`" for name, value in change.items()) or "none",
                *figures(ledger.find(**asdict(runs.ablated(whole, change))), "mse", "mae"),
                *(f"{score:.3f}" for score in theirs),
            ]
            for change, *theirs in changes
        ]
        yield whole.model, table(["change", "MSE", "MAE", "paper's MSE", "paper's MAE"], lines)


def studies(ledger: Ledger) -> str:
    lines = [
        [cell.dataset, NAMES.get(cell.model, cell.model), *figures(row, "mse", "mae")]
        for cell, row in ((cell, ledger.find(**asdict(cell))) for cell in runs.STUDIES)
    ]
    return table(["series", "model", "MSE", "MAE"], lines)


def alone(ledger: Ledger) -> str:
    lines = []
    for dataset in runs.ALONE_SETS:
        rows = [ledger.find(**asdict(cell)) for cell in runs.ALONE if cell.dataset == dataset]
        metric = "mase" if any(row and "mase" in row["scores"] for row in rows) else "mse"
        lines.append([dataset, metric.upper(), *(figures(row, metric)[0] for row in rows)])
    rows = [ledger.find(**asdict(cell)) for cell in runs.ALONE[: len(runs.CONTENDERS)]]
    lines.append(["ETTh1", "steps taken", *(row["steps"] if row else NOT_RUN for row in rows)])
    return table(["data", "figure", *runs.CONTENDERS], lines)


def tables(ledger: Ledger) -> dict[str, str]:
    """The page's tables, by the names of their marks."""
    with warnings.catch_warnings(action="ignore"):
        parts = {"recipes": recipes(ledger, runs.RECIPES), "long": recipes(ledger, runs.LONG)}
    return parts | dict(ablations(ledger)) | {"studies": studies(ledger), "alone": alone(ledger)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", nargs="*", choices=runs.GROUPS, default=list(runs.GROUPS))
    parser.add_argument("--results", type=Path, default=DOCS / "papers.jsonl")
    parser.add_argument("--page", type=Path, help="write the tables here")
    parser.add_argument("--quick", action="store_true", help="a few steps on the generated wave")
    options = parser.parse_args()
    if options.quick:
        return print(measure(runs.paper("MLP", runs.CHIRP, **runs.short(4, 16, 1e-3))))
    warnings.filterwarnings("ignore", "STAR's published")
    ledger = Ledger(options.results)
    for group in options.groups:
        for cell in runs.GROUPS[group]:
            ledger.measure(partial(measure, cell), **asdict(cell))
    if options.page:
        options.page.write_text(filled(options.page, tables(ledger)), encoding="utf-8")


if __name__ == "__main__":
    main()
