"""Write docs/benchmarks.md from the recorded results, or measure its cells on this code.

python docs/scripts/benchmark_page.py --run --shard 1/2 &
python docs/scripts/benchmark_page.py --run --shard 2/2
python docs/scripts/benchmark_page.py
"""

import argparse
from functools import partial
from pathlib import Path

import torch

from markup import DOCS
from report.cells import group_of, page_cells
from report.page import render_page, sheet_of
from report.targets import scorecard
from skts.benchmarks.runner import run


def shard(text: str) -> slice:
    """Read "i/n" as every n-th cell, from the i-th."""
    index, count = map(int, text.split("/"))
    if not 1 <= index <= count:
        raise argparse.ArgumentTypeError("i/n needs i between 1 and n")
    return slice(index - 1, None, count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--run", action="store_true", help="measure what this code has not")
    parser.add_argument("--only", choices=["default", "paper", "auto"], help="run one group")
    parser.add_argument("--shard", type=shard, default="1/1", help="run share i/n, from 1/n")
    parser.add_argument("--max-time", type=float, help="cap each fit, in seconds")
    parser.add_argument("--results", type=Path, default=DOCS / "benchmarks.jsonl")
    parser.add_argument("--page", type=Path, default=DOCS / "benchmarks.md")
    parser.add_argument("--quick", action="store_true", help="print the page; change no file")
    parser.add_argument("--targets", action="store_true", help="print each target's verdict")
    options = parser.parse_args()

    if options.quick:
        print(render_page(options.results))
    elif options.targets:
        print(scorecard(sheet_of(options.results)))
    elif options.run:
        torch.set_num_threads(1)
        cells = [cell for cell in page_cells() if options.only in (None, group_of(cell))]
        say = partial(print, flush=True)
        failed = run(
            cells[options.shard], options.results, say=say, max_time=options.max_time, extend=False
        )
        if failed:
            raise SystemExit("These cells failed:\n" + "\n".join(map(str, failed)))
    elif options.results.exists():
        options.page.write_text(render_page(options.results), encoding="utf-8")
        print(f"Wrote {options.page}.")
    else:
        parser.error(f"{options.results} does not exist; measure some cells with --run")


if __name__ == "__main__":
    main()
