"""Decide which columns are forecast, which are covariates, and which are left out."""

import re
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, each, label, mixes_codes, usual_kind
from skts.files.parse.numbers import has_many_words, parse_number
from skts.files.schema.names import (
    names_code,
    names_document,
    names_rate,
    names_row_number,
    names_share,
    names_time,
    part_named,
    words,
)
from skts.files.schema.series import series_numbers
from skts.files.table import Table

RUNNING = "a running number"
_FEWEST_COUNTED = 8
# A telephone number, or digits whose leading zero matters.
_CODE = re.compile(r"\+\d[\d ]{7,}|0\d[\d ]{4,}")
_CALENDAR = {"year": (1900, 2100), "month": (1, 12)}
_MOST_FACTORS = 12
_FEW_BLANKS = 0.1
_PLACE = re.compile("lat|latitude|lon|long|longitude|elevation|altitude|station|decimals|unit mult")


def without_words(table: Table, codes: tuple[str, ...]) -> Table:
    """Empty the cells that hold a word for a missing value, in columns that are numbers besides."""
    missing = {label(code).casefold() for code in codes if not _is_finite_number(code)}
    cells, kinds = table.cells.copy(deep=False), dict(table.kinds)
    for name in table.kinds if missing else ():
        found = each(cells[name], lambda cell: label(cell).casefold() in missing).astype(bool)
        if found.any():
            emptied = cells[name].astype(object).where(~found.to_numpy(), "")
            if (kind := usual_kind(emptied)) <= CellKind.NUMBER:
                cells[name], kinds[name] = emptied, kind
    return replace(table, cells=cells, kinds=kinds) if missing else table


def without_codes(numbers: pd.DataFrame, codes: tuple[str, ...], decimal: str) -> pd.DataFrame:
    """Make the numbers that stand for a missing value NaN."""
    values = [parse_number(code, decimal if "," in code else ".") for code in codes]
    return numbers.mask(numbers.isin([v for v in values if v is not None])) if codes else numbers


