"""Find the columns that say when each row is."""

import re

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, each, kinds_of, label
from skts.files.messages import IN_ROW_ORDER, ReadError, Remedy, listed
from skts.files.parse.spellings import COMPACT_DATE, YEAR, clock_start, is_clock
from skts.files.request import Request
from skts.files.schema.names import names_bookkeeping, names_stamp, names_time, part_named, words
from skts.files.table import Table

_UNIX_TIME = re.compile(r"(?:[3-9]|[12]\d)\d{8}(?:\d{3}){0,3}(?:\.\d+)?", re.ASCII)


def find_time(table: Table, request: Request) -> str:
    """Choose the time column: by its dates, then by its name, then by the look of its numbers."""
    taken = {table.match(name) for name in (*request.ids, *request.targets)}
    free = [name for name, kind in table.kinds.items() if name not in taken and kind]
    dates = table.holding(CellKind.DATE)
    dates = [name for name in dates if name in free] or dates
    dates = [name for name in dates if not _holds_clock(table, name)]
    varying = [name for name in dates if _varies(table, name) and not names_bookkeeping(name)]
    named = [name for name in free if names_time(name) and not _holds_clock(table, name)]
    numbers = [name for name in free if table.kinds[name] is CellKind.NUMBER]
    years = [name for name in numbers if _all(table, name, YEAR)]
    compact = [name for name in numbers if _all(table, name, COMPACT_DATE)]
    clocked = _part(table, "hour", ()) is not None
    changing = [name for name in named if _varies(table, name)]
    found = (
        [name for name in varying if names_time(name) and " " not in words(name)]
        or [name for name in varying if names_time(name)]
        or [name for name in varying if re.search(r"start|begin|\b(from|von)\b", words(name))]
        or varying
        or [name for name in compact if name in named and (_varies(table, name) or clocked)]
        or [name for name in years if part_named(name) == "year" and _year_parts(table, ())]
        or [name for name in changing if name in years]
        or [name for name in changing if name in numbers]
        or [name for name in compact if _varies(table, name)][:1]
        or changing
        or [name for name in numbers if counts_seconds(table, name) and not names_bookkeeping(name)]
        or [name for name in dates if name in named]
        or [name for name in years if _leaves_no_gaps(table, name)]
        or [name for name in numbers[:1] if _counts_up(table, name)]
        or dates
        or named
    )
    if not found:
        problem = f"{table.source} has no column of dates or steps among {listed(free)}."
        raise ReadError(problem, IN_ROW_ORDER)
    if len(found) > 1:
        # A column with blanks, such as the day of payment, does not date every row.
        found.sort(key=lambda name: (kinds_of(table.cells[name].to_numpy(object)) == 0).sum())
        problem = f"{table.source}: the time could be {listed(found)}."
        raise ReadError(problem, *(Remedy({"time": name}) for name in found))
    return found[0]


def counts_seconds(table: Table, name: str) -> bool:
    """Whether a column holds Unix times, to judge by its name or by steps of whole minutes."""
    if not _all(table, name, _UNIX_TIME):
        return False
    seconds = np.unique([int(text[: 10 if text < "3" else 9]) for text in table.sample(name)])
    return len(seconds) > 1 and (names_stamp(name) or (np.diff(seconds) % 60 == 0).mean() > 0.8)


def _all(table: Table, name: str, spelling: re.Pattern[str]) -> bool:
    sample = table.sample(name)
    return bool(sample) and all(map(spelling.fullmatch, sample))


def _varies(table: Table, name: str) -> bool:
    return len(set(table.sample(name))) > 1 or table.count(name) > 1


def _leaves_no_gaps(table: Table, name: str) -> bool:
    years = sorted(int(year) for year in table.labels(name).unique() if YEAR.fullmatch(year))
    return len(years) > 4 and years[-1] - years[0] == len(years) - 1


def _counts_up(table: Table, name: str) -> bool:
    """Whether a column comes first and numbers the rows."""
    if name != next(iter(table.kinds)) or len(table.kinds) == 1:
        return False
    labels = table.labels(name)
    if not labels.str.fullmatch(r"-?[0-9]{1,18}").all():
        return False
    return set(np.diff(labels.astype(np.int64))) in ({1}, {-1})


