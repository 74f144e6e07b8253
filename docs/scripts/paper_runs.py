"""The runs behind docs/results/papers.md: each a paper's recipe, with its budget."""

from typing import Any

from skts.benchmarks.cells import Cell

#: The seconds of one core for which each network trains alone.
EQUAL_SECONDS = 4
#: The last column of ETTh1 by itself, and a generated wave whose frequency changes.
SINGLE, CHIRP = "ETTh1, OT", "chirp"


def paper(model: str, dataset: str, horizon: int = 96, **overrides: Any) -> Cell:
    return Cell(model, dataset, horizon, "paper", overrides=overrides)


def short(steps: int, batch: int, lr: float, epochs: int = 2) -> dict[str, Any]:
    """A budget of so many steps under a cosine schedule."""
    budget = {"max_epochs": epochs, "steps_per_epoch": steps // epochs}
    return budget | {"batch_size": batch, "lr": lr, "schedule": "cosine"}


#: Each run with the published MSE and MAE, where these are not the paper's main figures.
RECIPES: list[tuple[Cell, tuple[float, float] | None]] = [
    (
        paper("star", "ETTh1", depth=2, batch_size=64, max_epochs=8, steps_per_epoch=500),
        (0.394, 0.409),
    ),
    (paper("star", "ETTh1", **short(500, 48, 1e-3, 1)), None),
    (paper("star", "ETTh2", **short(500, 48, 1e-3, 1)), None),
    (paper("star", "ETTh1", 720, depth=2, **short(1000, 16, 5e-4, 4)), None),
    (paper("star", "ETTh2", 720, depth=2, **short(600, 16, 5e-4, 1)), None),
    (paper("autohformer", "ETTh1", max_epochs=12), None),
    (paper("autohformer", "ETTh2", max_epochs=12), None),
    (paper("autohformer", "ETTh1", 720, max_epochs=12), None),
    (paper("autohformer", "ETTh2", 720, max_epochs=12), None),
]
LONG = [
    (paper("autohformer", "ETTh1", 1000, **short(200, 448, 5e-4)), (0.566, 0.539)),
    (paper("autohformer", "ETTh1", 1500, **short(200, 448, 5e-4)), (0.794, 0.648)),
]

_TIME_TOKENS = {"tokens": "time", "width": 24, "heads": 2, "depth": 1, "hidden": 48, "dropout": 0.0}
#: For each network: the whole model's run, and each change with its published MSE and MAE.
ABLATIONS: list[tuple[Cell, list[tuple[dict[str, Any], float, float]]]] = [
    (
        paper("star", "ETTh1", depth=2, **short(400, 64, 2e-3, 1)),
        [
            ({}, 0.374, 0.396),
            ({"global_shape": False}, 0.432, 0.502),
            ({"refiner_history": False}, 0.392, 0.420),
            ({"iaaug": 0.0}, 0.389, 0.413),
        ],
    ),
    (
        paper("sigma", "ETTh1", 720, max_epochs=1),
        [
            ({}, 0.480, 0.468),
            ({"scaling": "single"}, 0.489, 0.473),
            ({"scaling": "sample"}, 0.490, 0.474),
            ({"scaling": "none"}, 0.492, 0.475),
            ({"scaling": "average"}, 0.493, 0.475),
            ({"scaling": "convolution"}, 0.524, 0.492),
        ],
    ),
    (
        paper("timestacker", "ETTh1", **short(500, 256, 5e-3, 1)),
        [
            ({}, 0.379, 0.385),
            ({"attention": "none"}, 0.388, 0.395),
            ({"attention": "time"}, 0.386, 0.395),
            ({"filters": "none"}, 0.384, 0.393),
            ({"filters": "linear"}, 0.381, 0.393),
        ],
    ),
    (
        paper("autohformer", "ETTm1", **_TIME_TOKENS, **short(500, 64, 5e-3, 1)),
        [
            ({}, 0.287, 0.344),
            ({"windowed": False}, 0.466, 0.489),
            ({"relative_positions": False}, 0.311, 0.357),
            ({"layer_norm": False}, 0.290, 0.347),
        ],
    ),
]

_BRIEF = short(600, 128, 5e-3) | {"loss": "mae", "weight_decay": 1e-3}
#: TimeStacker's two studies, beside a linear map and an MLP that are trained in the same way.
STUDIES = [
    Cell(model, dataset, 96, "paper", overrides=_BRIEF)
    for dataset in (SINGLE, CHIRP)
    for model in ("timestacker", "one layer", "MLP")
]

ALONE_SETS = {"ETTh1": 96, "Exchange": 96, "nn5_daily": 28, "tourism_monthly": 24}
CONTENDERS: dict[str, tuple[str, dict[str, Any]]] = {
    "STAR": ("star", {}),
    "STAR, flatten head": ("star", {"flatten_head": True}),
    "Sigma": ("sigma", {}),
    "TimeStacker": ("timestacker", {}),
    "AutoHFormer": ("autohformer", {}),
}
ALONE = [
    Cell(model, dataset, horizon, "alone", overrides=overrides)
    for dataset, horizon in ALONE_SETS.items()
    for model, overrides in CONTENDERS.values()
]


def ablated(whole: Cell, change: dict[str, Any]) -> Cell:
    return paper(whole.model, whole.dataset, whole.horizon, **whole.overrides | change)


GROUPS = {
    "recipes": [cell for cell, _ in RECIPES],
    "studies": STUDIES,
    "long": [cell for cell, _ in LONG],
    **{
        f"{whole.model}-ablations": [ablated(whole, change) for change, *_ in changes]
        for whole, changes in ABLATIONS
    },
    "alone": ALONE,
}
