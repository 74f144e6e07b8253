"""Lay out measured cells beside the published figures, as text for a terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean, geometric_mean

import numpy as np

from skts.benchmarks.cells import Cell, horizons_of
from skts.benchmarks.everyday_sets import EVERYDAY
from skts.benchmarks.gift.published import published_means, published_scores
from skts.benchmarks.gift.tasks import TASKS
from skts.benchmarks.m4 import OFFICIAL
from skts.benchmarks.published import Figure, best_published, published
from skts.benchmarks.results import Record

_LABELS = {
    **{"mse": "MSE", "mae": "MAE", "smape": "sMAPE", "mase": "MASE", "owa": "OWA"},
    **{"wql": "WQL", "coverage": "inside 80%"},
}
_HEADER = ("model", "data", "horizon", "recipe", "seeds", "ours", "published", "source")


def compare(records: Sequence[Record]) -> str:
    """Return a row for each cell, averaged over seeds, and one for each full set of horizons."""
    groups: dict[str, dict[int, list[Record]]] = {}
    for record in records:
        key = replace(record.cell, seed=0, horizon=0).key
        groups.setdefault(key, {}).setdefault(record.cell.horizon, []).append(record)
    rows: list[Sequence[str]] = [_HEADER]
    notes = _summaries(records)
    for by_horizon in groups.values():
        for horizon, members in _with_mean(by_horizon):
            cell = members[0].cell
            figure = _reference(cell, horizon)
            seeds = _by_seed(members)
            capped = any(member.timed_out for member in members)
            ours = _spread(seeds) + (" *" if capped else "")
            theirs = (_spread([figure.scores]), figure.source) if figure else ("none", "")
            if figure and not figure.comparable:
                theirs = (f"{theirs[0]} (not comparable)", theirs[1])
            what = (cell.model, cell.dataset, str(horizon or "mean"), cell.variant)
            rows.append((*what, str(len(seeds)), ours, *theirs))
            if capped:
                notes["*"] = "the time cap ended a fit."
            if figure and figure.caveat:
                notes[figure.source] = figure.caveat
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    footer = [f"{subject}: {note}" for subject, note in notes.items()]
    return "\n".join([*lines, "", *footer]).rstrip()


def _with_mean(by_horizon: dict[int, list[Record]]) -> list[tuple[int | None, list[Record]]]:
    rows: list[tuple[int | None, list[Record]]] = list(by_horizon.items())
    horizons = horizons_of(rows[0][1][0].cell.dataset)
    seeds = {frozenset(r.cell.seed for r in by_horizon.get(horizon, [])) for horizon in horizons}
    if len(horizons) > 1 and len(seeds) == 1 and all(seeds):
        rows.append((None, [record for horizon in horizons for record in by_horizon[horizon]]))
    return rows


def _reference(cell: Cell, horizon: int | None) -> Figure | None:
    if cell.sample or cell.part != "test":
        return None
    if cell.dataset in TASKS:
        scores = {model: own[cell.dataset] for model, own in published_scores().items()}
        best = min(scores, key=lambda model: scores[model]["wql"])
        return Figure(best, cell.dataset, horizon, scores[best], f"{best}, by GIFT-Eval", "", True)
    metric = "owa" if cell.dataset in OFFICIAL else "mase" if cell.dataset in EVERYDAY else "mse"
    where = cell.dataset, horizon, metric
    return published(cell.model, *where) or best_published(*where)


def over_naive(runs: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Sum up deciles' scores: geometric means of those over the naive forecast's, and coverage."""
    ratios = {name: [run[f"relative_{name}"] for run in runs] for name in ("mase", "wql")}
    means = {
        name: geometric_mean(values) if all(values) else 0.0 for name, values in ratios.items()
    }
    return means | {"coverage": fmean(run["coverage"] for run in runs)}


def _summaries(records: Sequence[Record]) -> dict[str, str]:
    groups: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        if "relative_mase" in record.scores:
            unit = "task" if record.cell.dataset in TASKS else "set"
            name = f"{record.cell.model} ({record.cell.variant})"
            groups.setdefault((name, unit), []).append(record)
    ours, theirs = {}, {}
    for (name, unit), group in groups.items():
        names = {record.cell.dataset for record in group}
        where = f"over seasonal naive, on {len(names)} {unit}(s)"
        ours[f"{name} {where}"] = _spread([over_naive([record.scores for record in group])])
        for model, means in published_means(names).items() if unit == "task" else ():
            theirs[f"{model} (published) {where}"] = _spread([means])
    return ours | theirs


def _by_seed(records: Sequence[Record]) -> list[dict[str, float]]:
    return [
        {
            name: fmean(record.scores[name] for record in records if record.cell.seed == seed)
            for name in records[0].scores
        }
        for seed in {record.cell.seed for record in records}
    ]


def _spread(runs: Sequence[Mapping[str, float]]) -> str:
    parts = []
    for name, label in _LABELS.items():
        if name in runs[0]:
            values = [run[name] for run in runs]
            deviation = f" ± {np.std(values, ddof=1):.3f}" if len(values) > 1 else ""
            parts.append(f"{label} {fmean(values):.3f}{deviation}")
    return "  ".join(parts)
