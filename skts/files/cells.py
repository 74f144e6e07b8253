"""Tidy cells, and tell what they hold."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from skts.files.parse.spellings import looks_like_date

CURRENCIES = "$€£¥₹₩₽"
TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
BOUND = r"[<>≤≥]=?"
# Statistics offices mark a value as provisional, estimated and so on.
FOOTNOTE = r"\ [bcdefnprsu]{1,3}|\ ?\*+|\ ?\([a-zA-Z]\)|\ ?\[\w{1,2}\]"

_NUMBER = re.compile(
    rf"(?:{BOUND})?[-+({CURRENCIES} ]*(?i:[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?|inf|infinity)"
    rf"[-)%{CURRENCIES} ]*(?:{FOOTNOTE})?"
)
_MISSING = re.compile(
    r"|-+|\.+|\*+|\?|:(?: ?@?[a-z]{1,3})?|n/?a|n\.a\.|-?nan|nat|null|none|<na>|\\n"
    r"|#n/a|#(?:div/0|value|ref|num|null)!|#name\?",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{EM DASH}": "-",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)
_INVISIBLE = re.compile("[\0\x1a\u200b\u200e\u200f\ufeff]|\x1b\\[[0-9;]*m")
_ONES = bytes.maketrans(b"23456789", b"11111111")
_LONGEST_VALUE = 400
_FEW_LEVELS = 12


class CellKind(IntEnum):
    """What a cell holds."""

    MISSING = 0
    NUMBER = 1
    DATE = 2
    TEXT = 3


def tidy(cell: Any) -> Any:
    """Keep a stored number as it is, and make anything else trimmed text."""
    if isinstance(cell, str):
        if cell.isascii() and cell.isprintable():
            return cell.strip()
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).strip()
    if isinstance(cell, numbers.Real | Decimal):
        return "" if math.isnan(cell) else cell
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)


def label(cell: Any) -> str:
    """Spell a cell as a name, the same whether it was stored as text or as a number."""
    cell = tidy(cell)
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def identity(cell: Any) -> str:
    """Spell a cell as an id or a category, in which all kinds of space are one."""
    return " ".join(label(cell).split())


def plain_text(text: str) -> str:
    """Replace typographic digits, signs and spaces by those on a keyboard."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def kind_of(cell: Any) -> CellKind:
    """Judge a cell by its looks; whether it is a valid date or number shows when it is parsed."""
    cell = tidy(cell)
    if not isinstance(cell, str):
        return CellKind.NUMBER
    if len(cell) > _LONGEST_VALUE:
        return CellKind.TEXT
    text = plain_text(cell)
    if _MISSING.fullmatch(text):
        return CellKind.MISSING
    if looks_like_date(text):
        return CellKind.DATE
    return CellKind.NUMBER if _NUMBER.fullmatch(text) or text.lower() in TRUTHS else CellKind.TEXT


def each(cells: pd.Series, convert: Callable[[Any], Any] = label) -> pd.Series:
    """Convert a column, at the cost of its distinct cells only."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    converted = np.array([convert(cell) for cell in distinct.tolist()], dtype=object)
    return pd.Series(converted[codes], cells.index, dtype=object, name=cells.name)


def shapes(cells: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    """Group cells that differ only in digits from 1 to 9; return each one's group, and the groups.

    Half a million numbers or dates have a few hundred shapes, which can be judged one by one.
    """
    # Only text can be joined.
    with suppress(TypeError, UnicodeError):
        masked = "\0".join(cells.tolist()).encode().translate(_ONES).decode().split("\0")
        cells = np.array(masked, dtype=object) if len(masked) == len(cells) else cells
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, distinct.tolist()


def kinds_of(cells: np.ndarray) -> np.ndarray:
    """Judge every cell of a column."""
    codes, distinct = shapes(cells)
    return np.array([kind_of(shape) for shape in distinct], dtype=np.int8)[codes]


def usual_kind(cells: pd.Series) -> CellKind:
    """Tell what a column mostly holds, from a sample of its filled cells."""
    if cells.dtype.kind in "Mbiuf":
        stored = CellKind.DATE if cells.dtype.kind == "M" else CellKind.NUMBER
        return stored if cells.notna().any() else CellKind.MISSING
    values = cells.to_numpy(dtype=object)
    kinds = kinds_of(values[:: len(values) // 200 + 1])
    if not kinds.any():
        kinds = kinds_of(values)
    # On a tie the first wins, and an empty column is all ties.
    return CellKind(int(np.bincount(kinds[kinds > 0], minlength=1).argmax()))


def mixes_codes(cells: pd.Series) -> bool:
    """Whether a long column has a few levels, most of them words, such as 0, a, b and c."""
    if len(cells) < 30 or cells.dtype != object or cells.head(1000).nunique() > _FEW_LEVELS:
        return False
    kinds = [kind_of(cell) for cell in cells.unique()[: _FEW_LEVELS + 1]]
    return len(kinds) <= _FEW_LEVELS and kinds.count(CellKind.TEXT) >= kinds.count(CellKind.NUMBER)
