"""Look up the figures that others report."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files


@dataclass(frozen=True)
class Figure:
    """A published row. `horizon` is None for the mean over the protocol's horizons."""

    model: str
    dataset: str
    horizon: int | None
    scores: dict[str, float]
    source: str
    caveat: str
    comparable: bool


@cache
def figures() -> tuple[Figure, ...]:
    """Return every row of `published.toml`."""
    text = files(__package__).joinpath("published.toml").read_text(encoding="utf-8")
    return tuple(
        Figure(
            table["model"],
            dataset,
            None if horizon == "mean" else int(horizon),
            dict(zip(table["metrics"], values, strict=True)),
            table["source"],
            table.get("caveat", ""),
            table.get("comparable", True),
        )
        for table in tomllib.loads(text)["table"]
        for dataset, rows in table["figures"].items()
        for horizon, values in rows.items()
    )


def published(model: str, dataset: str, horizon: int | None, metric: str = "mse") -> Figure | None:
    """Return the row of `model`'s own paper that holds `metric`."""
    return next((row for row in _rows(dataset, horizon, metric) if row.model == model), None)


def best_published(dataset: str, horizon: int | None, metric: str = "mse") -> Figure | None:
    """Return the comparable row with the lowest `metric`, whichever paper it is from."""
    rows = [row for row in _rows(dataset, horizon, metric) if row.comparable]
    return min(rows, key=lambda row: row.scores[metric], default=None)


def _rows(dataset: str, horizon: int | None, metric: str) -> list[Figure]:
    return [
        row
        for row in figures()
        if (row.dataset, row.horizon) == (dataset, horizon) and metric in row.scores
    ]
