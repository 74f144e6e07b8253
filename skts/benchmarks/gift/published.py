"""Other models' scores on the tasks, as their authors sent them to the leaderboard."""

import csv
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from statistics import geometric_mean


@cache
def published_scores() -> dict[str, dict[str, dict[str, float]]]:
    """Return "mase" and "wql", by model and then by task."""
    lines = files(__package__).joinpath("published.csv").read_text(encoding="utf-8").splitlines()
    scores: dict[str, dict[str, dict[str, float]]] = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        pair = {"mase": float(row["MASE"]), "wql": float(row["CRPS"])}
        scores.setdefault(row["model"], {})[row["task"]] = pair
    return scores


def published_means(tasks: Iterable[str]) -> dict[str, dict[str, float]]:
    """Return each model's geometric means over the seasonal naive forecast's, the best first."""
    scores, tasks = published_scores(), list(tasks)
    naive = scores["seasonal_naive"]
    means = {
        model: {
            name: geometric_mean(own[task][name] / naive[task][name] for task in tasks)
            for name in ("mase", "wql")
        }
        for model, own in scores.items()
    }
    return dict(sorted(means.items(), key=lambda item: item[1]["wql"]))
