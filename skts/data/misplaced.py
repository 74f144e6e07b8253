"""Recognise tables whose ids and times are in the wrong place, and say how to put them right."""

import re
from typing import Any

import pandas as pd
from pandas.api import types

_TIME_NAME = re.compile(
    r"(^|_)(t|ds|time\w*|date\w*|steps?|periods?|age|lag|horizon|hour|day|week|month|year)(_|$)"
)
_ID_NAME = re.compile(r"(^|_)(id|series|store|shop|item|sku|product)(_|$)")
_TARGET_NAME = re.compile(r"^(y|target|value|sales|units|demand)$")
_WRITTEN_DATE = re.compile(r"\d{4}-\d\d|\d\d?[./]\d\d?[./]\d\d")


def _named(name: Any, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(str(name).lower().replace(" ", "_")))


def _holds_dates(values: pd.Index | pd.Series) -> bool:
    first = pd.Series(values[:20]).dropna()
    if types.infer_dtype(first) == "string":
        return bool(len(first)) and all(_WRITTEN_DATE.match(text) for text in first)
    return types.infer_dtype(first) in ("datetime64", "datetime", "date", "period")


def check_level_order(index: pd.Index, name: str) -> None:
    """Refuse an index of (time, id), whose ids would be taken for times if they are integers."""
    if not isinstance(index, pd.MultiIndex):
        return
    last = index.levels[-1]
    counts = types.is_integer_dtype(last)
    if _holds_dates(last) or types.is_timedelta64_dtype(last):
        return
    if counts and _named(last.name, _TIME_NAME):
        return
    for place, level in enumerate(index.levels[:-1]):
        counted = _named(level.name, _TIME_NAME) and (not counts or _named(last.name, _ID_NAME))
        if _holds_dates(level) or (counted and types.is_integer_dtype(level)):
            levels = "" if index.nlevels == 2 else f"{place}, -1"
            raise ValueError(
                f"The index of {name} has the levels {list(index.names)}, with times in level "
                f"{place}, but the time must come last, after the series' id. Pass "
                f"{name}.swaplevel({levels}).sort_index()."
                + " If the last level does count time, name it 'step'."
                * counts
            )


def check_not_long(y: Any) -> None:
    """Refuse a pandas or polars frame that has its times or its ids in columns."""
    if type(y).__module__.partition(".")[0] == "polars" and hasattr(y, "columns"):
        head = y.head(1000)
        head = head.collect() if hasattr(head, "collect") else head
        # sktime marks the index of a polars frame in the names of its columns.
        marked = any(name.startswith("__index__") for name in head.columns)
        y = None if marked else pd.DataFrame(head.to_dict(as_series=False))
        if y is not None and (advice := reading_advice(y)):
            raise TypeError(f"y is a polars frame, which has no index for its times. {advice}")
    # A column that is not numeric is refused anyway, with the same advice.
    numeric = isinstance(y, pd.DataFrame) and all(map(types.is_numeric_dtype, y.dtypes))
    if numeric and (advice := reading_advice(y)):
        raise ValueError(f"y has its ids in a column, and they would be forecast. {advice}")


def reading_advice(frame: pd.DataFrame) -> str | None:
    """The call that reads `frame`, if it looks like a long table."""
    if frame.index.nlevels > 1 or frame.columns.has_duplicates or frame.empty:
        return None
    source = "frame"
    if not types.is_integer_dtype(frame.index):
        if frame.index.is_unique or frame.index.name in frame.columns:
            return None
        source, frame = "frame.reset_index()", frame.reset_index()
    numeric = [name for name, dtype in frame.dtypes.items() if types.is_numeric_dtype(dtype)]
    whole = [name for name in numeric if types.is_integer_dtype(frame[name])]
    dates = [name for name in frame if name not in numeric and _holds_dates(frame[name].array)]
    times = dates or [name for name in whole if _named(name, _TIME_NAME)]
    if not times:
        return None
    time = times[0]
    ids: list[Any] = []
    candidates = [name for name in frame if name not in numeric or name in whole]
    candidates.sort(key=lambda name: (not _named(name, _ID_NAME), name in numeric))
    for name in candidates:
        likely = name not in times and (name not in numeric or _named(name, _ID_NAME))
        if likely and frame.duplicated([*ids, time]).any():
            ids.append(name)
    values = [name for name in numeric if name != time and name not in ids]
    if not values or not (dates or ids) or (not dates and frame.duplicated([*ids, time]).any()):
        return None
    target = next((name for name in values if _named(name, _TARGET_NAME)), values[0])
    named = "" if not ids else f", id={ids[0] if len(ids) == 1 else ids!r}"
    return (
        "Read a long table first: "
        f"y, X = skts.read({source}, time={time!r}{named}, target={target!r})"
    )
