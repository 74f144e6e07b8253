"""Make the labelled rows of the main file into targets and covariates on a regular grid."""

from dataclasses import dataclass

import pandas as pd

from skts.files.cells import CellKind
from skts.files.messages import ReadError, Remedy, listed, option, warn
from skts.files.resample.periods import combining
from skts.files.schema import columns, notices
from skts.files.schema.labelling import Labelled
from skts.files.schema.series import grouped

_COUNT = "count"


@dataclass(frozen=True)
class PastRows:
    """A row for each series and step, the columns to forecast, and the file's decimal mark."""

    frame: pd.DataFrame
    targets: list[str]
    decimal: str | None


def read_history(rows: Labelled, known: list[str]) -> PastRows:
    """Parse the columns that are of use; the `known` ones are covariates."""
    table, request, source = rows.table, rows.request, rows.table.source
    named = _named_targets(rows)
    wanted = {*known, *map(table.match, request.covariates)}
    counting = request.combine == "count" and not named
    offered = [name for name in rows.others if name not in named]
    offered = [name for name in offered if name in wanted or not counting]
    codes = {n: "a code" for n in offered if n not in wanted and columns.holds_codes(table, n)}
    numbers = [n for n in offered if columns.holds_amounts(table, n, bool(named) or n in wanted)]
    numbers = [name for name in numbers if name not in codes]
    series = grouped(table, rows.ids)
    # The category of a period's last event says nothing about the period.
    any_text = bool(named) and request.combine is None
    texts = [
        name
        for name in offered
        if name not in (*numbers, *codes)
        and (name in wanted or (any_text and columns.holds_categories(table, name, series)))
    ]
    frame, order, decimal = rows.frame(named + numbers, texts)
    notices.warn_of_codes(frame[named + numbers], source)

    free = [name for name in numbers if name not in wanted]
    left = {name: "empty" for name in free if frame[name].isna().all()}
    if request.combine and rows.are_events:
        left |= columns.serials(frame, [n for n in free if n not in left], request.combine != "sum")
    idle = columns.bookkeeping(frame, [n for n in free if n not in left], order, not named)
    # What looks like a counter is the data, if there is nothing else.
    if named or len(idle) + len(left) < len(free):
        left |= idle
    targets = named or [name for name in free if name not in left]
    frame = frame.drop(columns=list(left))
    if counting:
        frame[_COUNT], targets = 1.0, [_COUNT]
    _check_targets(rows, frame, targets, known, left | codes)
    _warn_of_unused(rows, [name for name in offered if name not in frame], left | codes, frame)

    kept = notices.rows_to_keep(frame[targets], source, trim=table.heads is not None)
    frame, order = frame[kept], order[kept]
    averaged = _averaged(rows, frame, targets) if request.combine == "sum" and not named else []
    regular = rows.on_grid(frame, order, targets, averaged)
    zeros = request.combine in ("sum", "count")
    notices.warn_of_ends((frame if zeros else regular)[targets], source, zeros)
    return PastRows(regular, targets, decimal)


def _averaged(rows: Labelled, frame: pd.DataFrame, targets: list[str]) -> list[str]:
    """Name the prices and rates that stand beside amounts, and so are not to be summed."""
    rates = columns.rates(rows.table, frame, targets)
    if not rates or rates == targets:
        return []
    warn(
        f"{rows.table.source}: {listed(rates, 5)} averaged, not summed, as a price or rate. A "
        f"column named in {option('target')} is summed."
    )
    return rates


def _named_targets(rows: Labelled) -> list[str]:
    table, names = rows.table, rows.request.targets
    if rows.request.combine == "count" and table.match(_COUNT) is None:
        names = tuple(name for name in names if name != _COUNT)
    elif not names and rows.times.columns == ["ds"] and "y" in rows.others:
        # Prophet's and Nixtla's tables name their target.
        names = ("y",)
    targets = list(dict.fromkeys(table.column(name, "to forecast") for name in names))
    if labels := [name for name in targets if name not in rows.others]:
        raise ValueError(
            f"The column {labels[0]!r} of {table.source} labels the rows, so it cannot be forecast."
        )
    return targets


def _check_targets(
    rows: Labelled, frame: pd.DataFrame, targets: list[str], known: list[str], left: dict[str, str]
) -> None:
    source = rows.table.source
    if empty := [name for name in targets if frame[name].isna().all()]:
        raise ValueError(f"The column {empty[0]!r} of {source} has no values to forecast.")
    if not targets and known:
        raise ValueError(
            f"{option('future')} has every numeric column of {source}, which leaves none to "
            f"forecast. Name one with {option('target')}."
        )
    if not targets:
        reasons = "".join(f" {name!r} is {reason}." for name, reason in list(left.items())[:3])
        times = rows.times.labels
        events = rows.are_events or not rows.others
        count = Remedy(combining(times, "count", rows.request.every), "count the rows")
        raise ReadError(
            f"{source} has no named column of amounts besides the time.{reasons} Its columns are "
            f"{listed(list(rows.table.kinds))}; {option('target')} forecasts one of them as it is.",
            *([count] if events else []),
        )


def _warn_of_unused(
    rows: Labelled, unused: list[str], reasons: dict[str, str], frame: pd.DataFrame
) -> None:
    table = rows.table
    groups: dict[str, list[str]] = {}
    for name in unused:
        kind = table.kinds[name]
        # pandas and R write row numbers in a first column without a name.
        if name == "column 1" and name in table.unnamed and kind is CellKind.NUMBER:
            continue
        usual = {CellKind.MISSING: "empty", CellKind.DATE: "dates"}.get(kind, "text")
        reason = reasons.get(name, "no name" if name in table.unnamed else usual)
        groups.setdefault(reason, []).append(name)
    if groups:
        parts = "; ".join(f"{listed(names, 6)} ({reason})" for reason, names in groups.items())
        levels = (table.count(name) for name in groups.get("text", ()))
        texts = any(1 < count <= len(table.cells) / 2 for count in levels)
        # With times of their own, several series would have shown in times that repeat.
        unseen = not rows.ids and (rows.request.combine is not None or not rows.times.columns)
        unseen = unseen and not columns.has_shared_amounts(frame)
        hint = f" A column that names series goes in {option('id')}." * (texts and unseen)
        warn(f"{table.source}: left out {parts}.{hint}")
