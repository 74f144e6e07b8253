"""What kind each column of a table is, and whether it is what `fit` saw."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skts.data.categories import categories_of, is_categorical
from skts.data.tables import plain


def categories_in(y: pd.DataFrame, X: pd.DataFrame) -> dict[Any, pd.Index]:
    """The labels of each categorical covariate in the rows of `y`, since `X` may have more."""
    names = [name for name in X.columns if is_categorical(X[name])]
    if names and len(X) > len(y) and X.index.nlevels == y.index.nlevels:
        X = X[X.index.isin(y.index)]
    return {name: categories_of(X[name]) for name in names}


def as_numbers(column: pd.Series) -> np.ndarray:
    """A covariate that `fit` saw as numbers."""
    try:
        return column.to_numpy(dtype=np.float64, na_value=np.nan)
    except ValueError:
        raise TypeError(
            f"Column {plain(column.name)!r} of X holds text, but it held numbers in fit."
        ) from None


def is_static(column: pd.Series) -> bool:
    """Whether a panel's covariate differs between series, and within none."""
    if not isinstance(column.index, pd.MultiIndex) or column.nunique() < 2:
        return False
    if is_categorical(column):
        # No label is a value here: an event's name stands between empty cells.
        column = pd.Series(pd.factorize(column)[0], column.index)
    grouped = column.groupby(level=list(range(column.index.nlevels - 1)), observed=True)
    return not (grouped.max() > grouped.min()).any()


def check_columns(table: pd.DataFrame, needed: Sequence[Any], name: str, exactly: bool) -> None:
    """Raise unless `table` has the `needed` columns, and with `exactly` no others."""
    absent = [plain(column) for column in needed if column not in table.columns]
    if absent or (exactly and len(table.columns) != len(needed)):
        cause = f"lacks the column {absent[0]!r}" if absent else "has columns that fit did not see"
        raise ValueError(f"{name} {cause}. It needs {list(needed)} and has {list(table.columns)}.")
