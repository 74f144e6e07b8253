"""Open a CSV, TSV, xlsx, JSON or Parquet file, which is recognised by its content."""

import io
import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from skts._extras import require
from skts.files.cells import TRUTHS, CellKind, kinds_of
from skts.files.formats.blocks import split_blocks
from skts.files.formats.decoding import decode
from skts.files.formats.frames import frame_table
from skts.files.formats.grid import Grid, split_text
from skts.files.formats.header import find_table
from skts.files.formats.records import json_tables
from skts.files.formats.unpacking import decompressed, limited, members
from skts.files.locations import Url, file_system, location
from skts.files.messages import ReadError, Remedy, counted, listed, option, warn
from skts.files.parse.time_columns import find_time
from skts.files.request import Request
from skts.files.schema.melt import time_heads
from skts.files.table import NoTableError, Table

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb"\s*<(?:!doctype|html|\?xml)", re.IGNORECASE)
# A header may begin with a unit in brackets, such as [kWh].
_JSON = re.compile(r'[\s\x1e]*(?:\{\s*["}]|\[\s*(?:[{\["\]]|-?[\d.]+\s*,))')
_PROSE = re.compile(r"\.(?:md|pdf|html?|xml|names|docx?|png|jpe?g)$|readme|licen[cs]e", re.I)
_FEWEST_EVENTS = 20
# A table with less than this share of the largest one's cells is a summary.
_SUMMARY = 0.1


class Source:
    """A path, a URL, `-` for standard input, an open file, or a frame called `name`.

    It is read once, however many options are tried on it.
    """

    def __init__(self, given: Any, name: str) -> None:
        self._tables: dict[tuple[Any, ...], Table] = {}
        if isinstance(given, str | os.PathLike):
            name = "standard input" if os.fspath(given) == "-" else os.fspath(given)
            given = _content(os.fspath(given), name)
        elif isinstance(given, io.IOBase):
            name = str(getattr(given, "name", "the file"))
            given = limited(given, name)
        else:
            given = frame_table(given, name, index_name="time")
        self._given, self.name = given, name

    def table(self, request: Request) -> Table:
        """Find the table that `request` asks for."""
        if isinstance(self._given, Table):
            return self._given
        if (key := (request.sheet, request.table, request.encoding)) not in self._tables:
            self._tables = {key: _read_bytes(self._given, request, self.name)}
        return self._tables[key]


def _content(path: str, name: str) -> bytes:
    if path == "-":
        return limited(sys.stdin.buffer, name)
    if not isinstance(place := location(path), Url):
        return place.expanduser().read_bytes()
    system, inner = file_system(place)
    if not system.isfile(inner):
        raise FileNotFoundError(f"There is no file at {name}.")
    with system.open(inner, "rb") as file:
        return limited(file, name)


def _read_bytes(content: bytes, request: Request, source: str, packed: bool = False) -> Table:
    content = content if packed else decompressed(content, source)
    if not content.strip():
        raise NoTableError(f"{source} is empty.")
    if content.startswith(b"PK\x03\x04"):
        if (files := members(content, source)) is None:
            sheets = _sheets(content, request.sheet, source)
            tables = {
                name: partial(_of_grid, grid, request, source) for name, grid in sheets.items()
            }
            return _only_table(tables, source, "sheets")
        if packed:
            raise NoTableError(f"{source} is an archive inside an archive. Unpack it.")
        return _read_archive(files, request, source)
    if content.startswith(_OLD_OFFICE):
        raise ValueError(f"{source} is an xls file or has a password. Save it as xlsx or CSV.")
    if request.sheet is not None:
        raise ValueError(f"{option('sheet')} is for xlsx and zip files, and {source} is neither.")
    if content.startswith(b"PAR1") and b"\0" in content:
        return _read_parquet(content, source)
    if _MARKUP.match(content):
        raise NoTableError(f"{source} is HTML or XML. Export the table as CSV or xlsx.")
    text = decode(content, request.encoding, source)
    if _JSON.match(text):
        found = json_tables(text, source)
        largest = max(range(len(found)), key=lambda place: found[place].cells.size)
        series = _with_series(dict(enumerate(found)), request) or {largest: found[largest]}
        return found[_chosen(series, request, source)]
    grid, separator = split_text(text, source)
    return _of_grid(grid, request, source, separator)


def _of_grid(grid: Grid, request: Request, source: str, separator: str | None = None) -> Table:
    """Find the table of a text file or sheet, which may hold several."""
    blocks, tables = split_blocks(grid), {}
    for place, block in enumerate(blocks if len(blocks) > 1 else ()):
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            # A row that is too long is a fault of the table, and shows if that is chosen.
            tables[place] = find_table(block, source)
    tables = _with_series(tables, request)
    place = _chosen(tables, request, source)
    if not tables:
        return find_table(grid, source, separator)
    if len(tables) == 1 and place + 1 < len(blocks):
        warn(f"{source}: skipped what follows the table, from line {blocks[place + 1].lines[0]}.")
    return find_table(blocks[place], source, separator)


