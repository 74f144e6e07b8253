"""Time skts beside neuralforecast, darts and mlforecast on one job, each at a few budgets.

The job is ETTh1 with its dates, 96 steps from 96: fit, then forecast all 2,785 test windows. Each
fit runs alone in a fresh process on one thread; imports are not timed. Run it on an idle machine.
The other libraries come with the extra `peers`. A stopped run goes on.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from contenders import BUDGETS, LIBRARIES, Data
from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, filled, table
from memory import peak_bytes


def load(quick: bool) -> Data:
    if quick:
        hours = np.arange(900)[:, None]
        y = np.sin(hours * np.pi / 12 + [0, 1]) + np.random.default_rng(0).normal(0, 0.1, (900, 2))
        return Data(pd.DataFrame(y, pd.date_range("2020", periods=900, freq="h")), 500, 700)
    from skts.benchmarks import LongTermProtocol, load_dataset

    dataset = load_dataset("ETTh1")
    y = LongTermProtocol(dataset).y
    return Data(y.set_axis(range(y.shape[1]), axis=1), *dataset.splits[:2])


def measure(library: str, model: str, budget: str, quick: bool) -> Row:
    """Run one model in this process."""
    if library != "skts":
        import torch._dynamo  # noqa: F401  # Their optimizer would import it within the timed fit.

    data = load(quick)
    fit, forecast = LIBRARIES[library](data, model, BUDGETS[library, model][budget])
    began = time.perf_counter()
    fit()
    fitted = time.perf_counter()
    forecasts = forecast()
    seconds = {"fit": fitted - began, "backtest": time.perf_counter() - fitted}
    errors = forecasts - data.truth
    scores = {"mse": np.mean(errors**2), "mae": np.mean(np.abs(errors))}
    return seconds | scores | {"megabytes": peak_bytes() / 2**20}


def measure_apart(cell: tuple[str, str, str], quick: bool) -> Row:
    command = [sys.executable, str(Path(__file__).resolve()), "--worker", *cell]
    threads = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as scratch:
        done = subprocess.run(
            command + ["--quick"] * quick,
            cwd=scratch,
            env=os.environ | threads,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout.splitlines()[-1])


def name_of(library: str, model: str) -> str:
    return f"{library} {NAMES.get(model, model)}"


def plot(rows: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for colour, (library, own) in enumerate(rows.groupby("library", sort=False)):
        for marker, (model, runs) in zip("osD^v", own.groupby("model", sort=False), strict=False):
            style = f"C{colour}{marker}-"
            axes.plot(
                runs["fit"] + runs["backtest"], runs["mse"], style, label=name_of(library, model)
            )
    axes.set(xscale="log", xlabel="seconds to fit and backtest", ylabel="test MSE")
    axes.xaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=90)


def results(rows: pd.DataFrame) -> str:
    lines = [
        [
            name_of(row.library, row.model),
            row.budget,
            *(f"{score:.3f}" for score in (row.mse, row.mae)),
            *(f"{seconds:.1f}" for seconds in (row.fit, row.backtest)),
            round(row.megabytes),
        ]
        for row in rows.itertuples()
    ]
    header = ["model", "budget", "MSE", "MAE", "fit, s", "backtest, s", "peak MB"]
    return f"{table(header, lines)}\n\n{measured_on(rows.to_dict('records'))}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--libraries", nargs="*", choices=LIBRARIES, default=list(LIBRARIES))
    parser.add_argument("--results", type=Path, default=DOCS / "speed.jsonl")
    parser.add_argument("--page", type=Path, help="write the table here, and the plot beside it")
    parser.add_argument("--quick", action="store_true", help="one model on a generated series")
    parser.add_argument("--worker", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        return print(json.dumps(measure(*options.worker, options.quick)))
    if options.quick:
        return print(measure_apart(("skts", "linear", "default"), quick=True))

    ledger, keys = Ledger(options.results), ("library", "model", "budget")
    cells = [(*pair, budget) for pair, budgets in BUDGETS.items() for budget in budgets]
    named = {cell: dict(zip(keys, cell, strict=True)) for cell in cells}
    for cell, names in named.items():
        if cell[0] in options.libraries:
            ledger.measure(partial(measure_apart, cell, False), **names, code=code_of(cell[0]))
    rows = pd.DataFrame([row for names in named.values() if (row := ledger.find(**names))])
    print(results(rows))
    if options.page:
        options.page.write_text(filled(options.page, {"speed": results(rows)}), encoding="utf-8")
        plot(rows, options.page.parent / "images" / "speed.png")


if __name__ == "__main__":
    main()
