"""All the cells of a text file or a sheet, titles and notes included."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np

from skts.files.cells import CellKind, kind_of, label

_SEPARATORS = ",;\t|"
_ALPHANUMERIC = np.array([bytes([code]).isalnum() for code in range(256)])
_ONE_CELL = re.compile(r"\S*|-?\d{1,3}(?: \d{3})+\S*|\S+ [^\w\s]|[^\w\s] \S+")
_SPARE_CELLS = 5_000_000


@dataclass(frozen=True)
class Grid:
    """Cells padded to one width, with each row's line in the file and its own width."""

    cells: np.ndarray
    lines: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, rows: Iterable[tuple[int, Sequence[Any]]], source: str) -> Self:
        """Gather numbered rows, without the blank ones."""
        # One flat list, since a list for each row would keep the garbage collector busy.
        flat: list[Any] = []
        lines, sizes = [], []
        for line, row in rows:
            first = row[0] if row else None
            if (isinstance(first, str) and first[:1].isalnum()) or any(map(label, row)):
                flat.extend(row)
                lines.append(line)
                sizes.append(len(row))
        return cls.padded(flat, np.array(lines, np.int64), np.array(sizes, np.int64), source)

    @classmethod
    def padded(cls, flat: list[Any], lines: np.ndarray, widths: np.ndarray, source: str) -> Self:
        """Cut a list of all cells into rows of the given `widths`."""
        width = widths.max(initial=0)
        if len(widths) * width > 5 * len(flat) + _SPARE_CELLS:
            raise ValueError(
                f"{source}, line {lines[widths.argmax()]} has {width:,} cells, far more than the "
                "other lines. Correct or delete it."
            )
        values = np.fromiter(flat, object, len(flat))
        if len(flat) == len(widths) * width:
            return cls(values.reshape(len(widths), width), lines, widths)
        cells = np.full((len(widths), width), "", dtype=object)
        cells[np.arange(width) < widths[:, None]] = values
        return cls(cells, lines, widths)

    def __len__(self) -> int:
        return len(self.cells)

    def part(self, rows: slice, columns: slice) -> Self:
        """Take a block of the cells, without the rows that are blank in it."""
        cells, lines = self.cells[rows, columns], self.lines[rows]
        widths = (self.widths[rows] - (columns.start or 0)).clip(0, cells.shape[1])
        filled = slice(None) if columns.stop is None else [any(map(label, row)) for row in cells]
        return type(self)(cells[filled], lines[filled], widths[filled])

    def texts(self, row: int) -> list[str]:
        """Spell the cells of a row."""
        return [label(cell) for cell in self.cells[row]]


def split_text(text: str, source: str) -> tuple[Grid, str]:
    """Split text into cells, and tell the separator."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    if declared := re.match(r'"?sep=([^"\n])"?\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _find_separator(text)
    if separator == " ":
        text = re.sub(r"(?m)^#+ *|(?<! ) +$", "", text.replace("\t", " "))
    grid = _split_plain(text, separator, source)
    return Grid.of(_rows(text, separator, source), source) if grid is None else grid, separator


def _split_plain(text: str, separator: str, source: str) -> Grid | None:
    """Split all at once, several times faster than row by row, if no quote protects anything."""
    if separator not in _SEPARATORS or f"{separator} " in text or ' "' in text:
        return None
    text = text.rstrip("\n")
    codes = np.frombuffer(f"\n{text}\n".encode(errors="replace"), np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    if len(quotes := np.flatnonzero(codes == ord('"'))):
        cell = np.searchsorted(ends, quotes[::2])
        around = (ends[cell - 1] + 1, quotes[::2]), (ends[cell] - 1, quotes[1::2])
        if not all(np.array_equal(*pair) for pair in around):
            return None
        text = text.replace('"', "")
    breaks = np.flatnonzero(codes[ends] == ord("\n"))
    flat = text.replace("\n", separator).split(separator)
    grid = Grid.padded(flat, np.arange(1, len(breaks)), np.diff(breaks), source)
    starts = ends[breaks[:-1]] + 1
    initial = codes[starts + (codes[starts] == ord('"'))]
    filled = _ALPHANUMERIC[initial]
    filled[~filled] = [any(map(label, row)) for row in grid.cells[~filled]]
    return (
        grid if filled.all() else Grid(grid.cells[filled], grid.lines[filled], grid.widths[filled])
    )


def _find_separator(text: str) -> str:
    # A long preamble says nothing, so lines from the middle are tried too.
    starts = (text[:200_000], text[len(text) // 2 :][:200_000].partition("\n")[2])
    head, middle = (list(islice(io.StringIO(start), 60)) for start in starts)
    found = {separator: _data_found(head + middle, separator) for separator in _SEPARATORS}
    best = max(found, key=found.__getitem__)
    # Spaces also stand inside dates and names, so they are the last resort.
    rows = middle or head
    if sum(best in line for line in rows) * 2 < len(rows):
        cells = [line.strip('" \n') for line in rows]
        whole = sum(
            kind_of(cell) is CellKind.DATE or bool(_ONE_CELL.fullmatch(cell)) for cell in cells
        )
        if whole * 2 < len(rows) and _data_found(rows, " ") > found[best]:
            return " "
    return best


def _data_found(lines: list[str], separator: str) -> int:
    """Count the characters that end up in dates and numbers, which a wrong separator spoils."""
    found = 0
    with suppress(csv.Error):
        for row in csv.reader((line[:400] for line in lines), delimiter=separator):
            if len(row) > 1:
                cells = (cell.strip(' "') for cell in row)
                data = (cell for cell in cells if kind_of(cell) in (CellKind.NUMBER, CellKind.DATE))
                found += 1 + sum(map(len, data))
    return found


def _rows(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    # Without `strict`, a quote left open would swallow the rest of the file.
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"{source}, line {line}: a quoted cell does not end at a separator ({error}). "
            "Correct its quotation marks."
        ) from None
