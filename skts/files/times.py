"""Find the columns that say when each row is, and read them."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skts.files.cells import CLOCK, Kind, label, names_time
from skts.files.dates import read_dates
from skts.files.numbers import read_numbers
from skts.files.request import Request
from skts.files.table import Table, listed

_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?"
# The range, unit in seconds and origin of each common way to count time.
_COUNTS = {
    "spreadsheet serial dates": (20_000, 80_000, 86_400, "1899-12-30"),
    "Unix seconds": (3e8, 4e9, 1, "1970-01-01"),
    "Unix milliseconds": (3e11, 4e12, 1e-3, "1970-01-01"),
}


@dataclass(frozen=True)
class Times:
    """The time of each row, the columns that it came from, and their date format."""

    labels: pd.Index
    columns: list[str]
    spelling: str | None = None


def read_times(table: Table, request: Request, usual: str | None = None) -> Times:
    """Read the time column, which is found from the content unless the request names it."""
    name = table.column(request.time, "for --time") if request.time else _find(table, request)
    cells = table.cells[name]
    if cells.dtype.kind == "M":
        if cells.hasnans:
            raise table.fault(name, cells.index[cells.isna()][0], "is no time. Fill it in.")
        return Times(pd.DatetimeIndex(cells, name=name), [name])
    columns, cells = _with_other_parts(table, name, request)
    if len(columns) == 1 and table.kinds[name] is Kind.NUMBER:
        compact = cells.map(label).str.fullmatch(_COMPACT_DATE).mean() > 0.9
        if not compact and request.date_format is None:
            return Times(_read_counts(table, name, request.decimal).rename(name), columns)
    joined = replace(table, cells=cells.to_frame(name))
    stamps, spelling = read_dates(joined, name, request.date_format, usual)
    in_parts = len(columns) > 1 and name.lower() == "year"
    return Times(stamps.rename("date" if in_parts else name), columns, spelling)


def _find(table: Table, request: Request) -> str:
    taken = {table.match(name) for name in (*request.ids, *request.targets)}
    free = [name for name in table.kinds if name not in taken]
    dates = table.holding(Kind.DATE)
    dates = [name for name in dates if name in free] or dates
    dates = [name for name in dates if table.cells[name].nunique() > 1] or dates
    named = [name for name in free if names_time(name) and table.kinds[name] is not Kind.MISSING]
    in_parts = table.match("month") or table.match("quarter")
    years = [name for name in named if name.lower() == "year" and in_parts]
    found = [name for name in dates if name in named] or dates or years or named
    found = found or [name for name in free if _counts_up(table, name)][:1]
    if not found:
        raise ValueError(
            f"{table.source} has no column of dates or steps among {listed(free)}. It needs one, "
            "with a row for each time: add it, or name it with --time."
        )
    if len(found) > 1:
        raise ValueError(f"{table.source}: the time could be {listed(found)}. Choose with --time.")
    return found[0]


def _counts_up(table: Table, name: str) -> bool:
    """Whether a column holds dates such as 20240131, or comes first and numbers the rows."""
    labels = table.cells[name].map(label)
    if labels.str.fullmatch(_COMPACT_DATE).all():
        return True
    if name != next(iter(table.kinds)) or not labels.str.fullmatch(r"-?\d{1,18}").all():
        return False
    return len(table.kinds) > 1 and set(np.diff(labels.astype(np.int64))) in ({1}, {-1})


def _with_other_parts(table: Table, name: str, request: Request) -> tuple[list[str], pd.Series]:
    """Join a time that is spread over year, month and day, or over a date and a time of day."""
    taken = {None, name, *(table.match(other) for other in (*request.ids, *request.targets))}
    columns, cells = [name], table.cells[name]
    if name.lower() == "year":
        for part in ("month", "day") if table.match("month") else ("quarter",):
            if (column := table.match(part)) is None or column in taken:
                break
            values = table.cells[column].map(label)
            if part == "quarter":
                values = "Q" + values.str.lstrip("Qq")
            columns, cells = [*columns, column], cells.map(label) + "-" + values
    # Without days that repeat, a column such as 7:30 is more likely a duration.
    if (table.kinds[name] is Kind.DATE or len(columns) > 1) and not cells.is_unique:
        for column in (column for column in table.kinds if column not in taken):
            if (clock := _as_clock(table, column)) is not None:
                days = cells.map(label).str.removesuffix("T00:00:00")
                if not days.str.contains(":").any():
                    return [*columns, column], days + " " + clock
    return columns, cells


def _as_clock(table: Table, name: str) -> pd.Series | None:
    cells = table.cells[name]
    if name.lower() == "hour" and table.kinds[name] is Kind.NUMBER:
        return cells.map(label) + ":00"
    is_clock = cells.head(200).map(label).str.fullmatch(CLOCK, case=False).mean() > 0.5
    return cells.map(label) if is_clock else None


def _read_counts(table: Table, name: str, decimal: str | None) -> pd.Index:
    counts = read_numbers(table, [name], decimal)[0][name]
    if counts.hasnans:
        raise table.fault(name, counts.index[counts.isna()][0], "is no time. Fill it in.")
    if re.search("date|datum|fecha|stamp|^time$|^ds$", name, re.IGNORECASE):
        for meaning, (low, high, unit, origin) in _COUNTS.items():
            if counts.between(low, high).all():
                # A serial's fraction of a day is rounded, so it is good to the second at most.
                elapsed = np.rint(counts * unit) * 1000 if unit > 1 else counts * (unit * 1000)
                ticks = np.rint(elapsed.to_numpy()).astype(np.int64).astype("m8[ms]")
                stamps = pd.DatetimeIndex(np.datetime64(origin, "us") + ticks)
                warnings.warn(
                    f"{table.source}: column {name!r} was read as {meaning}, "
                    f"which start on {stamps.min():%Y-%m-%d}.",
                    stacklevel=2,
                )
                return stamps
    if (broken := (counts % 1 != 0) | (counts.abs() > 2**53)).any():
        raise table.fault(
            name,
            counts.index[broken][0],
            "is neither a date nor a whole step. Choose another column with --time, "
            "or give the spelling with --date-format.",
        )
    return pd.Index(counts.astype(np.int64))
