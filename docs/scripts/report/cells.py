"""The cells that the benchmark page shows."""

from itertools import product
from typing import Any, Literal

from skts.benchmarks.cells import NETWORKS, Cell, horizons_of
from skts.benchmarks.sources import MARKETS, SOURCES

MODELS = (*NETWORKS, "linear", "auto", "naive")
LONG_TERM = ("ETTh1", "ETTh2", "ETTm1", "ETTm2", "Weather", "Exchange")
PAPER_SETS = ("ETTh1", "ETTh2")
PAPER_HORIZONS = (96, 720)
SHORT_LOOKBACK_SETS = ("ETTh1", "ETTm1")
PRICE_MODELS = ("star", "linear")
COVARIATES: tuple[Literal["past", "known"], ...] = ("past", "known")
M4_SETS = ("M4-Hourly", "M4-Weekly")
LINEAR_MARGIN = 1.01
SEEDS = (0, 1, 2)
ABLATIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "no linear start": {"linear_start": False},
    "no cycle table": {"cycle": None},
    "no training": {"max_epochs": 0},
}
STAR_DEPTH_2: dict[str, Any] = {
    **{"depth": 2, "dropout": 0.0, "batch_size": 64, "lr": 3e-3, "schedule": "cosine"},
    **{"max_epochs": 8, "steps_per_epoch": 500, "autoencoder_epochs": 1},
}
#: Data, horizon and changes, by name, with the paper's MSE at depth 8 (Tables 4 and 9).
STAR_RUNS: dict[str, tuple[str, int, dict[str, Any], float]] = {
    "ETTh1, 96": ("ETTh1", 96, {}, 0.374),
    "no global-shape forecaster": ("ETTh1", 96, {"global_shape": False}, 0.432),
    "no history for the refiner": ("ETTh1", 96, {"refiner_history": False}, 0.392),
    "no IAAug": ("ETTh1", 96, {"iaaug": 0.0}, 0.389),
    "ETTh2, 96": ("ETTh2", 96, {}, 0.291),
    "ETTh1, 720, a quarter of the steps": ("ETTh1", 720, {"steps_per_epoch": 125}, 0.446),
}


def paper_cells(network: str) -> list[Cell]:
    """Return a network's cells as published. STAR's take hours each, so it has none."""
    cells = [Cell(network, *at, "paper") for at in product(PAPER_SETS, PAPER_HORIZONS)]
    return [] if network == "star" else cells


def star_at_depth_2(name: str) -> Cell:
    """Return the cell of one of `STAR_RUNS`."""
    dataset, horizon, changes, _ = STAR_RUNS[name]
    return Cell("star", dataset, horizon, "paper", overrides=STAR_DEPTH_2 | changes)


def all_horizons(model: str, dataset: str, **overrides: Any) -> list[Cell]:
    """Return a model's default recipe at each of a data set's horizons."""
    return [Cell(model, dataset, h, overrides=overrides) for h in horizons_of(dataset)]


def linear_beside(network: str, dataset: str) -> list[Cell]:
    """Return the linear model's cells at the look-back of `network`."""
    overrides = {"lookback": 336} if network == "autohformer" else {}
    return all_horizons("linear", dataset, **overrides)


def at_lookback_96(model: str, dataset: str) -> Cell:
    """Return the cell that forecasts 96 steps from 96."""
    return Cell(model, dataset, 96, overrides={"lookback": 96} if model == "autohformer" else {})


def all_markets(model: str, covariates: Literal["past", "known"]) -> list[Cell]:
    """Return a model's cell in each price market."""
    return [Cell(model, market, 24, covariates=covariates) for market in MARKETS]


def seeded(model: str) -> list[Cell]:
    """Return the cells whose spread over seeds is shown."""
    return [Cell(model, "ETTh1", 96, seed=seed) for seed in SEEDS]


def ablated(network: str) -> list[Cell]:
    """Return a network's cell for each of `ABLATIONS`."""
    return [Cell(network, "ETTm1", 96, overrides=overrides) for overrides in ABLATIONS.values()]


def group_of(cell: Cell) -> str:
    """Return "default", "paper" or "auto": the part of the long run that a cell belongs to."""
    return "auto" if cell.model == "auto" else cell.recipe


def page_cells() -> list[Cell]:
    """Return every cell of the page, the cheap ones first."""
    cells = []
    for model in MODELS:
        cells += seeded(model)
        for dataset in (*LONG_TERM, *M4_SETS):
            cells += all_horizons(model, dataset)
    for network in NETWORKS:
        cells += ablated(network)
        cells += [at_lookback_96(network, dataset) for dataset in SHORT_LOOKBACK_SETS]
        cells += paper_cells(network)
        for dataset in LONG_TERM:
            cells += linear_beside(network, dataset)
    cells += map(star_at_depth_2, STAR_RUNS)
    for model, covariates in product(PRICE_MODELS, COVARIATES):
        cells += all_markets(model, covariates)
    return sorted({cell.key: cell for cell in cells}.values(), key=_cost)


def _cost(cell: Cell) -> tuple[int, bool, int, int]:
    rows, columns = SOURCES[cell.dataset].shape
    tier = ("default", "auto", "paper").index(group_of(cell))
    return tier, cell.model not in ("linear", "naive"), cell.horizon, rows * columns
