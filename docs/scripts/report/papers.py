"""The long-term and price benchmarks, beside the papers' figures."""

from collections.abc import Iterable
from itertools import product
from statistics import fmean
from typing import Any

from markup import NAMES, NOT_MEASURED, table, weights
from report.sheet import Sheet, provenance, quote
from skts.benchmarks.cells import NETWORKS, Cell
from skts.benchmarks.published import figures, published
from skts.benchmarks.sources import MARKETS

LONG_TERM = ("ETTh1", "ETTh2", "Exchange", "ETTm1", "ETTm2", "Weather")
HORIZONS = (96, 192, 336, 720)
#: The linear model also stands at AutoHFormer's look-back.
MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    **{NAMES[network]: (network, {}) for network in NETWORKS[:3]},
    "Linear": ("linear", {}),
    "AutoHFormer": ("autohformer", {}),
    "Linear, look-back 336": ("linear", {"lookback": 336}),
    "Repeat last": ("naive", {}),
}
#: The MSE of STAR's ablations on ETTh1 at horizon 96, in its paper's Table 4.
ABLATIONS = {"global_shape=False": 0.432, "refiner_history=False": 0.392, "iaaug=0.0": 0.389}


def at_96(name: str) -> list[Cell]:
    model, overrides = MODELS[name]
    return [Cell(model, dataset, 96, overrides=overrides) for dataset in LONG_TERM]


def all_horizons(model: str, dataset: str) -> list[Cell]:
    return [Cell(model, dataset, horizon) for horizon in HORIZONS]


def all_markets(model: str, covariates: Any) -> list[Cell]:
    return [Cell(model, market, 24, covariates=covariates) for market in MARKETS]


_BY_HORIZON = list(product(LONG_TERM[:3], ("star", "auto", "linear", "naive")))
_PRICES = list(product(("past", "known"), ("star", "linear")))
#: The cells of the default recipes, by group.
GROUPS = {
    "long": [cell for cells in zip(*map(at_96, MODELS), strict=True) for cell in cells],
    "horizons": [c for d, m in _BY_HORIZON if m != "auto" for c in all_horizons(m, d)],
    "prices": [cell for view, model in _PRICES for cell in all_markets(model, view)],
    "auto": [Cell("auto", dataset, h) for h in (96, 720) for dataset in LONG_TERM[:3]],
}


def long_term(sheet: Sheet, metric: str) -> str:
    """Each model on each set at horizon 96, above its paper's figure."""
    rows = []
    for name, (model, _) in MODELS.items():
        rows.append([name, *(sheet.show([cell], metric) for cell in at_96(name))])
        if model in NETWORKS:
            quoted = (quote(published(model, dataset, 96), metric) for dataset in LONG_TERM)
            rows.append([f"*{name}'s paper*", *quoted])
    return table(["model", *LONG_TERM], rows)


def network_weights(sheet: Sheet) -> str:
    """Each network's own weight in its forecaster's ensemble."""
    rows = []
    for network in NETWORKS:
        found = [sheet.some([cell]) for cell in at_96(NAMES[network])]
        shares = [records[0].shares if records else {} for records in found]
        if any(shares):
            rows.append(
                [NAMES[network], *(f"{s.get(network, 0):.2f}" if s else "" for s in shares)]
            )
    return table(["network", *LONG_TERM], rows) if rows else NOT_MEASURED


def by_horizon(sheet: Sheet) -> str:
    """A few models at each horizon."""
    rows = []
    for dataset, model in _BY_HORIZON:
        cells = all_horizons(model, dataset)
        if sheet.some(cells):
            entries = [[cell] for cell in cells] + [cells]
            rows.append(
                [dataset, NAMES[model], *(sheet.show(e) if sheet.find(e) else "" for e in entries)]
            )
        if any(quoted := [quote(published(model, dataset, h)) for h in (*HORIZONS, None)]):
            rows.append([dataset, f"*{NAMES[model]}'s paper*", *quoted])
    return table(["data", "model", *map(str, HORIZONS), "mean"], rows)


