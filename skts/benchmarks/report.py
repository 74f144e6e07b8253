"""Generate the benchmark page from a results file."""

from importlib.resources import files
from pathlib import Path
from string import Template

from skts.benchmarks import page_tables
from skts.benchmarks.page_cells import page_cells
from skts.benchmarks.published import figures
from skts.benchmarks.results import read_records
from skts.benchmarks.sheet import NOT_RUN, Sheet, table
from skts.benchmarks.sources import SOURCES
from skts.benchmarks.targets import judge

_VERDICTS = ("met", "missed", NOT_RUN)


def render_page(results: Path) -> str:
    """Return the page as Markdown. Cells that `results` lacks are shown as not run."""
    cells, records = page_cells(), read_records(results)
    sheet = Sheet({cell.key: records[cell.key] for cell in cells if cell.key in records})
    measured = sheet.records.values()
    used = {record.cell.dataset for record in measured}
    targets = judge(sheet)
    caveats = {figure.source: figure.caveat for figure in figures() if figure.caveat}
    template = files(__package__).joinpath("page_template.md").read_text(encoding="utf-8")
    return Template(template).substitute(
        measured=len(measured),
        cells=len(cells),
        hours=f"{sum(r.fit_seconds + r.backtest_seconds for r in measured) / 3600:.1f}",
        version=", ".join(sorted({record.version for record in measured})) or NOT_RUN,
        threads=" or ".join(map(str, sorted({record.threads for record in measured}))) or NOT_RUN,
        not_run=", ".join(name for name in SOURCES if name not in used),
        tally=table(
            ["targets", *_VERDICTS], [[t.title, *map(t.count, _VERDICTS)] for t in targets]
        ),
        targets="\n\n".join(
            f"### {t.title}\n\n{t.rule}\n\n{table(t.header, t.rows)}" for t in targets
        ),
        means=page_tables.means(sheet),
        linear_or_network=page_tables.linear_or_network(sheet),
        by_horizon=page_tables.by_horizon(sheet),
        seeds=page_tables.seeds(sheet),
        ablations=page_tables.ablations(sheet),
        paper_recipes=page_tables.paper_recipes(sheet),
        prices=page_tables.prices(sheet),
        m4=page_tables.m4(sheet),
        sources=table(["source", "note"], caveats.items()),
    )
