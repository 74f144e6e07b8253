"""Measure sktime's reconciliation on Australian tourism, and write docs/hierarchies.md's table.

What the same code has measured already is not run again.
"""

import argparse
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.transformations.hierarchical.aggregate import Aggregator

from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, filled, table
from skts.benchmarks import load_dataset
from skts.forecasters import FORECASTERS

HORIZON = PERIOD = 12
LEVELS = ("total", "state", "zone", "region", "purpose")
METHODS = ("none", "bu", "ols", "wls_str", "wls_var", "mint_shrink")
NAIVE = "naive"


def as_tree(bottom: pd.DataFrame) -> pd.DataFrame:
    """An id such as "ABAHol" spells the state, the zone, the region and the purpose of travel."""
    ids, times = (bottom.index.get_level_values(level) for level in (0, 1))
    path = [ids.str[:1], ids.str[:2], ids.str[:3], ids.str[3:], times]
    return bottom.set_axis(pd.MultiIndex.from_arrays(path, names=[*LEVELS[1:], "time"]))


def tourism() -> pd.DataFrame:
    data = load_dataset("tourism_hierarchy_monthly")
    return as_tree(data.y[data.X["bottom"] == 1])


def generated() -> pd.DataFrame:
    ids = ["".join(letters) for letters in product("AB", repeat=4)]
    index = pd.MultiIndex.from_product([ids, pd.period_range("2020-01", periods=60, freq="M")])
    return as_tree(pd.DataFrame({"value": np.random.default_rng(0).gamma(9, size=960)}, index))


def by_month(y: pd.DataFrame) -> pd.DataFrame:
    return y["value"].unstack("time")


def measure(y: pd.DataFrame, model: str, method: str) -> Row:
    """The RMSE of each level, as the mean of its series', and the mean MASE of all series."""
    past, steps = y.groupby(level=LEVELS[1:]).head(-HORIZON), range(1, HORIZON + 1)
    nodes = by_month(Aggregator().fit_transform(y))
    history, truth = np.split(nodes.to_numpy(), [-HORIZON], axis=1)
    began = time.process_time()
    if model == NAIVE:
        forecast = history[:, -PERIOD:]
    else:
        forecaster = FORECASTERS[model](random_state=0)
        if method == "none":
            forecaster.fit(Aggregator().fit_transform(past), fh=steps)
        else:
            forecaster = ReconcilerForecaster(forecaster, method).fit(past, fh=steps)
        forecast = by_month(forecaster.predict()).loc[nodes.index].to_numpy()
    seconds, errors = time.process_time() - began, forecast - truth
    depth = (nodes.index.to_frame() != "__total").sum(axis=1).to_numpy()
    rmse = np.sqrt(np.mean(errors**2, axis=1))
    unit = np.abs(history[:, PERIOD:] - history[:, :-PERIOD]).mean(1)
    return {
        "rmse": [rmse[depth == level].mean() for level in range(len(LEVELS))],
        "mase": np.mean(np.abs(errors).mean(1) / unit),
        "seconds": seconds,
    }


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated part of the page, by the name of its mark."""
    names = {name: NAMES[name] for name in FORECASTERS} | {NAIVE: "Seasonal naive"}
    found = (ledger.find(model=model, method=method) for model, method in product(names, METHODS))
    rows = [row for row in found if row]
    lines = [
        [
            *(names[row["model"]], f"`{row['method']}`" if row["method"] != "none" else "none"),
            *(f"{value:.1f}" for value in row["rmse"]),
            *(f"{row['mase']:.3f}", f"{row['seconds']:.1f}"),
        ]
        for row in rows
    ]
    results = table(["model", "method", *LEVELS, "MASE", "CPU seconds"], lines)
    return {"results": f"{results}\n\n{measured_on(rows)}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=FORECASTERS, default=[])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--results", type=Path, default=DOCS / "hierarchies.jsonl")
    parser.add_argument("--page", type=Path, default=DOCS / "hierarchies.md")
    parser.add_argument("--quick", action="store_true", help="generated data; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    if options.quick:
        print(measure(generated(), "linear", "mint_shrink"))
        return
    ledger = Ledger(options.results)
    if options.models:
        y = tourism()
        for model, method in [(NAIVE, "none"), *product(options.models, options.methods)]:
            action = partial(measure, y, model, method)
            ledger.measure(action, model=model, method=method, code=code_of())
    options.page.write_text(filled(options.page, tables(ledger)), encoding="utf-8")


if __name__ == "__main__":
    main()
