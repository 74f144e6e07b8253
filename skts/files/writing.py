"""Write results, and check beforehand that they can be written."""

import io
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from skts._atomic import naming, write_atomically
from skts._extras import require
from skts.files.locations import Location, Url, file_system

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", "")
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_FORMULA_SIGNS = ("=", "+", "-", "@")


def check_outputs(
    outputs: Mapping[str, Location | None], inputs: Mapping[str, Location | None]
) -> None:
    """Refuse an output that would fail or destroy another file. Keys are the options' names."""
    taken = {option: path for option, path in inputs.items() if path is not None}
    for option, path in outputs.items():
        if path is None:
            continue
        for other_option, other in taken.items():
            # Saving over the loaded model is how it is kept up to date.
            if _same_file(path, other) and (option, other_option) != ("--save", "--load"):
                raise ValueError(f"{option} {path} would overwrite {other_option}. Rename it.")
        if isinstance(path, Url):
            file_system(path)
        else:
            _check_writable(option, path)
        _check_format(option, path)
        taken[option] = path


def _check_writable(option: str, path: Path) -> None:
    folder = path.resolve().parent
    if path.is_dir():
        raise ValueError(f"{option} {path} is a folder. Give the name of a file.")
    if not folder.is_dir():
        raise ValueError(f"{option} {path}: the folder {folder} does not exist.")
    replaced = path.is_file() or not path.exists()
    if (path.exists() and not os.access(path, os.W_OK)) or (
        replaced and not os.access(folder, os.W_OK)
    ):
        raise ValueError(f"{option} {path}: there is no permission to write there.")


def _same_file(one: Location, other: Location) -> bool:
    if isinstance(one, Url) or isinstance(other, Url):
        return file_system(one)[1] == file_system(other)[1] and (
            file_system(one)[0].protocol == file_system(other)[0].protocol
        )
    return (
        one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
    )


def _check_format(option: str, path: Location) -> None:
    suffix = path.suffix.lower()
    table = option in ("--out", "--by-series", "--forecasts")
    allowed = _TABLE_SUFFIXES if table else _PLOT_SUFFIXES if option == "--plot" else (suffix,)
    if suffix not in allowed:
        raise ValueError(f"{option} {path} must end in one of {', '.join(filter(None, allowed))}.")
    if option == "--plot":
        require("matplotlib", "plot", "--plot")
    elif table and suffix == ".xlsx":
        require("openpyxl", "excel", "Writing xlsx")
    elif table and suffix == ".parquet":
        require("pyarrow", "parquet", "Writing Parquet")


def write_table(table: pd.DataFrame, path: Location | None) -> None:
    """Write the columns of `table` in the format that `path` names, or print them as CSV."""
    content = _table_bytes(table, path)
    if path is None:
        # Bytes, because the console's encoding may lack the letters of a name.
        with naming("standard output"):
            sys.stdout.buffer.write(content)
            sys.stdout.buffer.flush()
    elif isinstance(path, Url):
        system, inner = file_system(path)
        with naming(path):
            system.pipe_file(inner, content)
    else:
        write_atomically(path, content)


def write_figure(figure: Any, path: Path) -> None:
    """Write a matplotlib figure in the format that `path` names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, buffer.getvalue())


def _table_bytes(table: pd.DataFrame, path: Location | None) -> bytes:
    suffix = "" if path is None else path.suffix.lower()
    if suffix == ".parquet":
        return bytes(table.to_parquet(index=False))
    if suffix == ".xlsx":
        return _workbook(table)
    safe = table.rename(columns=_as_text)
    for name, column in safe.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(_as_text)
    text = safe.to_csv(sep="\t" if suffix == ".tsv" else ",", index=False, lineterminator="\n")
    # Excel takes a file without a byte-order mark to be in the local code page.
    return text.encode("utf-8" if path is None or text.isascii() else "utf-8-sig")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_SIGNS) else cell


def _workbook(table: pd.DataFrame) -> bytes:
    table = table.copy()
    illegal = require("openpyxl.cell.cell", "excel", "Writing xlsx").ILLEGAL_CHARACTERS_RE
    for name, column in table.items():
        if column.dtype.kind == "M" and column.dt.normalize().equals(column):
            table[name] = column.dt.date
        # A workbook has no time zones or periods, and cannot hold control characters.
        elif isinstance(column.dtype, pd.DatetimeTZDtype) or column.dtype.kind == "O":
            table[name] = [illegal.sub("", str(cell)) for cell in column]
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        table.rename(columns=lambda name: illegal.sub("", name)).to_excel(writer, index=False)
        sheet = writer.book.active
        for top, first in zip(sheet[1], sheet[2], strict=True):
            # A date in too narrow a column shows as ####.
            width = max(len(str(top.value)), len(str(first.value)), 8)
            sheet.column_dimensions[top.column_letter].width = min(width + 2, 40)
        for row in sheet.iter_rows():
            for cell in row:
                if isinstance(cell.value, str) and cell.value.startswith(_FORMULA_SIGNS):
                    cell.data_type, cell.quotePrefix = "s", True
    return buffer.getvalue()
