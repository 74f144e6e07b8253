"""Write the manual's tables and plots of results from the records, or measure a group of cells.

    python docs/scripts/results.py --run long prices
    python docs/scripts/results.py

The records are the .jsonl files in docs/. Those of everyday.py, speed.py, scale.py and
foundation.py are measured by those scripts. What the same code has measured is not run again.
"""

import argparse
from functools import partial
from pathlib import Path

import torch
from threadpoolctl import threadpool_limits

import everyday
import foundation
import scale
import speed
from ledger import Ledger
from markup import DOCS, filled
from report import gift, papers
from report.sheet import Sheet
from skts.benchmarks.cells import Cell
from skts.benchmarks.results import read_records
from skts.benchmarks.runner import run

GROUPS = papers.GROUPS | gift.GROUPS


def pages(docs: Path = DOCS) -> dict[Path, str]:
    """Return the text of each page of results, with its tables made from the records in `docs`."""
    sheet = Sheet(read_records(docs / "benchmarks.jsonl"))
    short = Ledger(docs / "everyday.jsonl")
    parts = {
        docs / "results/benchmarks.md": papers.tables(sheet),
        docs / "results/gift-eval.md": gift.tables(sheet),
        docs / "results/everyday.md": everyday.tables(short),
        docs / "results/performance.md": {
            **foundation.tables(Ledger(docs / "foundation.jsonl")),
            **speed.tables(Ledger(docs / "speed.jsonl")),
            **scale.tables(Ledger(docs / "scale.jsonl")),
        },
    }
    # The README may repeat any of the headline tables.
    readme = docs.parent / "README.md"
    headlines = {
        "everyday": everyday.summary(short, quoted=False),
        "foundation": parts[docs / "results/performance.md"]["foundation"],
        "foundation plot": parts[docs / "results/performance.md"]["foundation plot"].replace(
            "(../images/", "(docs/images/"
        ),
        "gift": parts[docs / "results/gift-eval.md"]["gift"],
        "papers": papers.reproduced(sheet),
    }
    text = readme.read_text(encoding="utf-8")
    parts[readme] = {name: part for name, part in headlines.items() if f"<!-- {name} -->" in text}
    return {page: filled(page, tables) for page, tables in parts.items()}


def write(docs: Path) -> None:
    for page, text in pages(docs).items():
        page.write_text(text, encoding="utf-8")
        print(f"Wrote {page}.")
    for script in (foundation, speed):
        if (ledger := Ledger(docs / f"{script.__name__}.jsonl")).rows():
            script.plot(ledger, docs / "images" / f"{script.__name__}.png")


def measure(cells: list[Cell], results: Path) -> None:
    torch.set_num_threads(1)
    threadpool_limits(1)
    if failed := run(cells, results, say=partial(print, flush=True)):
        raise SystemExit("These cells failed:\n" + "\n".join(map(str, failed)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--run", nargs="+", choices=GROUPS, help="measure these groups")
    parser.add_argument("--only", nargs="+", help="of those, cells whose name has one of these")
    parser.add_argument("--results", type=Path, default=DOCS / "benchmarks.jsonl", help="for --run")
    parser.add_argument("--quick", action="store_true", help="print the pages; change no file")
    options = parser.parse_args()
    if options.quick:
        print(*pages().values())
    elif options.run:
        cells = {cell.key: cell for group in options.run for cell in GROUPS[group]}.values()
        words = options.only or [""]
        measure([c for c in cells if any(word in str(c) for word in words)], options.results)
    else:
        write(DOCS)


if __name__ == "__main__":
    main()
