"""Open a CSV, TSV, xlsx or Parquet file, which is recognised by its content."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd

from skts._extras import require
from skts.files.cells import Kind, kind_of, label
from skts.files.decoding import decode
from skts.files.request import Request
from skts.files.table import NoTableError, Row, Table, find_table

_SEPARATORS = ",;\t|"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: Path, request: Request) -> Table:
    """Find the table in the file at `path`."""
    content, source = path.read_bytes(), str(path)
    if not content.strip():
        raise ValueError(f"{source} is empty.")
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, request.sheet, source)
    if content.startswith(_OLD_OFFICE):
        raise ValueError(f"{source} is an xls file or has a password. Save it as xlsx or CSV.")
    if request.sheet is not None:
        raise ValueError(f"--sheet is for xlsx files, and {source} is not one.")
    if content.startswith(b"PAR1") and b"\0" in content:
        return _read_parquet(content, source)
    return _read_text(decode(content, request.encoding, source), source)


def _read_text(text: str, source: str) -> Table:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        lines = list(islice(io.StringIO(text), 200))
        separator = max(_SEPARATORS, key=lambda candidate: _data_found(lines, candidate))
    return find_table(list(_split(text, separator, source)), source, separator)


def _data_found(lines: list[str], separator: str) -> int:
    """Count the characters that end up in dates and numbers, which a wrong separator spoils."""
    found = 0
    with suppress(csv.Error):
        for row in csv.reader((line[:1000] for line in lines), delimiter=separator):
            if len(row) > 1:
                cells = (cell.strip(' "') for cell in row)
                data = (cell for cell in cells if kind_of(cell) in (Kind.NUMBER, Kind.DATE))
                found += 1 + sum(map(len, data))
    return found


def _split(text: str, separator: str, source: str) -> Iterator[Row]:
    # Without `strict`, a quote left open would swallow the rest of the file.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{source}, line {line}: a quoted cell does not end at a separator ({error}). "
            "Correct its quotation marks."
        ) from None


def _read_workbook(content: bytes, sheet: str | None, source: str) -> Table:
    sheets = _sheets(content, sheet, source)
    if len(sheets) == 1:
        return find_table(next(iter(sheets.values())), source)
    holding = []
    for name, rows in sheets.items():
        with suppress(NoTableError), warnings.catch_warnings(action="ignore"):
            if len(find_table(rows, source).cells) > 1:
                holding.append(name)
    if len(holding) != 1:
        raise ValueError(
            f"{source} has a table on {len(holding)} of its sheets. "
            f"Choose one of {holding or list(sheets)} with --sheet."
        )
    return find_table(sheets[holding[0]], source)


def _sheets(content: bytes, wanted: str | None, source: str) -> dict[str, list[Row]]:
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
                    sheets[sheet.title] = [Row(line, list(cells)) for line, cells in rows]
    except Exception as error:  # A damaged workbook fails in zipfile, XML or openpyxl itself.
        raise ValueError(
            f"{source} is damaged or is not an xlsx workbook ({error}). Save it as xlsx or CSV."
        ) from error
    if wanted is not None and not sheets:
        raise ValueError(f"--sheet {wanted}: the sheets of {source} are {book.sheetnames}.")
    return sheets


def _read_parquet(content: bytes, source: str) -> Table:
    pyarrow = require("pyarrow", "parquet", "Reading Parquet")
    try:
        frame = pd.read_parquet(io.BytesIO(content))
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{source} is a damaged Parquet file ({error}).") from error
    if frame.empty:
        raise ValueError(f"{source} has no rows of data.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    columns = [*levels, *(column for _, column in frame.items())]
    cells = pd.DataFrame({place: _native(column) for place, column in enumerate(columns)})
    cells.index += 1
    return Table.named(cells, [label(column.name) for column in columns], source)


def _native(column: pd.Series | pd.Index) -> pd.Series:
    values = pd.Series(column.array)
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    if pd.api.types.is_numeric_dtype(values) or values.dtype.kind == "M":
        return values
    return values.astype(object).map(lambda cell: cell if pd.api.types.is_scalar(cell) else "[]")
