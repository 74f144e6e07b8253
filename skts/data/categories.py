"""Covariates that hold text or categories, which a panel holds as codes."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

_DECIMAL = r"\s*[-+]?\d*[.,]\d+\s*"
_SHOWN = 5


def is_categorical(column: pd.Series) -> bool:
    """Whether a checked column holds categories, and not numbers."""
    return not types.is_numeric_dtype(column.dtype)


def as_categories(column: pd.Series) -> pd.Categorical | None:
    """The column with every label as text; None if it holds neither text nor categories."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        if types.infer_dtype(column) not in ("string", "mixed", "mixed-integer", "empty"):
            return None
        try:
            labels = pd.Index(column.dropna().unique()).astype(str)
        except TypeError:
            return None
        if labels.str.fullmatch(_DECIMAL).sum() > max(len(labels) / 2, 2):
            raise TypeError(
                f"Column {column.name!r} of X holds numbers as text, such as "
                f"{labels[labels.str.fullmatch(_DECIMAL)][0]!r}. Convert it with pd.to_numeric, "
                'or with astype("category") if they are labels.'
            )
    codes, labels = _factorized(column)
    merged, distinct = pd.factorize(labels)
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], distinct)


def categories_of(column: pd.Series) -> pd.Index:
    """The labels that occur, the commonest first."""
    codes, labels = _factorized(column)
    counts = pd.Series(np.bincount(codes[codes >= 0]), labels).groupby(level=0).sum()
    return counts.sort_values(ascending=False, kind="stable").index


def encode(column: pd.Series, categories: pd.Index) -> tuple[np.ndarray, list[str]]:
    """Each value's place among `categories` or NaN, and the labels that have none."""
    codes, labels = _factorized(column)
    places = categories.get_indexer(labels)
    return np.append(np.where(places < 0, np.nan, places), np.nan)[codes], list(labels[places < 0])


def describe_unseen(unseen: dict[Any, list[str]]) -> str:
    """One message for all columns and labels; empty if there are none."""
    lists = [
        f"{', '.join(map(repr, labels[:_SHOWN]))}"
        f"{f' and {len(labels) - _SHOWN:,} more' if len(labels) > _SHOWN else ''}"
        f" in column {name!r}"
        for name, labels in unseen.items()
        if labels
    ]
    found = f"X has categories that fit did not see: {'; '.join(lists)}. They have no effect."
    return found if lists else ""


def _factorized(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    """Labels are compared as text, so that 3, 3.0 and "3" are one, and any label can be saved."""
    codes, distinct = pd.factorize(column)
    whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in distinct.tolist())
    return codes, pd.Index([str(label) for label in whole], dtype=object)