def _is_finite_number(code: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?", label(code)))


def holds_codes(table: Table, name: str) -> bool:
    """Whether the digits of a column are no amounts, by its name or by how they are written."""
    sample = table.sample(name)
    if table.kinds[name] is not CellKind.NUMBER or not sample:
        return False
    if names_code(name):
        return not any(re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", text) for text in sample)
    return sum(bool(_CODE.fullmatch(text)) for text in sample) > len(sample) / 2


def serials(frame: pd.DataFrame, names: list[str], readings: bool) -> dict[str, str]:
    """Find the columns of a list of events that number them, such as receipts.

    With `readings`, one that rises by uneven steps may be a meter, and stays.
    """
    times, found = frame.index.get_level_values(-1), {}
    for name in names:
        distinct = np.unique(frame[name].dropna())
        if (distinct % 1).any() or (distinct < 0).any():
            continue
        first, last = _CALENDAR.get(words(name).rpartition(" ")[2], (1, 0))
        if names_document(name) or ((distinct >= first) & (distinct <= last)).all():
            found[name] = "a code"
        if name in found or len(distinct) < _FEWEST_COUNTED:
            continue
        low, high = frame[name].groupby(times).agg(["min", "max"]).dropna().to_numpy().T
        rising = len(low) > 3 and (low[1:] >= high[:-1]).mean() > 0.9
        consecutive = (np.diff(distinct) == 1).mean() > 0.8
        # Amounts vary in length, and large ones are mostly round.
        long = distinct[0] >= 1e7 and len(f"{distinct[0]:.0f}") == len(f"{distinct[-1]:.0f}")
        long = long and (distinct % 10).mean() > 2 and len(names) > 1 and not readings
        if (rising and consecutive) or long:
            found[name] = "a code"
        elif rising and not readings:
            found[name] = RUNNING
    return found


def has_shared_amounts(frame: pd.DataFrame) -> bool:
    """Whether an order's amounts may stand on its first line only, and not be that item's."""
    return bool((frame.select_dtypes("number").isna().mean() > _FEW_BLANKS).any())


def rates(table: Table, frame: pd.DataFrame, names: list[str]) -> list[str]:
    """Name the prices and rates: by name, by a percent sign, or as a factor of another column."""
    found = {n for n in names if names_rate(n) or any("%" in text for text in table.sample(n))}
    found |= {name for name in names if names_share(name) and 0 < frame[name].abs().max() <= 1}
    rows = frame[names[:_MOST_FACTORS]].iloc[:: len(frame) // 100 + 1]
    sample = {n: column.to_numpy() for n, column in rows.items() if column.nunique() > 1}
    for count, price, amount in permutations(sample, 3):
        units, each, whole = sample[count], sample[price], sample[amount]
        telling = (units > 1) & (abs(each) > 0) & (each != 1)
        counted = not (units[telling] % 1).any()
        if telling.sum() < _FEWEST_COUNTED or not counted:
            continue
        smaller = (each[telling] % 1).any() or units[telling].mean() < each[telling].mean()
        if smaller and np.isclose(units * each, whole, rtol=0.01)[telling].mean() > 0.9:
            found = (found | {price}) - {amount}
    return [name for name in names if name in found]


def holds_amounts(table: Table, name: str, covariate: bool) -> bool:
    """Whether a column that the user did not name is to be parsed as numbers."""
    cells = table.cells[name]
    if table.kinds[name] is not CellKind.NUMBER or name in table.unnamed or mixes_codes(cells):
        return False
    return not ((covariate or names_code(name) or names_row_number(name)) and has_many_words(cells))


def holds_categories(table: Table, name: str, series: np.ndarray) -> bool:
    """Whether a column of text has levels that recur, and says more than the id does."""
    if table.kinds[name] in (CellKind.MISSING, CellKind.DATE) or name in table.unnamed:
        return False
    if names_time(name) or part_named(name):
        return False
    if not 1 < (count := table.count(name)) <= len(series) / 2:
        return False
    return not count == series.max() + 1 == len(pd.unique(series * count + table.levels(name)[0]))


def categories(table: Table, name: str) -> np.ndarray:
    """Spell a column of text, with None for an empty cell."""
    codes, distinct = table.levels(name)
    return np.array([text or None for text in distinct], dtype=object)[codes]


def bookkeeping(
    frame: pd.DataFrame, names: list[str], order: np.ndarray, targets: bool
) -> dict[str, str]:
    """Say what each column is that measures nothing, or as one of the `targets` never changes.

    `order` has the rows' places in the file.
    """
    times, series = frame.index.get_level_values(-1), series_numbers(frame.index)
    within = np.diff(series) == 0
    # A thousand rows tell a calendar column from a measurement.
    sample = np.unique(np.linspace(0, len(frame) - 1, 1000).astype(np.int64))
    found = {}
    for name in names:
        values = frame[name].to_numpy()
        steps = np.diff(values)
        if _counts_rows(name, values, steps[within], order):
            found[name] = "a row counter"
        elif _tells_time(name, values[sample], times[sample]):
            found[name] = "a part of the calendar"
        elif _is_constant(values, series) and (
            _PLACE.fullmatch(words(name))
            or (targets and series[-1] and within.sum() >= _FEWEST_COUNTED)
        ):
            found[name] = "a constant"
    return found


def _counts_rows(name: str, values: np.ndarray, steps: np.ndarray, order: np.ndarray) -> bool:
    if len(steps) < _FEWEST_COUNTED - 1 or (values % 1 != 0).any():
        return False
    if any(
        set(np.unique(each)) in ({1}, {-1}) for each in (steps, np.diff(values[order.argsort()]))
    ):
        return True
    return names_row_number(name) and bool((steps > 0).mean() > 0.95 or (steps < 0).mean() > 0.95)


def _tells_time(name: str, values: np.ndarray, times: pd.Index) -> bool:
    if len(values) < _FEWEST_COUNTED or np.isnan(values).any():
        return False
    named = part_named(name) is not None or names_time(name)
    dated = isinstance(times, pd.DatetimeIndex)
    clock = np.asarray(times.asi8 if dated else times, dtype=np.float64)
    stamp = re.search(r"date|time|year|unix|epoch", words(name))
    # A second spelling of the time, such as a decimal year, keeps in step with it.
    if stamp and np.ptp(values) and np.ptp(clock) and values.min() > 1000:
        ranks = (pd.factorize(each, sort=True)[0] for each in (values, clock))
        if np.array_equal(*ranks):
            return True
    if not dated:
        return False
    week = times.isocalendar()["week"].to_numpy(np.int64)
    fields = [times.year, times.quarter, times.month, week, times.day, times.day_of_year]
    fields += [times.day_of_week, times.hour, times.minute]
    if named:
        # Under such a name, any numbering of the field will do, and so will a flag for some of it.
        return any(
            (groups := pd.Series(values).groupby(np.asarray(field)).nunique()).max() == 1
            and (len(groups) <= len(values) / 2 or np.ptp(values - field) == 0)
            for field in fields
        )
    fields += [times.month - 1, times.day_of_week + 1, (times.day_of_week + 1) % 7]
    return bool(np.ptp(values)) and any(np.array_equal(values, field) for field in fields)


def _is_constant(values: np.ndarray, series: np.ndarray) -> bool:
    filled = ~np.isnan(values)
    return not ((np.diff(values[filled]) != 0) & (np.diff(series[filled]) == 0)).any()
