"""What the user said about a file. Whatever is left unset is found from its content."""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from skts.files.messages import option

COMBINATIONS = ("sum", "mean", "count", "last")
_UNITS = {
    "s": "s|secs?|seconds?",
    "min": "t|mins?|minutes?",
    "h": "h|hrs?|hours?|hourly",
    "D": "d|days?|daily",
    "W": "w|weeks?|weekly",
    "M": "m|mo|months?|monthly",
    "Q": "q|qs|quarters?|quarterly",
    "Y": "y|ys|a|years?|yearly|annual|annually",
}


class Step(NamedTuple):
    """The length of a period, such as 5 minutes."""

    size: int
    unit: str

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `5min`, `D`, `2 weeks` or `monthly`."""
        found = re.fullmatch(r"\s*([1-9]\d{0,3})?[\s-]*([A-Za-z]+)\s*", text)
        # A small m after a number is a minute to some and a month to others.
        if found and not (found[1] and found[2] == "m"):
            word = "m" if found[2] == "MS" else found[2].lower()
            for unit, spellings in _UNITS.items():
                if re.fullmatch(spellings, word):
                    return cls(int(found[1] or 1), unit)
        raise ValueError(
            f"{option('every', text)} is not a period. Use one such as 5min, h, D, W, M, Q or Y, "
            "or words such as daily."
        )

    def __str__(self) -> str:
        return f"{self.size if self.size > 1 else ''}{self.unit}"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that name a file's columns, settle how it is spelled, and combine its rows.

    `covariates` are kept whatever they look like, and so are the `series` with these ids.
    `continues` says that the rows go on from others, and so may be too few to show their step.
    """

    time: str | None = None
    ids: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    every: str | None = None
    combine: str | None = None
    missing: tuple[str, ...] = ()
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: int | None = None
    keep_totals: bool = False
    covariates: tuple[str, ...] = ()
    series: frozenset[tuple[str, ...]] = frozenset()
    continues: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"{option('decimal', self.decimal)} must be a point or a comma.")
        if self.combine not in (None, *COMBINATIONS):
            raise ValueError(
                f"{option('combine', self.combine)} must be one of {', '.join(COMBINATIONS)}."
            )
        if self.table is not None and not (isinstance(self.table, int) and self.table > 0):
            raise ValueError(f"{option('table', self.table)} must be a whole number from 1.")
        if self.step is not None and self.combine is None:
            raise ValueError(
                f"Say how the rows of a period are combined: {option('combine', 'sum')} for "
                "amounts, mean for measurements, count for the number of rows, or last for a "
                "balance or price."
            )

    def given(self, options: dict[str, Any]) -> Self:
        """Add options, under the names that the user knows. A repeatable one is a tuple."""
        changes = {{"id": "ids", "target": "targets"}.get(n, n): v for n, v in options.items()}
        for name, value in changes.items():
            if isinstance(value, tuple):
                changes[name] = tuple(dict.fromkeys(getattr(self, name) + value))
        return replace(self, **changes)

    @property
    def step(self) -> Step | None:
        """The period that `every` names."""
        return None if self.every is None else Step.parse(self.every)
