"""Generate the benchmark page from a results file."""

from pathlib import Path
from string import Template

from markup import NOT_RUN, table
from report import tables
from report.cells import page_cells
from report.sheet import Sheet
from skts.benchmarks.published import figures
from skts.benchmarks.results import read_records
from skts.benchmarks.sources import SOURCES

_FIRST_RELEASE = (
    "Version 0.1.0 had no zero-shot member and no calendar effects, so today's default recipes "
    "and `AutoForecaster` can score differently. `from_paper` leaves both off."
)


def sheet_of(results: Path) -> Sheet:
    """Return the latest record of each of the page's cells, whichever code measured it."""
    records = read_records(results)
    return Sheet({cell.key: records[cell.key] for cell in page_cells() if cell.key in records})


def _provenance(sheet: Sheet) -> str:
    sentences = [
        f"{count} were measured on {code}, and are marked †."
        if rank
        else f"**{count} of this page's {len(page_cells())} cells were measured on {code}.**"
        for rank, (code, count) in enumerate(sheet.codes())
    ]
    if any(not record.code for record in sheet.records.values()):
        sentences.append(_FIRST_RELEASE)
    return "\n".join(sentences) or "None of this page's cells is measured."


def render_page(results: Path) -> str:
    """Return the page as Markdown. Cells that `results` lacks are shown as not run."""
    sheet = sheet_of(results)
    measured = sheet.records.values()
    used = {record.cell.dataset for record in measured}
    caveats = {figure.source: figure.caveat for figure in figures() if figure.caveat}
    template = Path(__file__).with_name("template.md").read_text(encoding="utf-8")
    return Template(template).substitute(
        provenance=_provenance(sheet),
        hours=f"{sum(r.fit_seconds + r.backtest_seconds for r in measured) / 3600:.1f}",
        threads=" or ".join(map(str, sorted({record.threads for record in measured}))) or NOT_RUN,
        not_run=", ".join(name for name in SOURCES if name not in used),
        means=tables.means(sheet),
        linear_or_network=tables.linear_or_network(sheet),
        short_lookback=tables.short_lookback(sheet),
        by_horizon=tables.by_horizon(sheet),
        seeds=tables.seeds(sheet),
        ablations=tables.ablations(sheet),
        paper_recipes=tables.paper_recipes(sheet),
        star_at_depth_2=tables.star_at_depth_2(sheet),
        prices=tables.prices(sheet),
        m4=tables.m4(sheet),
        sources=table(["source", "note"], caveats.items()),
    )
