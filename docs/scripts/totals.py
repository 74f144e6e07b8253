"""Measure the intervals of totals on the everyday sets, for the table of docs/guides/intervals.md.

Each series' total over the last horizon is forecast from one origin, without covariates. What the
same code has measured already is not run again.
"""

import argparse
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, NOT_RUN, filled, table
from skts.benchmarks.everyday_sets import COMPETITIONS, EVERYDAY, read_everyday
from skts.forecasters import FORECASTERS

SETS = (*COMPETITIONS, "hospital", "car_parts", "nn5_daily", "m5_tiny")
MOST_SERIES, FEWEST_ROWS = 400, 6


def read(name: str, validation: bool) -> pd.DataFrame:
    """Evenly spaced series of a set; for `validation` without their test rows."""
    (y, _), horizon = read_everyday(name), EVERYDAY[name].horizon
    ids = y.index.unique(0)
    y = y.loc[ids[np.unique(np.linspace(0, len(ids) - 1, MOST_SERIES).astype(int))]]
    y = y.groupby(level=0).head(-horizon) if validation else y
    return y[y.groupby(level=0)["value"].transform("size") >= horizon + FEWEST_ROWS]


def measure(y: pd.DataFrame, horizon: int, model: str) -> Row:
    """The shares of single steps and of totals within their 80% intervals."""
    series, began = y["value"].groupby(level=0), time.process_time()
    truth = series.tail(horizon).to_numpy().reshape(-1, horizon)
    known = ~np.isnan(truth).any(1)
    fitted = FORECASTERS[model](random_state=0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fitted.fit(series.head(-horizon), fh=range(1, horizon + 1))
    steps = fitted.predict_interval(coverage=0.8).to_numpy().reshape(-1, horizon, 2)
    totals = fitted.predict_total(coverage=0.8).to_numpy()[:, 1:]

    def held(values: np.ndarray, ends: np.ndarray) -> float:
        return float(((ends[..., 0] <= values) & (values <= ends[..., 1]))[known].mean())

    return {
        "steps": held(truth, steps),
        "totals": held(truth.sum(1), totals),
        "seconds": time.process_time() - began,
    }


def tables(ledger: Ledger, rows: str) -> dict[str, str]:
    """The generated part of the page, by the name of its mark."""
    found = {(m, d): ledger.find(model=m, dataset=d, rows=rows) for m, d in product(NAMES, SETS)}
    models = [model for model in NAMES if any(found[model, dataset] for dataset in SETS)]
    columns = list(product(models, ("steps", "totals")))
    lines = [
        [
            f"`{d}`",
            *(f"{row[what]:.0%}" if (row := found[m, d]) else NOT_RUN for m, what in columns),
        ]
        for d in SETS
    ]
    results = table(["data", *(f"{NAMES[model]}, {what}" for model, what in columns)], lines)
    return {"totals": f"{results}\n\n{measured_on(filter(None, found.values()))}"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=FORECASTERS, default=[])
    parser.add_argument("--sets", nargs="+", choices=SETS, default=SETS)
    parser.add_argument("--results", type=Path, default=DOCS / "totals.jsonl")
    parser.add_argument("--page", type=Path, default=DOCS / "guides/intervals.md")
    parser.add_argument("--validation", action="store_true", help="the rows before the test rows")
    parser.add_argument("--quick", action="store_true", help="generated data; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    if options.quick:
        index = pd.MultiIndex.from_product([range(20), range(40)])
        walks = np.random.default_rng(0).normal(size=(20, 40)).cumsum(1)
        print(measure(pd.DataFrame({"value": walks.ravel()}, index), 6, "linear"))
        return
    ledger, rows = Ledger(options.results), "validation" if options.validation else "test"
    for dataset in options.sets if options.models else ():
        y = read(dataset, options.validation)
        for model in options.models:
            action = partial(measure, y, EVERYDAY[dataset].horizon, model)
            ledger.measure(action, model=model, dataset=dataset, rows=rows, code=code_of())
    parts = tables(ledger, rows)
    print(parts["totals"])
    if not options.validation:
        options.page.write_text(filled(options.page, parts), encoding="utf-8")


if __name__ == "__main__":
    main()
