"""Drop series without values, and warn of values and ends that look wrong."""

import re

import numpy as np
import pandas as pd

from skts.data.tables import plain
from skts.files.messages import listed, moment, option, warn
from skts.files.schema.series import series_numbers


def warn_of_codes(numbers: pd.DataFrame, source: str) -> None:
    """Point out a lowest or highest value that looks like a code for a missing one."""
    suspects: dict[float, list[str]] = {}
    for name, column in numbers.items():
        values = column.to_numpy()
        values = values[~np.isnan(values)]
        for extreme in {values.min(), values.max()} if len(values) else ():
            if _is_code(extreme, values):
                suspects.setdefault(extreme, []).append(str(name))
    for code, names in suspects.items():
        spelled = int(code) if code % 1 == 0 else float(code)
        warn(
            f"{source}: {spelled} in {listed(names, 3)} looks like a code for a missing value, but "
            f"was read as a number. If it is one, pass {option('missing', spelled)}."
        )


def _is_code(extreme: float, values: np.ndarray) -> bool:
    digits = f"{abs(extreme):.12g}"
    nines = re.fullmatch(r"9{2,}(?:\.9+)?|9\.99+|9{3,}[678]", digits)
    if not nines and not (
        extreme <= -9 and re.fullmatch(r"9|[1-9]00+|([1-8])\1{2,}|3276[78]", digits)
    ):
        return False
    rest = values[values != extreme]
    if len(rest) < 5:
        return False
    low, high = np.quantile(rest, [0.01, 0.99])
    distance = max(low - extreme, extreme - high)
    if not nines and len(values) - len(rest) < 2:
        return False
    return bool(distance > high - low or (extreme < 0 <= rest.min() and len(np.unique(rest)) > 5))


def rows_to_keep(y: pd.DataFrame, source: str, trim: bool) -> np.ndarray:
    """Leave out the series that are blank, and with `trim` the blank ends of the others."""
    filled = pd.Series(y.notna().any(axis=1).to_numpy())
    series = series_numbers(y.index)
    kept = filled.groupby(series).transform("any").to_numpy()
    if not kept.all():
        blank = [plain(key) for key in y.index[~kept].droplevel(-1).unique()]
        warn(f"{source}: skipped {len(blank):,} series without values: {listed(blank, 5)}.")
    if trim:
        begun = filled.groupby(series).cummax().to_numpy()
        kept = begun & filled[::-1].groupby(series[::-1]).cummax().to_numpy()[::-1]
    return kept


def warn_of_ends(y: pd.DataFrame, source: str, zeros: bool = False) -> None:
    """Point out series and columns that stop long before the others, and rows without targets.

    With `zeros`, the rows after a series' last are counted as 0.
    """
    ranks, times = pd.factorize(y.index.get_level_values(-1), sort=True)
    series = series_numbers(y.index)
    heads = np.flatnonzero(np.diff(series, prepend=-1))
    ends = np.maximum.reduceat(np.where(y.notna(), ranks[:, None], -1), heads)
    latest = ends.max()
    if latest < len(times) - 1 and not zeros:
        warn(
            f"{source} has nothing to forecast from after {moment(times[latest])}, but forecasts "
            f"start after its last row. Rows of covariates known ahead belong in "
            f"{option('future')}."
        )
    patience = np.full(len(heads), np.clip(len(times) // 10, 3, 100))
    if zeros:
        # A slow item is often quiet for long.
        gaps = np.where(np.diff(series, prepend=-1) == 0, np.diff(ranks, prepend=0), 0)
        patience = np.maximum(patience, 3 * np.maximum.reduceat(gaps, heads))
    stopped = np.flatnonzero(ends.max(axis=1) < latest - patience)
    if len(stopped):
        names = [plain(key) for key in y.index[heads[stopped]].droplevel(-1)]
        fate = "Later periods count as 0" if zeros else "Each is forecast from its own last row"
        warn(
            f"{source}: {len(names):,} series ended long before {moment(times[latest])}: "
            f"{listed(names, 5)}, the first of them at {moment(times[ends[stopped[0]].max()])}. "
            f"{fate}."
        )
    if len(stale := np.flatnonzero(ends.max(axis=0) < latest - patience.min())):
        warn(
            f"{source}: the values of {listed(list(y.columns[stale]), 5)} end long before "
            f"{moment(times[latest])}, the first of them at "
            f"{moment(times[ends[:, stale[0]].max()])}, so their forecasts rest on old data."
        )
