"""Time skts beside neuralforecast, darts and mlforecast on one job, each at a few budgets.

The job is ETTh1 with its dates, 96 steps from 96: fit, then forecast all 2,785 test windows. Each
fit runs alone in a fresh process on one thread, and is timed in CPU seconds without its imports.
The other libraries come with the extra `peers`. A stopped run goes on; a change of skts measures
the peers again too, since only ratios within one run mean much.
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

from ledger import Ledger, Row, code_of, measured_on, peak_bytes
from markup import DOCS, NAMES, NOT_MEASURED, table
from report.contenders import BUDGETS, LIBRARIES, REFERENCE, STRONGEST, Data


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
    began = time.process_time()
    fit()
    fitted = time.process_time()
    forecasts = forecast()
    seconds = {"fit": fitted - began, "backtest": time.process_time() - fitted}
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


def latest_run(ledger: Ledger) -> pd.DataFrame:
    rows = ledger.rows()
    return pd.DataFrame([row for row in rows if row["beside"] == rows[-1]["beside"]])


def plot(ledger: Ledger, path: Path) -> None:
    from matplotlib.figure import Figure

    rows = latest_run(ledger)
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for colour, (library, own) in enumerate(rows.groupby("library", sort=False)):
        for marker, (model, runs) in zip("osD^v", own.groupby("model", sort=False), strict=False):
            style = f"C{colour}{marker}-"
            axes.plot(
                runs["fit"] + runs["backtest"], runs["mse"], style, label=name_of(library, model)
            )
    axes.set(xscale="log", xlabel="CPU seconds to fit and backtest", ylabel="test MSE")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    figure.legend(loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=90)


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated part of the page, by the name of its mark."""
    rows = latest_run(ledger)
    if rows.empty:
        return {"speed": NOT_MEASURED}
    seconds = (rows["fit"] + rows["backtest"]).set_axis(
        pd.MultiIndex.from_frame(rows[["library", "model", "budget"]])
    )
    ratios = seconds.get(REFERENCE, np.nan) / seconds
    lines = [
        [
            name_of(row.library, row.model),
            row.budget,
            *(f"{score:.3f}" for score in (row.mse, row.mae)),
            f"{spent:.1f}",
            f"{ratio:.1f}" if ratio > 0 else "",
            round(row.megabytes),
        ]
        for row, spent, ratio in zip(rows.itertuples(), seconds, ratios, strict=True)
    ]
    header = ["model", "budget", "MSE", "MAE", "CPU seconds", "speed over DLinear's", "peak MB"]
    return {"speed": f"{table(header, lines)}\n\n{measured_on(rows.to_dict('records'))}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--libraries", nargs="*", choices=LIBRARIES, default=list(LIBRARIES))
    parser.add_argument("--results", type=Path, default=DOCS / "speed.jsonl")
    parser.add_argument("--all", action="store_true", help="every peer, at every budget")
    parser.add_argument("--quick", action="store_true", help="one model on a generated series")
    parser.add_argument("--worker", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        return print(json.dumps(measure(*options.worker, options.quick)))
    if options.quick:
        return print(measure_apart(("skts", "linear", "default"), quick=True))

    ledger, keys = Ledger(options.results), ("library", "model", "budget")
    cells = [(*pair, budget) for pair, budgets in BUDGETS.items() for budget in budgets]
    for cell in cells:
        if cell[0] in options.libraries and (cell[0] == "skts" or cell in STRONGEST or options.all):
            names = dict(zip(keys, cell, strict=True), code=code_of(cell[0]), beside=code_of())
            ledger.measure(partial(measure_apart, cell, False), **names)
    print(tables(ledger)["speed"])


if __name__ == "__main__":
    main()
