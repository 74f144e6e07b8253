"""Open a CSV, TSV, xlsx or Parquet file, which is recognised by its content."""

import io
import os
import re
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from skts._extras import require
from skts.files.formats.decoding import decode
from skts.files.formats.frames import frame_table
from skts.files.formats.grid import Grid, split_text
from skts.files.formats.header import find_table
from skts.files.formats.unpacking import decompressed, limited, members
from skts.files.messages import listed, option
from skts.files.request import Request
from skts.files.table import NoTableError, Table

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(rb'\s*(?:<(?:!doctype|html|\?xml)|\{\s*"|\[\s*[{\[])', re.IGNORECASE)
_PROSE = re.compile(r"\.(?:md|pdf|html?|xml|json|names|docx?|png|jpe?g)$|readme|licen[cs]e", re.I)


def read_table(source: Any, request: Request, name: str = "the frame") -> Table:
    """Find the table in a path, `-` for standard input, an open file, or a frame called `name`."""
    if isinstance(source, str | os.PathLike):
        if (name := os.fspath(source)) != "-":
            return _read_bytes(Path(name).expanduser().read_bytes(), request, name)
        source, name = sys.stdin.buffer, "standard input"
    elif isinstance(source, io.IOBase):
        name = str(getattr(source, "name", "the file"))
    else:
        return frame_table(source, name, index_name="time")
    return _read_bytes(limited(source, name), request, name)


def _read_bytes(content: bytes, request: Request, source: str, packed: bool = False) -> Table:
    content = content if packed else decompressed(content, source)
    if not content.strip():
        raise NoTableError(f"{source} is empty.")
    if content.startswith(b"PK\x03\x04"):
        if (files := members(content, source)) is None:
            sheets = _sheets(content, request.sheet, source)
            tables = {name: partial(find_table, grid, source) for name, grid in sheets.items()}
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
        raise NoTableError(f"{source} is HTML, XML or JSON. Export the table as CSV or xlsx.")
    grid, separator = split_text(decode(content, request.encoding, source), source)
    return find_table(grid, source, separator)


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
        raise ValueError(
            f"{source} has a table in {len(holding)} of its {parts}, {listed(holding)}. "
            f"Choose one, as in {option('sheet', holding[0])}."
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
