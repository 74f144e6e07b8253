"""The options that choose a model's recipe and bounds, and those for totals and the report."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class RecipeName(StrEnum):
    """How a network is built and trained."""

    DEFAULT = "default"
    PAPER = "paper"


Recipe = Annotated[
    RecipeName | None,
    typer.Option(help="With paper, the network as published, which may train for minutes."),
]
Cap = Annotated[
    str | None,
    typer.Option(metavar="VALUE", help="The greatest value to forecast, or none.  [default: auto]"),
]
Periods = Annotated[
    str | None,
    typer.Option(
        "--sp", metavar="STEPS", help="Seasonal periods, as 7 or 24,168, or none.  [default: auto]"
    ),
]
TotalEvery = Annotated[
    str | None,
    typer.Option(
        metavar="PERIOD",
        help="Write totals for each W, M, Q or Y, for so many steps at a time, or for all steps.",
    ),
]
TotalBy = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN",
        help="Write totals for each value of this id column, or for all series. Repeatable.",
    ),
]
ReportFile = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE", help="Write a report as one .html page."),
]


def with_flags(settings: Sequence[str] | None, cap: str | None, sp: str | None) -> list[str]:
    """The `--set` values, and those that `--cap` and `--sp` stand for."""
    more = []
    for name, text, read, example in (
        ("cap", cap, _cap, "100"),
        ("sp", sp, _periods, "7 or 24,168"),
    ):
        if text is None:
            continue
        try:
            more.append(
                f"{name}={text.lower() if text.lower() in ('auto', 'none') else read(text)}"
            )
        except ValueError:
            message = f"write auto, none or a value such as {example}, not {text!r}."
            raise typer.BadParameter(message, param_hint=f"--{name}") from None
    return [*(settings or ()), *more]


def check_coverage(shares: Sequence[float]) -> None:
    """Refuse a `--coverage` that is no share."""
    if wrong := [share for share in shares if not 0 < share < 1]:
        raise typer.BadParameter(
            f"{wrong[0]:g} is not between 0 and 1. Write 0.9 for 90%.", param_hint="--coverage"
        )


def _cap(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _periods(text: str) -> int | list[int]:
    if min(periods := [int(part) for part in text.split(",")]) < 1:
        raise ValueError(text)
    return periods if len(periods) > 1 else periods[0]
