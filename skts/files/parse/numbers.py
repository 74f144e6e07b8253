"""Parse columns of numbers, whichever marks they use for decimals and thousands."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skts.files.cells import (
    BOUND,
    CURRENCIES,
    FOOTNOTE,
    TRUTHS,
    CellKind,
    each,
    kind_of,
    label,
    plain_text,
    shapes,
    tidy,
)
from skts.files.messages import Remedy, option, warn
from skts.files.table import Table


def _spelling(decimal: str, group: str) -> re.Pattern[str]:
    # Groups of two before the last group are the Indian way to write lakhs and crores.
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:,\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:{whole})(?:[{decimal}]\d*)?(?:e[-+]?\d+)?|inf(?:inity)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_SIGNED = re.compile(r"\((?P<bracket>[^-+]+)\)|(?P<trailing>[^-+]+)-|(?P<sign>[-+]?)(?P<rest>.+)")
_ANNOTATED = re.compile(rf"(?P<bound>{BOUND})?(?P<number>.*?)(?P<footnote>{FOOTNOTE})?")
_NO_CURRENCY = str.maketrans("", "", CURRENCIES)
_FEW_WORDS = 3


def read_numbers(
    table: Table, names: list[str], decimal: str | None, usual: str | None = None
) -> tuple[pd.DataFrame, str | None]:
    """Parse the columns `names`, and return the decimal mark if the file shows one.

    `decimal` is the user's choice. `usual` is that of a related file, for want of better evidence.
    """
    own = {
        name: decimal or _shown_mark(table.cells[name]) for name in table.holding(CellKind.NUMBER)
    }
    shown = {mark for mark in own.values() if mark}
    common = None if len(shown) > 1 else next(iter(shown), usual)
    columns = {
        name: _parse_column(table, name, own.get(name) or common or _assumed_mark(table, name))
        for name in names
    }
    return pd.DataFrame(columns, index=table.cells.index), common


def loose_numbers(table: Table, names: list[str], decimal: str | None) -> Iterator[np.ndarray]:
    """Parse columns with NaN for whatever is no number, once for each possible decimal mark."""
    cells = pd.Series(table.cells[names].to_numpy(object).ravel(), dtype=object)
    decimal = decimal or _shown_mark(cells)
    for mark in decimal or (".," if any(_marked(cells)) else "."):
        values = _parse_plain(cells) if mark == "." else None
        if values is None:
            values = each(cells, partial(parse_number, decimal=mark)).to_numpy(
                np.float64, na_value=np.nan
            )
        yield values.reshape(-1, len(names))


def parse_number(cell: object, decimal: str) -> float | None:
    """Return the value of a cell: NaN if it is missing, and None if it is not a number."""
    cell = tidy(cell)
    kind = kind_of(cell)
    if kind is not CellKind.NUMBER:
        return np.nan if kind is CellKind.MISSING else None
    if not isinstance(cell, str):
        return float(cell)
    notes = _ANNOTATED.fullmatch(plain_text(cell))
    assert notes is not None
    text = notes["number"].lower().translate(_NO_CURRENCY).strip()
    if text in TRUTHS:
        return TRUTHS[text]
    parts = _SIGNED.fullmatch(text.replace("%", "").strip())
    assert parts is not None
    digits = (parts["bracket"] or parts["trailing"] or parts["rest"]).strip()
    if not _SPELLINGS[decimal].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^\w{decimal}+-]", "", digits).replace(decimal, "."))
    value = value if parts["sign"] in ("", "+") else -value
    if notes["bound"] and notes["bound"][0] in "<≤" and value > 0:
        value /= 2
    return value / 100 if "%" in text else value


def has_many_words(cells: pd.Series) -> bool:
    """Whether more words stand among the numbers than could be codes for a missing value."""
    if cells.dtype != object:
        return False
    return _parse_plain(cells) is None and len(_words(cells.to_numpy())) > _FEW_WORDS


def _words(cells: np.ndarray) -> list[str]:
    codes, distinct = shapes(cells)
    wrong = np.array([kind_of(shape) > CellKind.NUMBER for shape in distinct])[codes]
    return list(dict.fromkeys(map(label, pd.unique(cells[wrong]))))


def _marked(cells: pd.Series) -> Iterator[str]:
    """Give examples of the cells that have a point or a comma; the first few mostly do."""
    if cells.dtype == object:
        for values in (cells.to_numpy()[:20], cells.to_numpy()):
            # Only text can be joined.
            with suppress(TypeError):
                if "." not in (text := "".join(values.tolist())) and "," not in text:
                    continue
            for shape in shapes(values)[1]:
                if isinstance(shape, str) and ("." in shape or "," in shape):
                    yield shape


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
    doubtful = [cell for cell in _marked(cells) if kind_of(cell) is CellKind.NUMBER]
    doubtful = [cell for cell in doubtful if parse_number(cell, ".") is not None]
    if not doubtful:
        return "."
    codes, distinct = shapes(cells.to_numpy())
    # 1.234 is a decimal in a comma-separated file, but beside 987 it looks like a thousand.
    has_hundreds = any(re.fullmatch(r"-?\d{3}", label(shape)) for shape in distinct)
    if table.separator in (",", " ") and not has_hundreds and "," not in "".join(doubtful):
        return "."
    rows = np.array([shape in doubtful for shape in distinct])[codes]
    cell = cells.iloc[int(rows.argmax())]
    ways = (Remedy({"decimal": m}, f"read {cell!r} as {parse_number(cell, m):g}") for m in ".,")
    raise table.fault(name, rows, "is ambiguous.", *ways)


def _parse_column(table: Table, name: str, decimal: str) -> np.ndarray:
    cells = table.cells[name]
    values = _parse_plain(cells) if decimal == "." or cells.dtype.kind in "biuf" else None
    if values is None:
        values = _parse_mixed(table, name, decimal)
    if np.isinf(values).any():
        code = label(cells.iloc[int(np.isinf(values).argmax())])
        raise table.fault(name, np.isinf(values), "is infinite.", _as_missing([code]))
    return values


def _parse_plain(cells: pd.Series) -> np.ndarray | None:
    """Parse a column that needs no cleaning, many times faster than cell by cell."""
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(dtype=np.float64, na_value=np.nan)
    raw = cells.to_numpy(dtype=object)
    with suppress(ValueError, TypeError, OverflowError):
        return raw.astype(np.float64)
    with suppress(ValueError, TypeError, OverflowError):
        return np.where(raw == "", np.nan, raw).astype(np.float64)
    return None


def _parse_mixed(table: Table, name: str, decimal: str) -> np.ndarray:
    """Parse the plain numbers of a column at once, and each other distinct cell by itself."""
    cells = table.cells[name].to_numpy(dtype=object)
    codes, distinct = shapes(cells)
    spelling = re.compile(rf"-?\d+(?:[{decimal}]\d+)?", re.ASCII)
    plain = np.array([isinstance(s, str) and bool(spelling.fullmatch(s)) for s in distinct])[codes]
    values = np.empty(len(cells))
    values[plain] = " ".join(cells[plain]).replace(",", ".").split()
    codes, others = pd.factorize(cells[~plain], use_na_sentinel=False)
    parsed = [parse_number(cell, decimal) for cell in others]
    if None in parsed:
        rows = ~plain
        rows[rows] = codes == parsed.index(None)
        raise table.fault(name, rows, *_refusal(cells, others[parsed.index(None)], decimal))
    _check_notes(table, name, [cell for cell in others if isinstance(cell, str)], decimal)
    values[~plain] = np.array(parsed, dtype=np.float64)[codes]
    return values


def _refusal(cells: np.ndarray, cell: Any, decimal: str) -> tuple[Any, ...]:
    """Say what is wrong with a cell, followed by any remedy."""
    if parse_number(cell, other := "," if decimal == "." else ".") is not None:
        remedy = Remedy({"decimal": other}, "take the other mark")
        return f"does not fit the decimal mark {decimal!r}. Correct it.", remedy
    words = _words(cells) or [label(cell)]
    if len(words) > _FEW_WORDS:
        return (
            f"is not a number, nor are {len(words) - 1:,} other values there. Correct them, or "
            f"name other columns to forecast with {option('target')}.",
        )
    return "is not a number.", _as_missing(words)


def _as_missing(codes: list[str]) -> Remedy:
    return Remedy({"missing": tuple(codes)}, "read such cells as missing")


def _check_notes(table: Table, name: str, cells: list[str], decimal: str) -> None:
    """Refuse mixed currencies, and say what became of bounds and footnote marks."""
    text = "".join(cells)
    if len(signs := [sign for sign in CURRENCIES if sign in text]) > 1:
        raise ValueError(
            f"{table.source}, column {name!r} mixes {' and '.join(signs)}. "
            "Convert it to one currency."
        )
    examples: dict[str, str] = {}
    for cell in cells:
        notes = _ANNOTATED.fullmatch(plain_text(label(cell)))
        if notes and (notes["bound"] or notes["footnote"]) and kind_of(cell) is CellKind.NUMBER:
            bound = "half the bound" if (notes["bound"] or ">")[0] in "<≤" else "the bound"
            examples.setdefault(bound if notes["bound"] else "without the footnote mark", cell)
    for rule, cell in examples.items():
        warn(
            f"{table.source}, column {name!r}: {label(cell)!r} was read as "
            f"{parse_number(cell, decimal):g}, {rule}, and so were others like it."
        )