def prices(sheet: Sheet) -> str:
    """The five markets and their mean."""
    rows = []
    for view, model in _PRICES:
        cells = all_markets(model, view)
        rows.append([NAMES[model], view, *(sheet.show([c]) for c in cells), sheet.show(cells)])
    quoted = [figure for market in MARKETS if (figure := published("star", market, 24))]
    mean = fmean(figure.scores["mse"] for figure in quoted)
    rows.append(["*STAR's paper*", "past", *map(quote, quoted), f"*{mean:.3f}*"])
    return table(["model", "covariates", *MARKETS, "mean"], rows)


def _settings(cell: Cell) -> list[str]:
    return [f"{name}={value!r}" for name, value in cell.overrides.items()]


def _code(settings: Iterable[str]) -> str:
    return ", ".join(f"`{setting}`" for setting in settings)


def recipes(sheet: Sheet) -> str:
    """Every recorded run of a paper's recipe, with its changes, beside the published figure."""
    records = [record for record in sheet.records.values() if record.cell.recipe == "paper"]
    rows, notes = [], []
    for network in NETWORKS:
        cells = [record.cell for record in records if record.cell.model == network]
        everywhere = (
            [s for s in _settings(cells[0]) if all(s in _settings(c) for c in cells)]
            if cells
            else []
        )
        if everywhere:
            notes.append(f"{NAMES[network]}'s runs all set {_code(everywhere)}.")
        for cell in sorted(
            cells, key=lambda cell: (cell.dataset, cell.horizon, len(cell.overrides))
        ):
            changes = [setting for setting in _settings(cell) if setting not in everywhere]
            figure = published(network, cell.dataset, cell.horizon)
            theirs = next(
                (f"*{ABLATIONS[s]:.3f}*" for s in changes if s in ABLATIONS), quote(figure)
            )
            what = [NAMES[network], cell.dataset, cell.horizon, _code(changes)]
            rows.append([*what, sheet.show([cell]), theirs, sheet.show([cell], "mae")])
    header = ["model", "data", "horizon", "changes", "MSE", "published MSE", "MAE"]
    return "\n\n".join([table(header, rows), " ".join([*notes, provenance(records)])])


def reproduced(sheet: Sheet) -> str:
    """Each network's plainest run of its recipe on ETTh1 at horizon 96, beside its paper's MSE."""
    rows = []
    for network in NETWORKS:
        wanted = (network, "ETTh1", 96, "paper")
        cells = [record.cell for record in sheet.records.values()]
        if cells := [c for c in cells if (c.model, c.dataset, c.horizon, c.recipe) == wanted]:
            # The published figure is that of the paper's own depth.
            cell = min(cells, key=lambda cell: ("depth" in cell.overrides, len(cell.overrides)))
            name = NAMES[network] + (", a shorter run" if cell.overrides else "")
            rows.append([name, sheet.show([cell]), quote(published(network, "ETTh1", 96))])
    return table(["network", "MSE", "its paper's MSE"], rows)


def tables(sheet: Sheet) -> dict[str, str]:
    """The generated parts of the page, by the names of their marks."""
    caveats = {figure.source: figure.caveat for figure in figures() if figure.caveat}
    ensembles = {
        "Auto, long-term": GROUPS["auto"],
        "STAR, long-term": [c for c in GROUPS["horizons"] if c.model == "star"],
        "STAR, prices": [c for c in GROUPS["prices"] if c.model == "star"],
    }
    return {
        "mse": long_term(sheet, "mse"),
        "mae": long_term(sheet, "mae"),
        "networks": network_weights(sheet),
        "horizons": by_horizon(sheet),
        "prices": prices(sheet),
        "weights": weights(
            {n: [r.shares for r in sheet.some(c)] for n, c in ensembles.items()}, "forecaster"
        ),
        "recipes": recipes(sheet),
        "sources": table(["source", "note"], caveats.items()),
        "code": provenance(sheet.some(cell for cells in GROUPS.values() for cell in cells)),
    }
