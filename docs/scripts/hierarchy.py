"""Measure totals on Australian tourism, and write the tables of docs/guides/hierarchies.md.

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

from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, filled, table
from skts.benchmarks import load_dataset
from skts.forecasters import FORECASTERS

HORIZON, YEARS = 12, 6
LEVELS = ["state", "zone", "region", "purpose"]
TIERS = {
    "total": [],
    "purpose": ["purpose"],
    "state": ["state"],
    "zone": ["zone"],
    "region": ["region"],
    "bottom": LEVELS,
}
NAIVE = "naive"


def with_levels(bottom: pd.DataFrame) -> pd.Series:
    """An id such as "ABAHol" spells the state, the zone, the region and the purpose of travel."""
    ids, times = (bottom.index.get_level_values(level) for level in (0, 1))
    levels = [ids.str[:1], ids.str[:2], ids.str[:3], ids.str[3:], times]
    return bottom["value"].set_axis(pd.MultiIndex.from_arrays(levels, names=[*LEVELS, "time"]))


def tourism() -> pd.Series:
    data = load_dataset("tourism_hierarchy_monthly")
    return with_levels(data.y[data.X["bottom"] == 1])


def generated() -> pd.Series:
    ids = ["".join(letters) for letters in product("AB", repeat=4)]
    index = pd.MultiIndex.from_product([ids, pd.period_range("2020-01", periods=60, freq="M")])
    return with_levels(pd.DataFrame({"value": np.random.default_rng(0).gamma(9, size=960)}, index))


def summed(values: pd.Series, by: list[str]) -> np.ndarray:
    """The (totals, months) sums, in the order in which `predict_total` has them."""
    months = values.to_numpy().reshape(-1, HORIZON)
    ids = values.index[::HORIZON]
    groups = [ids.get_level_values(level) for level in by] or np.zeros(len(ids))
    return pd.DataFrame(months).groupby(groups, sort=False).sum().to_numpy()


def rmse(forecast: np.ndarray, truth: np.ndarray) -> float:
    """The mean of each total's RMSE."""
    return float(np.sqrt(np.square(forecast - truth).mean(1)).mean())


def measure(y: pd.Series, model: str, year: int) -> Row:
    """For the `year` so many before the last: each tier's errors and 80% coverage."""
    series = (y.groupby(level=LEVELS).head(-HORIZON * year) if year else y).groupby(level=LEVELS)
    past, began = series.head(-HORIZON), time.process_time()
    truths = [summed(series.tail(HORIZON), by) for by in TIERS.values()]
    if model == NAIVE:
        points = past.groupby(level=LEVELS).tail(HORIZON)
    else:
        fitted = FORECASTERS[model](random_state=0).fit(past, fh=range(1, HORIZON + 1))
        points, totaller = fitted.predict(), fitted._totaller(None, None)
    row: Row = {"plain": [], "reconciled": [], "months": [], "years": []}
    for by, truth in zip(TIERS.values(), truths, strict=True):
        row["plain"].append(rmse(summed(points, by), truth))
        if model == NAIVE:
            continue
        for name, every, sums in ("years", None, truth.sum(1)), ("months", 1, truth.ravel()):
            point, lower, upper = totaller.table(every, by, 0.8).to_numpy().T
            row[name].append(float(((lower <= sums) & (sums <= upper)).mean()))
        row["reconciled"].append(rmse(point.reshape(truth.shape), truth))
    return row | {"seconds": time.process_time() - began}


def tables(ledger: Ledger, years: range) -> dict[str, str]:
    """The generated parts of the page, by the names of their marks."""
    names = {name: NAMES[name] for name in FORECASTERS} | {NAIVE: "Seasonal naive"}
    ways = {"plain": "plain sums", "reconciled": "`predict_total`"}
    errors, held, used = [], [], []
    for model, name in names.items():
        if not all(rows := [ledger.find(model=model, year=year) for year in years]):
            continue
        means = {
            key: np.mean([row[key] for row in rows], axis=0) for key in (*ways, "months", "years")
        }
        errors += [
            [name, ways[key], *(f"{x:.1f}" for x in means[key])] for key in ways if len(means[key])
        ]
        held += [
            [name, key, *(f"{x:.0%}" for x in means[key])]
            for key in ("months", "years")
            if len(means[key])
        ]
        used += rows
    return {
        "errors": table(["model", "totals", *TIERS], errors),
        "coverage": f"{table(['model', 'totals of', *TIERS], held)}\n\n{measured_on(used)}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=FORECASTERS, default=[])
    parser.add_argument("--results", type=Path, default=DOCS / "hierarchies.jsonl")
    parser.add_argument("--page", type=Path, default=DOCS / "guides/hierarchies.md")
    parser.add_argument("--validation", action="store_true", help="leave the last year out")
    parser.add_argument("--quick", action="store_true", help="generated data; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    if options.quick:
        print(measure(generated(), "linear", 0))
        return
    ledger, years = Ledger(options.results), range(int(options.validation), YEARS)
    if options.models:
        y = tourism()
        for model, year in product([NAIVE, *options.models], years):
            ledger.measure(partial(measure, y, model, year), model=model, year=year, code=code_of())
    parts = tables(ledger, years)
    print(*parts.values(), sep="\n\n")
    if not options.validation:
        options.page.write_text(filled(options.page, parts), encoding="utf-8")


if __name__ == "__main__":
    main()
