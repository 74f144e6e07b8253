"""Run the papers' recipes, ablations and studies at short budgets, and write docs/papers.md."""

import time
import warnings
from dataclasses import asdict
from typing import Any

import torch

from ledger import Ledger, Row
from markup import DOCS
from skts import __version__
from skts.benchmarks.cells import Cell, forecaster_of, protocol_of
from skts.benchmarks.results import fingerprint

LEDGER = Ledger(DOCS / "papers.jsonl")


def paper(model: str, dataset: str, horizon: int = 96, **overrides: Any) -> Cell:
    return Cell(model, dataset, horizon, "paper", overrides=overrides)


def short(steps: int, batch: int, lr: float, epochs: int = 2) -> dict[str, Any]:
    """A budget of so many steps under a cosine schedule."""
    budget = {"max_epochs": epochs, "steps_per_epoch": steps // epochs}
    return budget | {"batch_size": batch, "lr": lr, "schedule": "cosine"}


RUNS = [
    paper("star", "ETTh1", depth=2, batch_size=64, max_epochs=8, steps_per_epoch=500),
    paper("autohformer", "ETTh1", max_epochs=12),
    paper("star", "ETTh1", 720, depth=2, **short(1000, 16, 5e-4, 4)),
    paper("star", "ETTh1", **short(1000, 48, 1e-3)),
    paper("autohformer", "ETTh2", max_epochs=12),
]


def measure(cell: Cell) -> Row:
    """A record as `skts bench` writes it, with the steps taken and the validation loss."""
    began = time.process_time()
    outcome = protocol_of(cell).score(forecaster_of(cell).set_params(max_time=None))
    fitted = outcome.forecaster
    losses = fitted.history_[:, "valid_loss"]
    return {
        "scores": outcome.scores,
        "windows": outcome.windows,
        "fit_seconds": round(outcome.fit_seconds, 2),
        "backtest_seconds": round(outcome.backtest_seconds, 2),
        "lookback": int(fitted.lookback_),
        "max_time": None,
        "timed_out": False,
        "threads": torch.get_num_threads(),
        "version": __version__,
        "code": fingerprint(),
        "cpu_seconds": round(time.process_time() - began, 1),
        "steps": sum(fitted.history_[:, "train_batch_count"]),
        "validation": [round(float(loss), 4) for loss in losses],
    }


def main() -> None:
    warnings.filterwarnings("ignore", "STAR's published")
    for cell in RUNS:
        LEDGER.measure(lambda cell=cell: measure(cell), **asdict(cell))


if __name__ == "__main__":
    main()
