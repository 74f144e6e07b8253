"""Read the time of each row."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, each, label
from skts.files.messages import IN_ROW_ORDER, option, warn
from skts.files.parse.dates import read_dates
from skts.files.parse.numbers import read_numbers
from skts.files.parse.spellings import COMPACT_DATE, DOTTED_MONTH
from skts.files.parse.time_columns import counts_seconds, find_time, joined
from skts.files.request import Request
from skts.files.schema.names import names_stamp, part_named, words
from skts.files.table import Table

# The range, unit in seconds and origin of each common way to count time.
_COUNTS = {
    "spreadsheet serial dates": (20_000, 80_000, 86_400, "1899-12-30"),
    "Unix seconds": (3e8, 4e9, 1, "1970-01-01"),
    "Unix milliseconds": (3e11, 4e12, 1e-3, "1970-01-01"),
    "Unix microseconds": (3e14, 4e15, 1e-6, "1970-01-01"),
    "Unix nanoseconds": (3e17, 4e18, 1e-9, "1970-01-01"),
}
_FISCAL_YEAR = re.compile(r"(?:fy ?)?(\d{4})(?: ?[-/\N{EN DASH}] ?(\d\d|\d{4}))?", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    """The time of each row, the columns that it came from, and their date format."""

    labels: pd.Index
    columns: list[str]
    spelling: str | None = None


def in_row_order(table: Table, request: Request) -> bool:
    """Whether the user said that the rows have no times."""
    return (request.time or "").lower() == "none" and table.match("none") is None


def time_column(table: Table, request: Request) -> str:
    """Name the time column, which is found from the content unless the request names it."""
    return table.column(request.time, "of times") if request.time else find_time(table, request)


def read_times(table: Table, request: Request, usual: str | None = None) -> Times:
    """Read the time column, with any others that complete it."""
    name = time_column(table, request)
    columns, cells, spelling = joined(table, name, request)
    if cells.dtype.kind == "M":
        if cells.hasnans:
            raise table.fault(name, cells.isna(), "is no time. Fill it in.")
        return Times(pd.DatetimeIndex(pd.Index(cells.array, name=name)), columns)
    if len(columns) == 1 and request.date_format is None:
        if (years := _fiscal_years(table, name)) is not None:
            return Times(years, columns)
        sample = table.sample(name)
        compact = sum(bool(COMPACT_DATE.fullmatch(text)) for text in sample) > 0.9 * len(sample)
        compact = compact or all(map(DOTTED_MONTH.fullmatch, sample))
        if table.kinds[name] is CellKind.NUMBER and not compact:
            steps = _read_counts(table, name, request.decimal).rename(name)
            return Times(_within_title(table, steps), columns)
    alone = replace(table, cells=cells.to_frame(name), heads=None)
    daily = request.step is not None and request.step.unit in tuple("DWMQY")
    stamps, spelling = read_dates(alone, name, request.date_format or spelling, usual, daily)
    in_parts = len(columns) > 1 and part_named(name) == "year"
    return Times(stamps.rename("date" if in_parts else name), columns, spelling)


def _fiscal_years(table: Table, name: str) -> pd.Index | None:
    """Read 2019/20 as 2019, unless the column may be the month 2010-11 alone."""

    def start(cell: object) -> int | None:
        found = _FISCAL_YEAR.fullmatch(label(cell))
        follows = found and str(int(found[1]) + 1).endswith(found[2] or "")
        return int(found[1]) if found and follows else None

    sample = set(table.sample(name))
    if table.kinds[name] is not CellKind.DATE or len(sample) < 2 or None in map(start, sample):
        return None
    years = each(table.cells[name], start)
    return None if years.hasnans else pd.Index(years.to_numpy(np.int64), name=name)


def _read_counts(table: Table, name: str, decimal: str | None) -> pd.Index:
    counts = read_numbers(table, [name], decimal)[0][name]
    if counts.hasnans:
        raise table.fault(name, counts.isna(), "is no time. Fill it in.")
    if counts_seconds(table, name) or (names_stamp(name) and words(name) != "t"):
        for meaning, (low, high, unit, origin) in _COUNTS.items():
            if counts.between(low, high).all():
                # A serial's fraction of a day is rounded, so it is good to the second at most.
                elapsed = np.rint(counts * unit) * 1000 if unit > 1 else counts * (unit * 1000)
                ticks = np.rint(elapsed.to_numpy()).astype(np.int64).astype("m8[ms]")
                stamps = pd.DatetimeIndex(np.datetime64(origin, "us") + ticks)
                warn(
                    f"{table.source}: column {name!r} was read as {meaning}, "
                    f"which start on {stamps.min():%Y-%m-%d}."
                )
                return stamps
    if not (broken := (counts % 1 != 0) | (counts.abs() > 2**53)).any():
        return pd.Index(counts.to_numpy(np.int64))
    # R writes February 1949 as 1949.083, and others the middle of that month as 1949.125.
    months = np.floor(12 * counts.to_numpy() + 0.25)
    if counts.between(1700, 2200).all() and np.ptp(12 * counts - months) < 0.2:
        warn(f"{table.source}: column {name!r} was read as years with the month as a fraction.")
        return pd.DatetimeIndex(
            (months - 12 * 1970).astype(np.int64).astype("M8[M]").astype("M8[s]")
        )
    raise table.fault(
        name,
        broken,
        f"is neither a date nor a whole step. If it is a date, give the spelling with "
        f"{option('date_format')}.",
        IN_ROW_ORDER,
    )


def _within_title(table: Table, steps: pd.Index) -> pd.Index:
    """Date numbered rows, if the title gives a first and a last day just as far apart."""
    if steps.dtype.kind != "i" or steps.min() not in (0, 1):
        return steps
    texts = re.findall(r"\b(?:19|20)\d\d-?\d\d-?\d\d\b", table.title)[:20]
    days = pd.to_datetime(
        [text.replace("-", "") for text in texts], format="%Y%m%d", errors="coerce"
    )
    pairs = (pair for pair in pairwise(days.dropna()) if (pair[1] - pair[0]).days == np.ptp(steps))
    if (ends := next(pairs, None)) is None:
        return steps
    warn(f"{table.source}: the rows were dated from {ends[0]:%Y-%m-%d}, as the title says.")
    dates = ends[0] + pd.to_timedelta(steps - steps.min(), "D")
    return dates.rename(steps.name if "date" in table.kinds else "date")
