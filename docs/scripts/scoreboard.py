"""Score a model on validation rows of many data sets, and compare two runs set by set.

    python docs/scripts/scoreboard.py run before.jsonl --small
    python docs/scripts/scoreboard.py run after.jsonl --small --set depth=2
    python docs/scripts/scoreboard.py compare before.jsonl after.jsonl

A file holds one run: one model, its parameters and a seed. Sets that it has are not run again, so
take a new file after changing the code. Models are used through their public interface alone, so
PYTHONPATH may name another release once this one has cached the cases. Seconds are one CPU's.
"""

import argparse
import time
import warnings
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any

import pandas as pd
import torch
from sktime.datasets import load_airline
from threadpoolctl import threadpool_limits

from ledger import Ledger, Row, code_of
from options import setting
from scoreboard_cases import Case, Problem, select
from skts.forecasters import FORECASTERS

SCORES = ("error", "wql")


def measure(problem: Problem, model: str = "star", seed: int = 0, **overrides: Any) -> Row:
    """Fit and score one problem."""
    began = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fitted = problem.fit(FORECASTERS[model](random_state=seed), **overrides)
        scores = problem.score(fitted)
    shares = {str(name): round(float(share), 3) for name, share in fitted.shares_.items()}
    return scores | {"seconds": round(time.process_time() - began, 2), "shares": shares}


def airline() -> Problem:
    return Problem(load_airline().to_frame(), None, 12, 24, 12, 12)


def run(path: Path, cases: list[Case], model: str, seed: int, overrides: Row) -> list[str]:
    """Add the cases that the file lacks, and return the names of those that failed."""
    ledger, failed = Ledger(path), []
    what = {"model": model, "seed": seed, "overrides": repr(sorted(overrides.items()))}
    if any(not what.items() <= row.items() for row in ledger.rows()):
        raise ValueError(f"{path} holds a run of another model, seed or parameters.")
    if any(row["code"] != code_of() for row in ledger.rows()):
        print(f"{path} has scores from other code, which are kept.")
    # The first fit pays for imports.
    measure(airline(), model)
    for case in cases:
        if ledger.find(case=case.digest):
            continue
        try:
            row = measure(case.problem(), model, seed, **overrides)
        except Exception as error:
            print(f"{case.name:32} failed: {type(error).__name__}: {error}", flush=True)
            failed.append(case.name)
            continue
        ledger.add(what | {"set": case.name, "case": case.digest, "code": code_of()} | row)
        print(f"{case.name:32}", *(f"{name} {row[name]:<9.4g}" for name in SCORES), end=" ")
        print(f"{row['coverage']:4.0%} {row['seconds']:5.1f} s  {_shares([row])}", flush=True)
    return failed


def _shares(rows: list[Row]) -> str:
    means = pd.DataFrame([row["shares"] for row in rows]).fillna(0).mean()
    return " ".join(f"{name} {share:.2f}" for name, share in means.items() if share >= 0.005)


def _line(pairs: list[tuple[Row, Row]]) -> Row:
    before, after = ([pair[side] for pair in pairs] for side in (0, 1))
    line: Row = {}
    for name in SCORES:
        a, b = (geometric_mean(row[name] for row in rows) for rows in (before, after))
        values = (f"{a:.4g}", f"{b:.4g}") if len(pairs) == 1 else ("", "")
        line |= {f"{name} A": values[0], f"{name} B": values[1], f"{name} B/A": f"{b / a:.3f}"}
    for side, rows in (("A", before), ("B", after)):
        line[f"80% {side}"] = f"{fmean(row['coverage'] for row in rows):.2f}"
    for side, rows in (("A", before), ("B", after)):
        line[f"s {side}"] = f"{sum(row['seconds'] for row in rows):.1f}"
    return line | {"weights B": _shares(after)}


def compare(first: Path, second: Path, cases: list[Case]) -> str:
    """Lay out the sets that both runs have, with geometric means of B over A by group."""
    a, b = ({row["case"]: row for row in Ledger(path).rows()} for path in (first, second))
    pairs = {c: (a[c.digest], b[c.digest]) for c in cases if c.digest in a and c.digest in b}
    if not pairs:
        raise ValueError(f"{first} and {second} have no set in common.")
    lines = {case.name: _line([pair]) for case, pair in pairs.items()}
    for group in dict.fromkeys(case.group for case in pairs):
        members = [pair for case, pair in pairs.items() if case.group == group]
        lines[f"{group.upper()} ({len(members)})"] = _line(members)
    lines[f"ALL ({len(pairs)})"] = _line(list(pairs.values()))
    return f"A: {first}\nB: {second}\n{pd.DataFrame(lines).T.to_string()}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("command", nargs="?", choices=["run", "compare", "list"], default="list")
    parser.add_argument("files", nargs="*", type=Path, help="one to run, two to compare")
    parser.add_argument("--model", choices=FORECASTERS, default="star")
    parser.add_argument("--set", type=setting, action="append", default=[], metavar="NAME=VALUE")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="groups or sets")
    parser.add_argument("--small", action="store_true", help="the quicker third of the sets")
    parser.add_argument("--quick", action="store_true", help="score the airline series alone")
    options = parser.parse_args()
    if len(options.files) != (needed := {"list": 0, "run": 1, "compare": 2}[options.command]):
        parser.error(f"{options.command} takes {needed} file(s)")
    torch.set_num_threads(1)
    threadpool_limits(1)
    try:
        cases = select(options.only, options.small)
        if options.quick:
            print(measure(airline(), "linear"))
        elif options.command == "list":
            print(pd.DataFrame(map(vars, cases), dtype=object).to_string(index=False))
        elif options.command == "compare":
            print(compare(*options.files, cases))
        elif failed := run(*options.files, cases, options.model, options.seed, dict(options.set)):
            raise SystemExit(f"These sets failed: {', '.join(failed)}.")
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
