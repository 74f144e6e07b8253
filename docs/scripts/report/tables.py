"""The benchmark page's tables of measurements."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from markup import NAMES, NOT_RUN, table
from report import cells as page
from report.sheet import Sheet, quote
from skts.benchmarks.cells import NETWORKS, Cell, horizons_of
from skts.benchmarks.published import best_published, published
from skts.benchmarks.sources import MARKETS


def _long_term_cells(dataset: str) -> dict[str, list[Cell]]:
    return {
        **{NAMES[network]: page.all_horizons(network, dataset) for network in NETWORKS},
        "Linear, 96": page.linear_beside("star", dataset),
        "Linear, 336": page.linear_beside("autohformer", dataset),
        **{NAMES[model]: page.all_horizons(model, dataset) for model in ("auto", "naive")},
    }


def means(sheet: Sheet) -> str:
    """Each model on each long-term set, averaged over the horizons, above its paper's figure."""
    by_set = [_long_term_cells(dataset) for dataset in page.LONG_TERM]
    papers = {NAMES[network]: network for network in NETWORKS}
    rows = []
    for name in by_set[0]:
        rows.append([name, *(sheet.show(cells[name]) for cells in by_set)])
        if name in papers:
            figures = [published(papers[name], dataset, None) for dataset in page.LONG_TERM]
            rows.append([f"*{name}'s paper*", *(f"*{quote(figure)}*" for figure in figures)])
    return table(["model", *page.LONG_TERM], rows)


def by_horizon(sheet: Sheet) -> str:
    """A table for each long-term set."""
    parts = []
    for dataset in page.LONG_TERM:
        rows = [
            [name, *(sheet.show([cell]) for cell in cells), sheet.seconds(cells)]
            for name, cells in _long_term_cells(dataset).items()
        ]
        chosen = map(sheet.lookback, page.all_horizons("auto", dataset))
        rows.append(["*Auto's look-back*", *chosen, ""])
        for network in NETWORKS:
            figures = [published(network, dataset, horizon) for horizon in horizons_of(dataset)]
            if any(figure and figure.comparable for figure in figures):
                rows.append(
                    [f"*{NAMES[network]}'s paper*", *(f"*{quote(f)}*" for f in figures), ""]
                )
        header = ["model", *map(str, horizons_of(dataset)), "seconds a cell"]
        parts.append(f"### {dataset}\n\n{table(header, rows)}")
    return "\n\n".join(parts)


def short_lookback(sheet: Sheet) -> str:
    """The networks and the linear model at one look-back and horizon, 96."""
    rows = [
        [
            NAMES[model],
            *(sheet.show([page.at_lookback_96(model, d)]) for d in page.SHORT_LOOKBACK_SETS),
        ]
        for model in (*NETWORKS, "linear")
    ]
    return table(["model", *page.SHORT_LOOKBACK_SETS], rows)


def _contests() -> Iterator[tuple[str, str, list[Cell], dict[str, list[Cell]]]]:
    for dataset in page.LONG_TERM:
        for lookback, rivals in ((96, NETWORKS[:3]), (336, NETWORKS[3:])):
            networks = {network: page.all_horizons(network, dataset) for network in rivals}
            linear = page.linear_beside(rivals[0], dataset)
            yield f"{dataset} at look-back {lookback}", "mse", linear, networks
    for view in page.COVARIATES:
        networks = {"star": page.all_markets("star", view)}
        yield f"prices with {view} covariates", "mse", page.all_markets("linear", view), networks
    for dataset in page.M4_SETS:
        networks = {network: page.all_horizons(network, dataset) for network in NETWORKS}
        yield dataset, "owa", page.all_horizons("linear", dataset), networks


def linear_or_network(sheet: Sheet) -> str:
    """Where the linear model comes within 1% of the best network, as a sentence and a table."""
    rows, ties = [], []
    for task, metric, cells, networks in _contests():
        linear = sheet.mean(cells, metric)
        scores = {n: s for n in networks if (s := sheet.mean(networks[n], metric)) is not None}
        if linear is None or len(scores) < len(networks):
            rows.append([task, metric.upper(), sheet.show(cells, [metric]), NOT_RUN, "", ""])
            continue
        best = min(scores, key=scores.__getitem__)
        tie = linear <= page.LINEAR_MARGIN * scores[best]
        if tie:
            ties.append(task)
        rival = f"{NAMES[best]}, {sheet.show(networks[best], [metric])}"
        gap = f"{linear / scores[best] - 1:+.1%}"
        rows.append([task, metric.upper(), f"{linear:.3f}", rival, gap, "yes" if tie else "no"])
    where = "; ".join(ties) or "none of the tasks measured"
    header = ["task", "score", "linear", "best network", "linear's error", "as good"]
    return f"The linear model is as good as the best network on: {where}.\n\n{table(header, rows)}"


