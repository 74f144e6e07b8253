"""Time the command on the sample file, and the reader on large generated files.

The command runs in a fresh process, imports included. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import skts

SAMPLE = Path(__file__).parents[3] / "examples" / "data" / "shop.csv"


def time_command(model: str) -> None:
    """Print the wait for the summary, and the wall and CPU seconds of the whole forecast."""
    command = [sys.executable, "-m", "skts", "forecast", SAMPLE, "--horizon=14", f"--model={model}"]
    before, start = os.times(), time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        summary = time.perf_counter() - start
        messages = process.stderr.read().decode()
    if process.returncode:
        raise SystemExit(messages)
    # Windows does not count the time of child processes, and gives 0.
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    total = time.perf_counter() - start
    print(f"forecast, {model}: summary after {summary:.2f} s, {total:.1f} s, {cpu:.1f} s of CPU")


def time_reader(rows: int) -> None:
    """Print the CPU seconds that reading takes for four kinds of file."""
    random = np.random.default_rng(0)
    values = {name: random.gamma(3, 9, rows).round(2) for name in "abc"}
    wide = pd.DataFrame({"time": pd.date_range("2019", periods=rows, freq="5min"), **values})
    days = pd.date_range("2020", periods=rows // 100)
    long = pd.MultiIndex.from_product([days, [f"s{n}" for n in range(100)]], names=["date", "id"])
    seconds = pd.to_timedelta(np.sort(random.integers(0, 120 * rows, rows)), "s")
    orders = {"time": days[0] + seconds, "item": random.choice(list("abcde"), rows)}
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    jobs = {
        "wide": (wide, {}, {}),
        "wide, German spelling": (wide, german, {}),
        "long": (long.to_frame().assign(a=values["a"]), {}, {}),
        "orders to days": (
            pd.DataFrame(orders | {"a": values["a"]}),
            {},
            {"id": "item", "every": "D", "combine": "sum"},
        ),
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path, read = Path(folder) / "data.csv", skts.read
        for name, (table, spelling, options) in jobs.items():
            table.to_csv(path, index=False, **spelling)
            start = time.process_time()
            read(path, **options)
            print(f"read {rows:,} rows, {name}: {time.process_time() - start:.1f} s of CPU")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="read small files only")
    quick = parser.parse_args().quick
    time_reader(5000 if quick else 500_000)
    for model in () if quick else ("star", "linear", "zeroshot"):
        time_command(model)
