"""Time each skts forecaster beside neuralforecast's and sktime's on one job.

The job is ETTh1, 96 steps from 96: fit on the training rows with the validation rows held out,
then forecast all 2,785 test windows. Each model runs alone in a fresh process with the same
number of threads; imports are not timed. Run it on an idle machine.

neuralforecast comes with the extra `peers`. If it lives in an environment of its own, pass that
environment's interpreter as --peers-python; it does not need skts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from memory import peak_bytes

STEPS = 96
OURS = ["linear", "timestacker", "sigma", "star", "autohformer"]
# 1,000 steps and 1,024 windows a batch are neuralforecast's own defaults for NHITS. DLinear and
# PatchTST default to 5,000 steps at a tenth of this rate, which would only make them slower.
NEURALFORECAST: dict[str, dict[str, Any]] = {
    "DLinear": {"max_steps": 1000, "learning_rate": 1e-3},
    "NHITS": {"max_steps": 1000},
    "PatchTST": {
        **{"max_steps": 600, "learning_rate": 1e-3, "windows_batch_size": 256},
        **{"hidden_size": 16, "n_heads": 4, "linear_hidden_size": 128},
    },
}
SKTIME = {"num_epochs": 10, "batch_size": 32, "lr": 1e-3}
REFERENCE = "DLinear"

Fit = Callable[[], object]
Forecast = Callable[[], np.ndarray]


def skts_job(
    name: str, y: pd.DataFrame, train: int, start: int, quick: bool
) -> tuple[Fit, Forecast]:
    from skts import backtest
    from skts.forecasters import FORECASTERS

    model = FORECASTERS[name](
        lookback=STEPS, horizon=STEPS, validation=start - train, random_state=0
    )

    def forecast() -> Any:
        return backtest(
            model, y, start=start, horizon=STEPS, keep_forecasts=True, quantiles=False
        ).forecasts

    return lambda: model.fit(y[:start]), forecast


def neuralforecast_job(
    name: str, y: pd.DataFrame, train: int, start: int, quick: bool
) -> tuple[Fit, Forecast]:
    from neuralforecast import NeuralForecast, models

    settings = NEURALFORECAST[name] | ({"max_steps": 2} if quick else {})
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    network = getattr(models, name)(
        h=STEPS, input_size=STEPS, early_stop_patience_steps=3, **settings, **quiet
    )
    model = NeuralForecast([network], freq=1)
    long = y.reset_index(names="ds").melt("ds", var_name="unique_id", value_name="y")

    def forecast() -> np.ndarray:
        windows = len(y) - start - STEPS + 1
        rows = model.cross_validation(long, n_windows=windows, step_size=1, use_fitted=True)
        rows = rows.sort_values(["cutoff", "ds", "unique_id"])
        return rows[name].to_numpy().reshape(windows, STEPS, -1)

    return lambda: model.fit(long[long["ds"] < start], val_size=start - train), forecast


def sktime_job(
    name: str, y: pd.DataFrame, train: int, start: int, quick: bool
) -> tuple[Fit, Forecast]:
    import torch
    from sktime.forecasting.ltsf import LTSFDLinearForecaster

    torch.manual_seed(0)
    model = LTSFDLinearForecaster(STEPS, STEPS, in_channels=y.shape[1], **SKTIME)

    def forecast() -> np.ndarray:
        # Straight through its network, which is far kinder to it than sktime's evaluate.
        histories = torch.tensor(windows_of(y[start - STEPS : -STEPS]), dtype=torch.float32)
        with torch.no_grad():
            return model.network.eval()(histories).numpy()

    return lambda: model.fit(y[:train], fh=range(1, STEPS + 1)), forecast


def windows_of(y: pd.DataFrame) -> np.ndarray:
    """Every run of STEPS rows, as (window, step, column)."""
    return np.lib.stride_tricks.sliding_window_view(y.to_numpy(), STEPS, 0).transpose(0, 2, 1)


def measure(name: str, folder: Path, quick: bool) -> None:
    """Run one model in this process, and write its figures."""
    if name not in OURS:
        import torch._dynamo  # noqa: F401  # Their optimizer would import it within the timed fit.

    data = np.load(folder / "data.npz")
    y, train, start = pd.DataFrame(data["y"]), int(data["train"]), int(data["start"])
    job = skts_job if name in OURS else neuralforecast_job if name in NEURALFORECAST else sktime_job
    fit, forecast = job(name, y, train, start, quick)
    began = time.perf_counter()
    fit()
    fitted = time.perf_counter()
    forecasts = forecast()
    ended = time.perf_counter()
    errors = forecasts - windows_of(y[start:])
    figures = {
        "mse": np.mean(errors**2),
        "mae": np.mean(np.abs(errors)),
        "fit s": fitted - began,
        "backtest s": ended - fitted,
        "peak MB": peak_bytes() / 2**20,
    }
    (folder / f"{name}.json").write_text(json.dumps(figures))


def write_data(folder: Path, quick: bool) -> None:
    if quick:
        hours = np.arange(900)[:, None]
        y = np.sin(hours * np.pi / 12 + [0, 1]) + np.random.default_rng(0).normal(0, 0.1, (900, 2))
        train, start = 500, 700
    else:
        from skts.benchmarks import load_dataset

        dataset = load_dataset("ETTh1")
        train, start, end = dataset.splits
        y = dataset.y.to_numpy()[:end]
    np.savez(
        folder / "data.npz", y=(y - y[:train].mean(0)) / y[:train].std(0), train=train, start=start
    )


def main() -> None:
    everyone = [*OURS, *NEURALFORECAST, "LTSFDLinear"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=everyone)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--peers-python", default=sys.executable)
    parser.add_argument("--quick", action="store_true", help="a small generated series")
    parser.add_argument("--worker", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.worker:
        return measure(options.models[0], options.worker, options.quick)

    names = options.models or (["linear", "LTSFDLinear"] if options.quick else everyone)
    probe = [
        options.peers_python,
        "-c",
        "import importlib.metadata as m; m.version('neuralforecast')",
    ]
    if set(names) & set(NEURALFORECAST) and subprocess.run(probe, capture_output=True).returncode:
        sys.exit("neuralforecast is missing: pip install '.[peers]', or pass --peers-python.")
    threads = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS"), str(options.threads))
    rows = {}
    with tempfile.TemporaryDirectory() as scratch:
        write_data(Path(scratch), options.quick)
        for name in names:
            print(f"running {name}", file=sys.stderr)
            python = options.peers_python if name in NEURALFORECAST else sys.executable
            command = [python, str(Path(__file__).resolve()), "--worker", scratch, "--models", name]
            command += ["--quick"] * options.quick
            done = subprocess.run(
                command, cwd=scratch, env=os.environ | threads, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(done.stderr)
            rows[name] = json.loads(Path(scratch, f"{name}.json").read_text())
    table = pd.DataFrame(rows).T
    if REFERENCE in rows:
        total = table["fit s"] + table["backtest s"]
        table[f"times faster than {REFERENCE}"] = total[REFERENCE] / total
        table["share of its memory"] = table["peak MB"] / table["peak MB"][REFERENCE]
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
