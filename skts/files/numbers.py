"""Parse columns of numbers, whichever marks they use for decimals and thousands."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from skts.files.cells import CURRENCIES, TRUTHS, Kind, kind_of, label, plain_text, tidy
from skts.files.table import Table


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last group are the Indian way to write lakhs and crores.
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:{whole})(?:[{decimal}]\d*)?(?:e[-+]?\d+)?|inf(?:inity)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_SIGNED = re.compile(r"\((?P<bracket>[^-+]+)\)|(?P<trailing>[^-+]+)-|(?P<sign>[-+]?)(?P<rest>.+)")
_NO_CURRENCY = str.maketrans("", "", CURRENCIES)


def read_numbers(
    table: Table, names: list[str], decimal: str | None, usual: str | None = None
) -> tuple[pd.DataFrame, str | None]:
    """Parse the columns `names`, and return the decimal mark if the file shows one.

    `decimal` is the user's choice. `usual` is that of a related file, for want of better evidence.
    """
    own = {name: decimal or _shown_mark(table.cells[name]) for name in table.holding(Kind.NUMBER)}
    shown = {mark for mark in own.values() if mark}
    common = None if len(shown) > 1 else next(iter(shown), usual)
    columns = {
        name: _parse_column(table, name, own.get(name) or common or _assumed_mark(table, name))
        for name in names
    }
    return pd.DataFrame(columns, index=table.cells.index), common


def parse_number(cell: object, decimal: str) -> float | None:
    """Return the value of a cell: NaN if it is missing, and None if it is not a number."""
    cell = tidy(cell)
    kind = kind_of(cell)
    if kind is not Kind.NUMBER:
        return np.nan if kind is Kind.MISSING else None
    if not isinstance(cell, str):
        return float(cell)
    text = plain_text(cell).lower().translate(_NO_CURRENCY).strip()
    if text in TRUTHS:
        return TRUTHS[text]
    parts = _SIGNED.fullmatch(text.replace("%", "").strip())
    assert parts is not None
    digits = (parts["bracket"] or parts["trailing"] or parts["rest"]).strip()
    if not _SPELLINGS[decimal].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^\w{decimal}+-]", "", digits).replace(decimal, "."))
    value = value if parts["sign"] in ("", "+") else -value
    return value / 100 if "%" in text else value


def _marked(cells: pd.Series) -> Iterable[str]:
    return (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))


def _shown_mark(cells: pd.Series) -> str | None:
    """Find the first number that can be read with only one of the two decimal marks."""
    for cell in _marked(cells):
        marks = [mark for mark in _SPELLINGS if parse_number(cell, mark) is not None]
        if len(marks) == 1:
            return marks[0]
    return None


def _assumed_mark(table: Table, name: str) -> str:
    """Choose the point where nothing in the file decides, unless that is a real guess."""
    cells = table.cells[name]
    doubtful = [cell for cell in _marked(cells) if kind_of(cell) is Kind.NUMBER]
    doubtful = [cell for cell in doubtful if parse_number(cell, ".") is not None]
    if not doubtful:
        return "."
    # 1.234 is a decimal in a comma-separated file, but beside 987 it looks like a thousand.
    has_hundreds = any(re.fullmatch(r"-?\d{3}", label(cell)) for cell in cells)
    if table.separator == "," and not has_hundreds and not any("," in c for c in doubtful):
        return "."
    cell = doubtful[0]
    raise table.fault(
        name,
        cells.index[cells == cell][0],
        f"is ambiguous: pass --decimal . to read it as {parse_number(cell, '.'):g}, "
        f"or --decimal , to read it as {parse_number(cell, ','):g}.",
    )


def _parse_column(table: Table, name: str, decimal: str) -> np.ndarray:
    cells = table.cells[name]
    values = _parse_plain(cells) if decimal == "." else None
    if values is None:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        parsed = [parse_number(cell, decimal) for cell in distinct]
        if None in parsed:
            first = parsed.index(None)
            problem = "is not a number. Correct it, or empty the cell to treat it as missing."
            if parse_number(distinct[first], "," if decimal == "." else ".") is not None:
                problem = (
                    f"does not fit the decimal mark {decimal!r}. "
                    "Correct it, or set the mark with --decimal."
                )
            raise table.fault(name, cells.index[np.argmax(codes == first)], problem)
        text = "".join(map(str, distinct))
        if len(signs := [sign for sign in CURRENCIES if sign in text]) > 1:
            raise ValueError(
                f"{table.source}, column {name!r} mixes {' and '.join(signs)}. "
                "Convert it to one currency."
            )
        values = np.array(parsed, dtype=np.float64)[codes]
    if np.isinf(values).any():
        line = cells.index[np.argmax(np.isinf(values))]
        raise table.fault(name, line, "is infinite. Empty the cell to treat it as missing.")
    return values


def _parse_plain(cells: pd.Series) -> np.ndarray | None:
    """Parse a column that needs no cleaning, many times faster than cell by cell."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(dtype=np.float64, na_value=np.nan)
    raw = cells.to_numpy(dtype=object)
    with suppress(ValueError, TypeError):
        return np.where(raw == "", np.nan, raw).astype(np.float64)
    return None
