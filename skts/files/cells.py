"""Tidy a single cell, and tell what it holds."""

import datetime
import math
import numbers
import re
import unicodedata
from decimal import Decimal
from enum import Enum, auto
from typing import Any

import pandas as pd

MONTH = (
    r"jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+"
CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>(?:utc|gmt)?[+-][01]\d(?::?\d\d)?|z|utc|gmt)?"
)
CURRENCIES = "$€£¥₹₩₽"
TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}

_DAY = r"\d{1,4}(?:st|nd|rd|th)?"
_GAP = r"[-/.,\s]*"
_DATE = re.compile(
    rf"""(?:{WEEKDAY})?(?:
        \d{{1,4}}(?P<mark>[-/.])\ ?\d{{1,2}}(?P=mark)\ ?\d{{1,4}}\.?
        | \d{{4}}[-/m]\d{{1,2}} | \d{{1,2}}[-/]\d{{4}} | \d{{8}}(?=[t\s])
        | \d{{4}}{_GAP}(?:q[1-4]|w\d{{1,2}}) | q[1-4]{_GAP}\d{{4}}
        | {_DAY}{_GAP}(?:{MONTH})(?:{_GAP}{_DAY})? | (?:{MONTH}){_GAP}{_DAY}(?:{_GAP}\d{{2,4}})?
    )(?:[t,\s]+{CLOCK})?""",
    re.IGNORECASE | re.VERBOSE,
)
_NUMBER = re.compile(
    rf"[-+({CURRENCIES} ]*(?:[.,]?\d[\d.,' ]*(?:e[-+]?\d+)?|inf|infinity)[-)%{CURRENCIES} ]*",
    re.IGNORECASE,
)
_MISSING = re.compile(
    r"|-+|\.+|\?|n/?a|n\.a\.|-?nan|nat|null|none|<na>|#n/a|#(?:div/0|value|ref|num|null)!|#name\?",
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


class Kind(Enum):
    """What a cell holds."""

    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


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
    """Spell a cell as a name or id, the same whether it was stored as text or as a number."""
    cell = tidy(cell)
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def plain_text(text: str) -> str:
    """Replace typographic digits, signs and spaces by those on a keyboard."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)


def kind_of(cell: Any) -> Kind:
    """Judge a cell by its looks; whether it is a valid date or number shows when it is parsed."""
    cell = tidy(cell)
    if not isinstance(cell, str):
        return Kind.NUMBER
    text = plain_text(cell)
    if _MISSING.fullmatch(text):
        return Kind.MISSING
    if _DATE.fullmatch(text):
        return Kind.DATE
    return Kind.NUMBER if _NUMBER.fullmatch(text) or text.lower() in TRUTHS else Kind.TEXT


def usual_kind(cells: pd.Series) -> Kind:
    """Tell what a column mostly holds, from a sample of its filled cells."""
    sample = cells.iloc[:: len(cells) // 200 + 1]
    kinds: list[Kind] = [kind for kind in map(kind_of, sample) if kind is not Kind.MISSING]
    if not kinds:
        kinds = [kind for kind in map(kind_of, cells.unique()) if kind is not Kind.MISSING]
    # On a tie the first wins, and an empty column is all ties.
    return max(Kind, key=kinds.count)


def names_time(name: str) -> bool:
    """Whether a column's name says that it holds times."""
    return bool(
        re.fullmatch(
            r"(date|time|date[ _]?time|time[ _]?(stamp|step|idx)|ds|t|step|period|day|week|month"
            r"|quarter|year|datum|fecha|jahr)",
            name,
            re.IGNORECASE,
        )
    )