def seeds(sheet: Sheet) -> str:
    """Each model's scores over three seeds."""

    def spread(cells: Sequence[Cell], metric: str) -> str:
        values = [record.scores[metric] for record in sheet.find(cells)]
        return f"{np.mean(values):.4f} ± {np.std(values, ddof=1):.4f}" if values else NOT_RUN

    rows = []
    for model in page.MODELS:
        cells = page.seeded(model)
        each = [sheet.show([cell]) for cell in cells]
        rows.append([NAMES[model], *each, spread(cells, "mse"), spread(cells, "mae")])
    return table(["model", *(f"seed {seed}" for seed in page.SEEDS), "MSE", "MAE"], rows)


def ablations(sheet: Sheet) -> str:
    """Each network without one of its parts, and how much its MSE rises."""
    rows = []
    for network in NETWORKS:
        default, *others = page.ablated(network)
        row, whole = [NAMES[network], sheet.show([default])], sheet.mean([default])
        for cell in others:
            mse = sheet.mean([cell])
            row.append(sheet.show([cell]) + (f" ({mse / whole - 1:+.1%})" if mse and whole else ""))
        rows.append(row)
    return table(["model", *page.ABLATIONS], rows)


def paper_recipes(sheet: Sheet) -> str:
    """Each paper's own settings beside its published figure."""
    rows = []
    for cell in (cell for network in NETWORKS for cell in page.paper_cells(network)):
        cells, network, dataset, horizon = [cell], cell.model, cell.dataset, cell.horizon
        mse, figure = sheet.mean(cells), published(network, dataset, horizon)
        gap = f"{mse / figure.scores['mse'] - 1:+.1%}" if mse and figure else ""
        scores = [sheet.show(cells), quote(figure), gap, sheet.seconds(cells)]
        rows.append([NAMES[network], dataset, str(horizon), *scores])
    return table(["model", "data", "horizon", "ours", "published", "MSE gap", "seconds"], rows)


def star_at_depth_2(sheet: Sheet) -> str:
    """STAR's recipe, small enough to finish, with its ablations."""
    rows = []
    for name, (*_, figure) in page.STAR_RUNS.items():
        cells = [page.star_at_depth_2(name)]
        rows.append([name, sheet.show(cells), f"*{figure:.3f}*", sheet.seconds(cells)])
    return table(["run", "ours, depth 2", "published MSE, depth 8", "seconds"], rows)


def prices(sheet: Sheet) -> str:
    """The five markets and their mean."""
    rows = []
    for view, model in product(page.COVARIATES, page.PRICE_MODELS):
        cells = page.all_markets(model, view)
        rows.append([NAMES[model], view, *(sheet.show([c]) for c in cells), sheet.show(cells)])
    figures = [figure for market in MARKETS if (figure := published("star", market, 24))]
    mse, mae = np.mean([list(figure.scores.values()) for figure in figures], axis=0)
    quoted = [*map(quote, figures), f"{mse:.3f} / {mae:.3f}"]
    rows.append(["*STAR's paper*", "past", *(f"*{entry}*" for entry in quoted)])
    return table(["model", "covariates", *MARKETS, "mean"], rows)


def m4(sheet: Sheet) -> str:
    """Each model on the M4 frequencies, above the competition's best."""
    metrics = ("smape", "mase", "owa")
    rows = [
        [NAMES[model], *(sheet.show(page.all_horizons(model, d), metrics) for d in page.M4_SETS)]
        for model in page.MODELS
    ]
    best = [best_published(dataset, horizons_of(dataset)[0], "owa") for dataset in page.M4_SETS]
    rows.append(["*The competition's best OWA*", *(f"*{quote(figure)}*" for figure in best)])
    return table(["model", *page.M4_SETS], rows)
