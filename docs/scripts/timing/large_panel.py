"""Time `skts forecast --dask` on a generated panel that is larger than its workers' memory.

The panel has 200 days of each series, stored by month. Two workers on 127.0.0.1 have 2 GB each.
Run it on an idle machine.
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow.dataset
from distributed import Client, LocalCluster

DAYS, HORIZON, SERIES_A_FILE = pd.date_range("2024", periods=200), 14, 50_000


def write_panel(folder: Path, series: int) -> int:
    """Write weekly sales around wandering levels, and return their bytes in memory."""
    size, random = 0, np.random.default_rng(0)
    folder.mkdir()
    for first in range(0, series, SERIES_A_FILE):
        items = np.arange(first, min(first + SERIES_A_FILE, series))[:, None]
        level = random.normal(2.5, 1, items.shape)
        level = level + random.normal(0, 0.02, (len(items), len(DAYS))).cumsum(1)
        week = random.uniform(0, 0.5, items.shape) * np.sin(np.arange(len(DAYS)) * 2 * np.pi / 7)
        sales = random.poisson(np.exp(level + week)).astype(float)
        for month in DAYS.month.unique():
            days = DAYS.month == month
            columns = {
                "item": items.repeat(days.sum()),
                "day": np.tile(DAYS[days], len(items)),
                "sales": sales[:, days].ravel(),
            }
            frame = pd.DataFrame(columns)
            frame.to_parquet(folder / f"{month:02}-{first:09}.parquet", index=False)
            size += int(frame.memory_usage().sum())
    return size


def watch(processes: list[psutil.Process], peaks: list[int], done: threading.Event) -> None:
    """Keep each process's greatest resident memory in `peaks`."""
    while not done.wait(0.2):
        for number, process in enumerate(processes):
            try:
                peaks[number] = max(peaks[number], process.memory_info().rss)
            except psutil.NoSuchProcess:
                continue


def measure(series: int, model: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "sales"), Path(scratch, "forecast")
        size = write_panel(source, series)
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
        workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "2GB"}
        with LocalCluster(**local, **workers) as cluster, Client(cluster) as client:
            ids = set(client.run(lambda: psutil.Process().pid).values())
            command = [sys.executable, "-m", "skts", "forecast", source, f"--out={out}"]
            command += [f"--dask={cluster.scheduler_address}", f"--model={model}"]
            command += [f"--horizon={HORIZON}", "--time=day", "--id=item", "--target=sales"]
            began, peaks, done = time.perf_counter(), [0, 0, 0], threading.Event()
            with subprocess.Popen(command) as process:
                processes = [psutil.Process(pid) for pid in (process.pid, *ids)]
                threading.Thread(target=watch, args=(processes, peaks, done), daemon=True).start()
            seconds = time.perf_counter() - began
            done.set()
            restarted = len(ids - set(client.run(lambda: psutil.Process().pid).values()))
        if process.returncode or pyarrow.dataset.dataset(out).count_rows() != series * HORIZON:
            sys.exit("The forecast is not whole.")
    print(
        f"{model}, {series:,} series, {size / 1e9:.2f} GB: {seconds:.0f} s, "
        f"{series / seconds:,.0f} series a second; peak of the command {peaks[0] / 1e9:.2f} GB, "
        f"of a worker {max(peaks[1:]) / 1e9:.2f} GB; {restarted} workers restarted",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--model", default="linear")
    parser.add_argument("--quick", action="store_true", help="only 50 series")
    options = parser.parse_args()
    for series in [50] if options.quick else options.series:
        measure(series, options.model)


if __name__ == "__main__":
    main()