def _with_series(tables: dict[int, Table], request: Request) -> dict[int, Table]:
    """Keep the tables with times and values, unlike a summary or the details of an export.

    Failing those, keep the long ones with times alone, which list events.
    """
    valued, events = {}, {}
    for place, table in tables.items():
        time = _time_of(table, request)
        numbers = [name for name in table.holding(CellKind.NUMBER) if name != time]
        flags = [name for name in numbers if {*map(str.lower, table.sample(name))} <= {*TRUTHS}]
        if time_heads(list(table.kinds))[1] or (time and numbers != flags):
            valued[place] = table
        elif time and len(table.cells) > _FEWEST_EVENTS:
            events[place] = table
    return valued or events


def _time_of(table: Table, request: Request) -> str | None:
    try:
        time = table.match(request.time or "") or find_time(table, Request())
    except ReadError:
        time = next(iter(table.holding(CellKind.DATE)), "")
    if not time or len(table.cells) < 3 or table.count(time) < 2:
        return None
    words = kinds_of(table.cells[time].to_numpy(object)) == CellKind.TEXT
    return time if words.mean() < 0.3 else None


def _chosen(tables: dict[int, Table], request: Request, source: str) -> int:
    """Choose among the tables of one file: by default the first, unless it is a mere summary."""
    places = list(tables) or [0]
    if request.table is not None:
        if request.table > len(places):
            raise ValueError(
                f"{option('table', request.table)}: {source} has {counted(len(places), 'table')} "
                "with times and values."
            )
        return places[request.table - 1]
    if len(places) == 1:
        return places[0]
    sizes = [table.cells.size for table in tables.values()]
    first = next(n for n, size in enumerate(sizes) if size >= _SUMMARY * max(sizes))
    columns = [listed(list(table.kinds), 3) for table in tables.values()]
    others = [
        f"{option('table', n + 1)} for {text}" for n, text in enumerate(columns) if n != first
    ]
    warn(
        f"{source} holds {len(places)} tables with times and values. Read number {first + 1}, with "
        f"{columns[first]}. Pass {'; or '.join(others[:5])}."
    )
    return places[first]


def _read_archive(files: dict[str, bytes], request: Request, source: str) -> Table:
    names = [name for name in files if not _PROSE.search(name)] or list(files)
    if request.sheet in files:
        names, request = [request.sheet], replace(request, sheet=None)
    elif request.sheet is not None and len(names) > 1:
        raise ValueError(f"{option('sheet', request.sheet)}: {source} holds {listed(names)}.")
    tables = {
        name: partial(_read_bytes, files[name], request, f"{name} in {source}", packed=True)
        for name in names
    }
    return _only_table(tables, source, "files")


def _only_table(tables: dict[str, Any], source: str, parts: str) -> Table:
    """Read the one sheet or file that holds a table, beside others that hold notes."""
    holding = list(tables)
    if len(holding) > 1:
        holding = [name for name, read in tables.items() if _holds_table(read)]
    if not holding:
        raise ValueError(f"{source} has no table in any of its {parts}, {listed(list(tables))}.")
    if len(holding) > 1:
        raise ReadError(
            f"{source} has a table in {len(holding)} of its {parts}, {listed(holding)}.",
            *(Remedy({"sheet": name}) for name in holding),
        )
    table: Table = tables[holding[0]]()
    return table


def _holds_table(read: Callable[[], Table]) -> bool:
    # Any other fault is that of a table, and shows if the user chooses it.
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        try:
            return read().cells.size > 3
        except NoTableError:
            return False
    return True


def _sheets(content: bytes, wanted: str | None, source: str) -> dict[str, Grid]:
    openpyxl = require("openpyxl", "excel", "Reading xlsx")
    sheets = {}
    try:
        # openpyxl warns of styles and extensions, which have no bearing on the values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
                    # Some programs record a size that is too small.
                    sheet.reset_dimensions()
                    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
                    sheets[sheet.title] = Grid.of(rows, source)
    except Exception as error:  # A damaged workbook fails in zipfile, XML or openpyxl itself.
        raise ValueError(
            f"{source} is damaged or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from error
    if wanted is not None and not sheets:
        raise ValueError(
            f"{option('sheet', wanted)}: the sheets of {source} are {listed(book.sheetnames)}."
        )
    return sheets


def _read_parquet(content: bytes, source: str) -> Table:
    require("pyarrow", "parquet", "Reading Parquet")
    try:
        frame = pd.read_parquet(io.BytesIO(content))
    except Exception as error:  # Damage fails in Arrow, or in pandas' reading of its own notes.
        raise ValueError(f"{source} is a damaged Parquet file ({error}).") from error
    return frame_table(frame, source)
