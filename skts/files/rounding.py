"""Round results to the digits that mean something."""

import numpy as np
import pandas as pd

_RECENT_ROWS = 100
_FLOAT_DIGITS = 15


def decimals_by_row(history: pd.Series, forecast: pd.Series) -> np.ndarray:
    """Count the decimals that show each series' usual change, or its forecast, to four digits.

    The change decides, not the level, so that 1,000,000.25 after 1,000,000.75 keeps its cents.
    """
    past, ahead = (_by_series(values) for values in (history.dropna(), forecast))
    changes = past.groupby(level=0).diff().abs().groupby(level=0).tail(_RECENT_ROWS)
    change = changes[changes > 0].groupby(level=0).median().reindex(ahead.index).to_numpy()
    size = ahead.abs().groupby(level=0).transform("max").to_numpy()
    # What has never changed is shown at its own size, which for zeros hides the noise around them.
    level = past.abs().groupby(level=0).max().reindex(ahead.index).to_numpy()
    # A forecast far below one change is a slow item's rate, or else noise around zero.
    scale = np.where(np.isnan(change), level / 1000, np.clip(size, change / 10, change))
    return np.minimum(_decimals(scale, 4), _decimals(size, _FLOAT_DIGITS))


def rounded(values: pd.Series, decimals: np.ndarray) -> pd.Series:
    """Round each value to its own number of decimals."""
    pairs = zip(values.tolist(), decimals.tolist(), strict=True)
    # Adding zero turns -0.0 into 0.0.
    return pd.Series([round(value, places) + 0.0 for value, places in pairs], values.index)


def significant(values: pd.Series, digits: int) -> pd.Series:
    """Round to `digits`, but never within the whole part."""
    return rounded(values, _decimals(values.abs().to_numpy(), digits))


def _decimals(sizes: np.ndarray, digits: int) -> np.ndarray:
    usable = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1)
    return np.maximum(digits - 1 - np.floor(np.log10(usable)), 0).astype(np.int64)


def _by_series(values: pd.Series) -> pd.Series:
    """Index by one key for each series."""
    if values.index.nlevels == 1:
        return values.set_axis(np.zeros(len(values), dtype=np.int64))
    return values.set_axis(values.index.droplevel(-1).to_flat_index())
