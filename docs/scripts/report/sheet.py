"""Read scores out of recorded results, and write them as Markdown."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from markup import NOT_RUN
from skts.benchmarks.cells import Cell
from skts.benchmarks.published import Figure
from skts.benchmarks.results import Record


@dataclass(frozen=True)
class Sheet:
    """The records of a results file, by their cells' keys."""

    records: Mapping[str, Record]

    def find(self, cells: Sequence[Cell]) -> list[Record]:
        """Return the records of `cells`, or none: a mean of only some would mislead."""
        found = [self.records[cell.key] for cell in cells if cell.key in self.records]
        return found if len(found) == len(cells) else []

    def mean(self, cells: Sequence[Cell], metric: str = "mse") -> float | None:
        """Return the mean of a score over `cells`, or None unless all have been run."""
        found = self.find(cells)
        return fmean(record.scores[metric] for record in found) if found else None

    def show(self, cells: Sequence[Cell], metrics: Sequence[str] = ("mse", "mae")) -> str:
        """Return the mean scores of `cells` as an entry of a table."""
        if not self.find(cells):
            return NOT_RUN
        scores = " / ".join(f"{self.mean(cells, name):.3f}" for name in metrics)
        others = {_code(record) for record in self.find(cells)} - {self.codes()[0][0]}
        return scores + self.cap(cells) + " †" * bool(others)

    def codes(self) -> list[tuple[str, int]]:
        """Return each state of the code that has records, and their number, the most first."""
        return Counter(map(_code, self.records.values())).most_common()

    def cap(self, cells: Sequence[Cell]) -> str:
        """Return a mark that names the time caps which ended any of the fits."""
        caps = sorted({r.max_time for r in self.find(cells) if r.timed_out and r.max_time})
        return f" (capped at {', '.join(f'{cap:g}' for cap in caps)} s)" if caps else ""

    def seconds(self, cells: Sequence[Cell]) -> str:
        """Return the mean time to fit and score one of `cells`."""
        times = [record.fit_seconds + record.backtest_seconds for record in self.find(cells)]
        return f"{fmean(times):.1f}" if times else NOT_RUN

    def lookback(self, cell: Cell) -> str:
        """Return the look-back that the cell's forecaster settled on."""
        return next((str(record.lookback) for record in self.find([cell])), NOT_RUN)


def _code(record: Record) -> str:
    return f"skts {record.version}" + (f" ({record.code})" if record.code else "")


def quote(figure: Figure | None) -> str:
    """Return a published row as an entry of a table."""
    return " / ".join(f"{value:.3f}" for value in figure.scores.values()) if figure else "none"
