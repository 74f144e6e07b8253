"""The accuracy targets, judged from recorded results. They are no part of the manual."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from markup import NAMES, NOT_RUN, table
from report import cells as page
from report.sheet import Sheet
from skts.benchmarks.cells import NETWORKS, Cell
from skts.benchmarks.published import published

AUTO_MSE = dict(zip(page.LONG_TERM, (0.398, 0.330, 0.345, 0.250, 0.222, 0.345), strict=True))
PRICE_MSE = {"past": 0.297, "known": 0.240}
M4_OWA = {"M4-Hourly": 0.44, "M4-Weekly": 0.74}
SHORT_LOOKBACK_MSE = {"ETTh1": 0.380, "ETTm1": 0.322}
STAR_MAE = 0.392
WIDE_FLOORS = {("star", "ETTh1"), ("star", "ETTh2"), ("timestacker", "Exchange")}
PAPER_MARGIN = 1.04


@dataclass(frozen=True)
class Check:
    """A score against its limit; either is None while a cell that it needs is missing."""

    value: float | None
    limit: float | None
    strict: bool = False
    note: str = ""

    @property
    def verdict(self) -> str:
        """Return "met", "missed" or "not run", judged before any rounding."""
        if self.value is None or self.limit is None:
            return NOT_RUN
        met = self.value < self.limit if self.strict else self.value <= self.limit
        return "met" if met else "missed"

    def __str__(self) -> str:
        if self.verdict == NOT_RUN:
            return NOT_RUN
        verdict = "met" if self.verdict == "met" else "**missed**"
        return f"{verdict}: {self.value:.4f} against {self.limit:.4f}{self.note}"


Row = tuple[str | Check, ...]


@dataclass(frozen=True)
class Targets:
    """One table of targets."""

    title: str
    rule: str
    header: tuple[str, ...]
    rows: list[Row]

    def count(self, verdict: str) -> int:
        """Return how many of the table's checks have `verdict`."""
        checks = [entry for row in self.rows for entry in row if isinstance(entry, Check)]
        return sum(check.verdict == verdict for check in checks)


def judge(sheet: Sheet) -> list[Targets]:
    """Return every target, with its verdict."""
    return [
        Targets(
            "Default recipes",
            "On the mean of the four horizons, each network aims to beat its own paper's MSE and "
            "MAE. Its floor is the paper's MSE plus 1.5% (3% for STAR on ETTh1 and ETTh2, and for "
            "TimeStacker on Exchange), and the MSE of the linear model at the same look-back plus "
            "1%.",
            ("model", "data", "aim: MSE", "aim: MAE", "floor: paper", "floor: linear"),
            [_default(sheet, *pair) for pair in product(NETWORKS, page.LONG_TERM)],
        ),
        Targets(
            "96 steps from 96",
            "Every network at look-back 96 and horizon 96.",
            ("model", "data", "target", "result"),
            list(_short_lookback(sheet)),
        ),
        Targets(
            "Paper recipes",
            "MSE at most 4% above the published figure. STAR's recipe has no target.",
            ("model", "data", "horizon", "MSE"),
            list(_paper(sheet)),
        ),
        Targets(
            "AutoForecaster, prices and M4",
            "AutoForecaster is judged on the mean of the four horizons, prices on the mean of the "
            "five markets, and M4 on whichever of our forecasters has the lowest test OWA.",
            ("model", "data", "score", "result"),
            list(_others(sheet)),
        ),
    ]


def scorecard(sheet: Sheet) -> str:
    """Return the count of each verdict, and then every target's, as Markdown."""
    targets, verdicts = judge(sheet), ("met", "missed", NOT_RUN)
    tally = table(["targets", *verdicts], [[t.title, *map(t.count, verdicts)] for t in targets])
    parts = [f"## {t.title}\n\n{t.rule}\n\n{table(t.header, t.rows)}" for t in targets]
    return "\n\n".join([tally, *parts])


def _check(
    sheet: Sheet,
    cells: Sequence[Cell],
    limit: float | None,
    metric: str = "mse",
    beat: bool = False,
) -> Check:
    return Check(sheet.mean(cells, metric), limit, beat, sheet.cap(cells))


def _default(sheet: Sheet, network: str, dataset: str) -> Row:
    cells = page.all_horizons(network, dataset)
    against_paper: Row = ("no figure",) * 3
    if figure := published(network, dataset, None):
        margin = 1.03 if (network, dataset) in WIDE_FLOORS else 1.015
        aims = [_check(sheet, cells, figure.scores[m], m, beat=True) for m in ("mse", "mae")]
        against_paper = (*aims, _check(sheet, cells, margin * figure.scores["mse"]))
    linear = sheet.mean(page.linear_beside(network, dataset))
    floor = _check(sheet, cells, None if linear is None else page.LINEAR_MARGIN * linear)
    return NAMES[network], dataset, *against_paper, floor


def _short_lookback(sheet: Sheet) -> Iterator[Row]:
    for dataset, network in product(page.SHORT_LOOKBACK_SETS, NETWORKS):
        cells, what = [page.at_lookback_96(network, dataset)], (NAMES[network], dataset)
        yield *what, "MSE", _check(sheet, cells, SHORT_LOOKBACK_MSE[dataset])
        if (network, dataset) == ("star", "ETTh1"):
            yield *what, "MAE", _check(sheet, cells, STAR_MAE, "mae")
        if dataset == "ETTm1":
            linear = sheet.mean([page.at_lookback_96("linear", dataset)])
            yield *what, "MSE below the linear model's", _check(sheet, cells, linear, beat=True)


def _paper(sheet: Sheet) -> Iterator[Row]:
    for network, dataset, horizon in product(NETWORKS, page.PAPER_SETS, page.PAPER_HORIZONS):
        if network != "star" and (figure := published(network, dataset, horizon)):
            cell, limit = Cell(network, dataset, horizon, "paper"), figure.scores["mse"]
            yield NAMES[network], dataset, str(horizon), _check(sheet, [cell], PAPER_MARGIN * limit)


def _others(sheet: Sheet) -> Iterator[Row]:
    for dataset, limit in AUTO_MSE.items():
        yield "Auto", dataset, "MSE", _check(sheet, page.all_horizons("auto", dataset), limit)
    for view in page.COVARIATES:
        check = _check(sheet, page.all_markets("star", view), PRICE_MSE[view])
        yield "STAR", f"prices, {view} covariates", "MSE", check
    for dataset, limit in M4_OWA.items():
        cells = {model: page.all_horizons(model, dataset) for model in page.MODELS}
        scores = {m: owa for m in page.MODELS if (owa := sheet.mean(cells[m], "owa")) is not None}
        best = min(scores, key=scores.__getitem__, default="auto")
        name = f"{NAMES[best]}, best of {len(scores)}" if scores else "best"
        yield name, dataset, "OWA", _check(sheet, cells[best], limit, "owa")
