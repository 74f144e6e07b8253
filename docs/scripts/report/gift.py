"""The tasks of GIFT-Eval, beside the published models."""

from markup import NAMES, table, weights
from report.sheet import Sheet, provenance
from skts.benchmarks.cells import Cell
from skts.benchmarks.comparison import over_naive
from skts.benchmarks.gift.published import published_means, published_scores
from skts.benchmarks.gift.tasks import TASKS

MODELS = ("zeroshot", "star")
#: Each published model's name, and whether it was trained on each task.
PUBLISHED = {
    "Toto-2.0-2.5B": ("Toto 2.0, 2.5B", False),
    "chronos-2": ("Chronos-2", False),
    "TimesFM-2.5": ("TimesFM 2.5", False),
    "TiRex": ("TiRex", False),
    "chronos-2-synth": ("Chronos-2, synthetic data alone", False),
    "TTM-R3-PT": ("TTM R3", False),
    "Moirai2": ("Moirai 2", False),
    "TempoPFN": ("TempoPFN", False),
    "TinyCast": ("TinyCast", False),
    "chronos_bolt_base": ("Chronos-Bolt base", False),
    "PatchTST": ("PatchTST", True),
    "iTransformer": ("iTransformer", True),
    "auto_arima": ("AutoARIMA", True),
    "auto_theta": ("AutoTheta", True),
    "auto_ets": ("AutoETS", True),
    "seasonal_naive": ("Seasonal naive", False),
}


def cell_of(model: str, task: str) -> Cell:
    return Cell(model, task, TASKS[task].horizon)


GROUPS = {f"gift-{model}": [cell_of(model, task) for task in TASKS] for model in MODELS}


def summary(sheet: Sheet) -> str:
    """Each model that has a score on every task, the best first."""
    rows = []
    for model, means in published_means(TASKS).items():
        name, trained = PUBLISHED[model]
        scores = [f"*{value:.3f}*" for value in means.values()]
        rows.append((means["wql"], [f"*{name}*", "yes" if trained else "no", *scores, "", ""]))
    for model in MODELS:
        if records := sheet.find(GROUPS[f"gift-{model}"]):
            mase, wql, coverage = over_naive([record.scores for record in records]).values()
            seconds = sum(record.cpu_seconds or 0 for record in records)
            what = [f"**skts {NAMES[model]}**", "no" if model == "zeroshot" else "yes"]
            scores = [f"{mase:.3f}", f"{wql:.3f}", f"{coverage:.0%}", f"{seconds:.0f}"]
            rows.append((wql, [*what, *scores]))
    header = ["model", "trained on each task", "MASE", "CRPS", "inside 80%", "CPU seconds"]
    return table(header, (row for _, row in sorted(rows)))


def by_task(sheet: Sheet) -> str:
    """Each task's CRPS over the seasonal naive forecast's."""
    scores, rows = published_scores(), []
    peers = ("chronos-2", "PatchTST")
    for task, about in TASKS.items():
        ours = [sheet.show([cell_of(model, task)], "relative_wql") for model in MODELS]
        naive = scores["seasonal_naive"][task]["wql"]
        theirs = [f"*{scores[peer][task]['wql'] / naive:.3f}*" for peer in peers]
        rows.append([f"`{task}`", about.horizon, *ours, *theirs])
    names = [*(NAMES[model] for model in MODELS), *(f"*{PUBLISHED[peer][0]}*" for peer in peers)]
    return table(["task", "horizon", *names], rows)


def tables(sheet: Sheet) -> dict[str, str]:
    """The generated parts of the page, by the names of their marks."""
    terms: dict[str, list[dict[str, float]]] = {}
    for record in sheet.some(GROUPS["gift-star"]):
        terms.setdefault(record.cell.dataset.rpartition("/")[2], []).append(record.shares)
    return {
        "gift": summary(sheet),
        "weights": weights(terms, "term"),
        "tasks": by_task(sheet),
        "code": provenance(sheet.some(cell for cells in GROUPS.values() for cell in cells)),
    }
