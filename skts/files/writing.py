"""Write results, and check beforehand that they can be written."""

import io
import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from skts._atomic import write_atomically
from skts._extras import require

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", "")
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_FORMULA_SIGNS = ("=", "+", "-", "@")


def check_outputs(outputs: dict[str, Path | None], inputs: dict[str, Path | None]) -> None:
    """Refuse an output that would fail or destroy another file. Keys are the options' names."""
    taken = {option: path for option, path in inputs.items() if path is not None}
    for option, path in outputs.items():
        if path is None:
            continue
        folder = path.resolve().parent
        for other_option, other in taken.items():
            # Saving over the loaded model is how it is kept up to date.
            if _same_file(path, other) and (option, other_option) != ("--save", "--load"):
                raise ValueError(f"{option} {path} would overwrite {other_option}. Rename it.")
        if path.is_dir():
            raise ValueError(f"{option} {path} is a folder. Give the name of a file.")
        if not folder.is_dir():
            raise ValueError(f"{option} {path}: the folder {folder} does not exist.")
        replaced = path.is_file() or not path.exists()
        if (path.exists() and not os.access(path, os.W_OK)) or (
            replaced and not os.access(folder, os.W_OK)
        ):
            raise ValueError(f"{option} {path}: there is no permission to write there.")
        _check_format(option, path)
        taken[option] = path


def _same_file(one: Path, other: Path) -> bool:
    return (
        one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
    )


def _check_format(option: str, path: Path) -> None:
    suffix = path.suffix.lower()
    allowed = {"--out": _TABLE_SUFFIXES, "--plot": _PLOT_SUFFIXES}.get(option, (suffix,))
    if suffix not in allowed:
        raise ValueError(f"{option} {path} must end in one of {', '.join(filter(None, allowed))}.")
    if option == "--plot":
        require("matplotlib", "plot", "--plot")
    elif option == "--out" and suffix == ".xlsx":
        require("openpyxl", "excel", "Writing xlsx")
    elif option == "--out" and suffix == ".parquet":
        require("pyarrow", "parquet", "Writing Parquet")


def write_table(table: pd.DataFrame, path: Path | None) -> None:
    """Write the columns of `table` in the format that `path` names, or print them as CSV."""
    content = _table_bytes(table, path)
    if path is None:
        # Bytes, because the console's encoding may lack the letters of a name.
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    else:
        write_atomically(path, content)


def write_figure(figure: Any, path: Path) -> None:
    """Write a matplotlib figure in the format that `path` names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, buffer.getvalue())


def _table_bytes(table: pd.DataFrame, path: Path | None) -> bytes:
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
        # A workbook has no time zones or periods, and cannot hold control characters.
        if isinstance(column.dtype, pd.DatetimeTZDtype) or column.dtype.kind == "O":
            table[name] = [illegal.sub("", str(cell)) for cell in column]
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        table.rename(columns=lambda name: illegal.sub("", name)).to_excel(writer, index=False)
        for row in writer.book.active.iter_rows():
            for cell in row:
                if isinstance(cell.value, str) and cell.value.startswith(_FORMULA_SIGNS):
                    cell.data_type, cell.quotePrefix = "s", True
    return buffer.getvalue()
