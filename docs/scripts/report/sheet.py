"""Read scores out of recorded results, and write them as Markdown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from ledger import measured_on
from markup import NOT_RUN
from skts.benchmarks.cells import Cell
from skts.benchmarks.published import Figure
from skts.benchmarks.results import Record


@dataclass(frozen=True)
class Sheet:
    """The records of a results file, by their cells' keys."""

    records: Mapping[str, Record]

    def some(self, cells: Iterable[Cell]) -> list[Record]:
        """Return the records that there are of `cells`."""
        return [self.records[cell.key] for cell in cells if cell.key in self.records]

    def find(self, cells: Sequence[Cell]) -> list[Record]:
        """Return the records of `cells`, or none: a mean of only some would mislead."""
        return found if len(found := self.some(cells)) == len(cells) else []

    def show(self, cells: Sequence[Cell], metric: str = "mse") -> str:
        """Return the mean score of `cells` as a table's entry, with any cap that ended a fit."""
        if not (found := self.find(cells)):
            return NOT_RUN
        caps = sorted({r.max_time for r in found if r.timed_out and r.max_time})
        mark = f" (capped at {', '.join(f'{cap:g}' for cap in caps)} s)" if caps else ""
        return f"{fmean(record.scores[metric] for record in found):.3f}{mark}"


def provenance(records: Iterable[Record]) -> str:
    """Return a sentence that names the code behind `records`."""
    return measured_on({"code": f"skts {record.version} ({record.code})"} for record in records)


def quote(figure: Figure | None, metric: str = "mse") -> str:
    """Return a published score as an entry of a table."""
    return f"*{figure.scores[metric]:.3f}*" if figure and figure.comparable else ""
