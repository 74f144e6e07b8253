"""Write Markdown tables, and put them between the marks that a page has for them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
NOT_RUN = "not run"
NOT_MEASURED = "Not measured."
NAMES = {
    "star": "STAR",
    "sigma": "Sigma",
    "timestacker": "TimeStacker",
    "autohformer": "AutoHFormer",
    "linear": "Linear",
    "auto": "Auto",
    "zeroshot": "Zero-shot",
    "naive": "Repeat last",
}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def weights(runs: Mapping[str, Sequence[Mapping[str, float]]], first: str = "model") -> str:
    """Return a table of each member's mean weight in each named list of `shares_`.

    One model at several look-backs, as "linear" and "linear-96", is one member.
    """
    means: dict[str, defaultdict[str, float]] = {}
    for name, shares in runs.items():
        for key, share in (pair for each in shares for pair in each.items()):
            own = means.setdefault(name, defaultdict(float))
            own[re.sub(r"-\d+$", "", key)] += share / len(shares)
    members = list(dict.fromkeys(key for own in means.values() for key in own))
    rows = [[name, *(f"{own[key]:.2f}" for key in members)] for name, own in means.items()]
    return table([first, *(f"`{key}`" for key in members)], rows) if rows else NOT_MEASURED


def filled(page: Path, parts: Mapping[str, str]) -> str:
    """Return the page with each part between its `<!-- name -->` and `<!-- end -->`."""
    text = page.read_text(encoding="utf-8")
    for name, part in parts.items():
        place = re.search(f"<!-- {name} -->(.*?)<!-- end -->", text, re.DOTALL)
        if place is None:
            raise ValueError(f"{page} lacks the lines <!-- {name} --> and <!-- end -->.")
        text = f"{text[: place.start(1)]}\n\n{part}\n\n{text[place.end(1) :]}"
    return text