def _holds_clock(table: Table, name: str) -> bool:
    sample = table.sample(name)
    clocks = list(filter(is_clock, sample))
    if len(clocks) <= len(sample) / 2:
        return False
    # 12.30 is a time only under such a name, and 12.03.24 where it cannot be a date.
    impossible = re.compile(r".*:.*|.*[ap]\.?m\.?|\d+\.(?:00|1[3-9]|[2-5]\d)\.\d+", re.IGNORECASE)
    return any(map(impossible.fullmatch, clocks))


def _part(table: Table, part: str, taken: tuple[str | None, ...]) -> str | None:
    free = (name for name, kind in table.kinds.items() if name not in taken and kind)
    return next((name for name in free if part_named(name) == part), None)


def _year_parts(table: Table, taken: tuple[str | None, ...]) -> list[tuple[str, str]]:
    """List the columns that divide a year, each with the mark that goes before its values."""
    if month := _part(table, "month", taken):
        day = _part(table, "day", taken)
        numbered = day is not None and _all(table, day, re.compile(r"\d+"))
        return [(month, "-"), (day, "-")] if day and numbered else [(month, "-")]
    for part, mark in (("day of year", "-"), ("week", "-W"), ("quarter", "-Q")):
        if column := _part(table, part, taken):
            return [(column, mark)]
    for name in table.kinds:
        for mark in "MQ":
            if name not in taken and _all(table, name, re.compile(rf"{mark}\d\d?")):
                return [(name, "-" if mark == "M" else "-Q")]
    return []


def joined(table: Table, name: str, request: Request) -> tuple[list[str], pd.Series, str | None]:
    """Join a time that is spread over year, month and day, or over a date and a time of day.

    Returns the columns, their joined cells, and the spelling if only the columns' names show it.
    """
    taken = (name, *(table.match(other) for other in (*request.ids, *request.targets)))
    columns, cells, spelling = [name], table.cells[name], None
    if part_named(name) == "year" and (parts := _year_parts(table, taken)):
        # Spreadsheets write a year once, beside its first month.
        years = table.labels(name)
        filled = np.maximum.accumulate(np.where(years != "", np.arange(len(years)), 0))
        cells = years.iloc[filled].set_axis(years.index)
        for column, mark in parts:
            values = each(table.cells[column], _without_letter)
            columns, cells = [*columns, column], cells + mark + values
        spelling = "%Y-%j" if part_named(parts[0][0]) == "day of year" else None
    dated = (
        table.kinds[name] is CellKind.DATE or len(columns) > 1 or _all(table, name, COMPACT_DATE)
    )
    # Without days that repeat, a column such as 7:30 is more likely a duration.
    if dated and (clock := _clock(table, (*taken, *columns))) and not cells.is_unique:
        days = each(cells, lambda cell: label(cell).removesuffix("T00:00:00"))
        if not any(":" in day for day in days.unique()):
            return [*columns, *clock[0]], days + " " + clock[1], spelling
    return columns, cells, spelling


def _clock(table: Table, taken: tuple[str | None, ...]) -> tuple[list[str], pd.Series] | None:
    """Find the time of day, written as 13:30, 13.30, 1330, or as an hour and a minute."""
    free = [name for name, kind in table.kinds.items() if name not in taken and kind]
    for name in sorted(free, key=lambda name: part_named(name) != "hour"):
        named = part_named(name) == "hour"
        if named and _all(table, name, re.compile(r"[01]?\d|2[0-4]")):
            minute = _part(table, "minute", taken) or ("mm" if "mm" in free else None)
            minutes = each(table.cells[minute], lambda m: label(m).zfill(2)) if minute else "00"
            return [name, *filter(None, [minute])], table.labels(name) + ":" + minutes
        if named and _all(table, name, re.compile(r"(?:[01]?\d|2[0-4])?[0-5]\d|0")):
            return [name], each(table.cells[name], lambda cell: _hhmm(label(cell).zfill(4)))
        sample = table.sample(name)
        if _holds_clock(table, name) or (named and sample and all(map(is_clock, sample))):
            return [name], each(table.cells[name], lambda cell: clock_start(label(cell)))
    return None


def _hhmm(digits: str) -> str:
    return f"{digits[:2]}:{digits[2:]}"


def _without_letter(cell: object) -> str:
    return re.sub(r"^[MQWmqw](?=\d)", "", label(cell))
