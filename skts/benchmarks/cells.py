"""One cell of a results table: what it is, and the forecaster and protocol that it stands for."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from itertools import product
from typing import Any, Literal

from sktime.forecasting.base import BaseForecaster

from skts.benchmarks.datasets import load_dataset
from skts.benchmarks.everyday import EverydayProtocol
from skts.benchmarks.everyday_sets import COMPETITIONS, EVERYDAY
from skts.benchmarks.gift.protocol import GiftProtocol
from skts.benchmarks.gift.tasks import TASKS, task_name
from skts.benchmarks.m4 import OFFICIAL, M4Protocol
from skts.benchmarks.protocols import LongTermProtocol, PriceProtocol, Protocol
from skts.benchmarks.sources import MARKETS, SOURCES, canonical_name
from skts.evaluation.baselines import RepeatForecaster
from skts.forecasters import FORECASTERS

NETWORKS = ("star", "sigma", "timestacker", "autohformer")
MODELS = (*FORECASTERS, "naive")
PAPER_CAP = 1200.0

_SET_ELSEWHERE = {
    "horizon": "--horizon",
    "random_state": "--seeds",
    "past_covariates": "--covariates",
    "max_time": "--max-time",
    "checkpoint": "--checkpoint",
}


@dataclass(frozen=True)
class Cell:
    """One measurement of one model.

    `covariates` is None outside the price markets. `part`, `alone` and `sample` are those of
    `EverydayProtocol`; `GiftProtocol` has the first and the last.
    """

    model: str
    dataset: str
    horizon: int
    recipe: str = "default"
    seed: int = 0
    covariates: Literal["past", "known"] | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    part: Literal["validation", "test"] = "test"
    alone: bool = False
    sample: int | None = None

    @property
    def key(self) -> str:
        """The cell's identity, unchanged by a trip through a results file."""
        return json.dumps(asdict(self), sort_keys=True)

    @property
    def variant(self) -> str:
        """The recipe, with what sets this cell apart from its plain form."""
        marks = {
            f"{self.covariates} covariates": self.covariates,
            "validation rows": self.part == "validation",
            "each series alone": self.alone,
            f"sample of {self.sample}": self.sample,
        }
        overrides = [f"{name}={value}" for name, value in sorted(self.overrides.items())]
        return ", ".join([self.recipe, *filter(marks.get, marks), *overrides])

    def __str__(self) -> str:
        return f"{self.model} {self.dataset} {self.horizon} ({self.variant}, seed {self.seed})"


def horizons_of(dataset: str) -> tuple[int, ...]:
    """Return the horizons at which its protocol scores `dataset`."""
    if dataset in EVERYDAY:
        return (EVERYDAY[dataset].horizon,)
    if dataset in TASKS:
        return (TASKS[dataset].horizon,)
    if dataset in OFFICIAL:
        return (SOURCES[dataset].shape[1],)
    if dataset in MARKETS:
        return (24,)
    if dataset.startswith("PEMS"):
        return (12, 24, 48, 96)
    return (96,) if dataset == "Stock" else (96, 192, 336, 720)


def protocol_of(cell: Cell) -> Protocol:
    """Load the cell's data, prepared by its protocol."""
    if cell.dataset in TASKS:
        return GiftProtocol(cell.dataset, part=cell.part, sample=cell.sample)
    data = load_dataset(cell.dataset)
    if cell.dataset in EVERYDAY:
        return EverydayProtocol(data, part=cell.part, alone=cell.alone, sample=cell.sample)
    if cell.dataset in OFFICIAL:
        return M4Protocol(data)
    if cell.covariates:
        return PriceProtocol(data, cell.horizon, cell.covariates)
    return LongTermProtocol(data, cell.horizon)


def forecaster_of(cell: Cell, max_time: float | None = None) -> BaseForecaster:
    """Build the cell's forecaster. `max_time` caps those that can be capped."""
    kind: Any = RepeatForecaster if cell.model == "naive" else FORECASTERS[cell.model]
    names = kind.get_param_names()
    _check_overrides(cell, names)
    settings: dict[str, Any] = {"horizon": cell.horizon, "random_state": cell.seed}
    if "max_time" in names:
        settings["max_time"] = cap_of(cell, max_time)
    if cell.recipe == "paper":
        return kind.from_paper(cell.dataset, **settings | cell.overrides)
    defaults = {name: value for name, value in _defaults(cell).items() if name in names}
    return kind(**settings | defaults | cell.overrides)


def cap_of(cell: Cell, max_time: float | None) -> float | None:
    """Return the seconds that the cell's fit may take."""
    return PAPER_CAP if max_time is None and cell.recipe == "paper" else max_time


def _defaults(cell: Cell) -> dict[str, Any]:
    if cell.model in ("naive", "auto") or cell.dataset in EVERYDAY or cell.dataset in TASKS:
        return {}
    if cell.dataset in OFFICIAL:
        return {"loss": "smape", "half_life": 10 * cell.horizon}
    if cell.model not in (*NETWORKS, "linear"):
        return {}
    if cell.dataset in MARKETS:
        return {"lookback": 168}
    long = cell.model == "autohformer" or cell.dataset.startswith("PEMS")
    return {"lookback": 336 if long else 96}


def _check_overrides(cell: Cell, names: Sequence[str]) -> None:
    for name in cell.overrides:
        if name in _SET_ELSEWHERE:
            raise ValueError(f"Set {name} with {_SET_ELSEWHERE[name]}, not with --set.")
        if name == "validation" and not _has_own_horizon(cell):
            raise ValueError(f"The protocol of {cell.dataset} fixes validation; it cannot be set.")
        if name not in names:
            raise ValueError(f"{cell.model} has no parameter {name!r}. It has: {', '.join(names)}.")


def expand(
    models: Sequence[str],
    datasets: Sequence[str],
    horizons: Sequence[int] = (),
    recipes: Sequence[str] = ("default",),
    seeds: Sequence[int] = (0,),
    covariates: Sequence[Any] = ("past",),
    overrides: dict[str, Any] | None = None,
    **everyday: Any,
) -> tuple[list[Cell], list[str]]:
    """Return every combination as a cell, and the reasons for those that do not exist.

    The data set "everyday" stands for the nine of M1, M3 and Tourism, and "gift" for the tasks of
    GIFT-Eval. Keywords go to each cell. Mistakes are raised here, so that none waits behind hours
    of other cells.
    """
    _check_choices("model", models, MODELS)
    _check_choices("recipe", recipes, ("default", "paper"))
    _check_choices("covariates", covariates, ("past", "known"))
    if any(horizon < 1 for horizon in horizons):
        raise ValueError(f"A horizon must be at least 1, not {min(horizons)}.")
    _check_choices("part", [everyday.get("part", "test")], ("test", "validation"))
    names = [name for given in datasets for name in _names_of(given)]
    cells, skipped = {}, []
    for dataset, model, recipe in product(names, models, recipes):
        views = covariates if dataset in MARKETS else [None]
        for horizon, view, seed in product(horizons or horizons_of(dataset), views, seeds):
            cell = Cell(
                model, dataset, horizon, recipe, seed, view, dict(overrides or {}), **everyday
            )
            if reason := _why_not(cell):
                skipped.append(reason)
            else:
                forecaster_of(cell)
                cells[cell.key] = cell
    return list(cells.values()), list(dict.fromkeys(skipped))


def _names_of(given: str) -> Sequence[str]:
    groups = {"everyday": COMPETITIONS, "gift": tuple(TASKS)}
    return groups.get(given) or [task_name(given) if "/" in given else canonical_name(given)]


def _has_own_horizon(cell: Cell) -> bool:
    return any(cell.dataset in sets for sets in (OFFICIAL, EVERYDAY, TASKS))


def _why_not(cell: Cell) -> str | None:
    if _has_own_horizon(cell) and cell.horizon not in (official := horizons_of(cell.dataset)):
        return f"{cell.dataset} is scored at horizon {official[0]} only."
    if cell.alone and cell.dataset in TASKS:
        return f"--alone is for the everyday sets, not {cell.dataset}."
    is_panel = cell.dataset in EVERYDAY or cell.dataset in TASKS
    if not is_panel and (cell.part != "test" or cell.alone or cell.sample):
        return f"--part, --alone and --sample are for the everyday sets, not {cell.dataset}."
    if cell.recipe != "paper":
        return None
    if cell.model not in NETWORKS:
        return f"{cell.model} has no paper recipe."
    kind: Any = FORECASTERS[cell.model]
    try:
        kind.from_paper(cell.dataset, horizon=cell.horizon)
    except ValueError as error:
        return f"{cell.model}: {error}"
    return None


def _check_choices(what: str, given: Iterable[str], known: Sequence[str]) -> None:
    for value in given:
        if value not in known:
            raise ValueError(f"Unknown {what} {value!r}. Choose from: {', '.join(known)}.")
