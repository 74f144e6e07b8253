"""Read the covariates known ahead, under the names and ids that the history has."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skts.files.cells import CellKind, identity
from skts.files.messages import option
from skts.files.parse.clocks import on_clock_of
from skts.files.schema.history import PastRows
from skts.files.schema.labelling import Labelled
from skts.files.schema.series import with_times
from skts.files.table import Table


def label_future(table: Table, past: Labelled) -> Labelled:
    """Label the rows of `table` as those of the history are."""
    time = table.match(str(past.index.names[-1])) if past.times.columns else "none"
    request = replace(past.request, time=time, ids=tuple(past.ids), targets=(), continues=True)
    rows = Labelled.of(table, request, past.times.spelling)
    if len(rows.ids) != len(past.ids):
        raise ValueError(f"{table.source} holds several series, but {past.table.source} holds one.")
    return rows


def known_columns(rows: Labelled, past: Labelled) -> dict[str, str]:
    """Map the covariates of the future to their names in the history."""
    table, known = rows.table, {}
    targets = {past.table.match(name) for name in past.request.targets}
    for name in rows.others:
        own, numeric = past.table.match(name), table.kinds[name] is CellKind.NUMBER
        if name in table.unnamed or own in past.times.columns:
            continue
        if own is None or own not in past.others or past.table.kinds[own] is CellKind.MISSING:
            if numeric:
                raise ValueError(
                    f"{table.source} has the column {name!r}, for which {past.table.source} has no "
                    "numbers. A covariate needs its history too: add it there, or delete it here."
                )
        elif own in targets and numeric:
            raise ValueError(
                f"{table.source} has values for the target {own!r}. "
                f"{option('future')} takes covariates only."
            )
        elif own not in targets and past.table.kinds[own] is not CellKind.DATE:
            known[name] = own
    # A blank column of numbers is a target's place, but a blank one of text has no event.
    blank = set(table.holding(CellKind.MISSING))
    text = set(past.table.holding(CellKind.TEXT))
    known = {name: own for name, own in known.items() if name not in blank or own in text}
    if not known:
        raise ValueError(f"{table.source} has no covariate that {past.table.source} has too.")
    return known


def read_future(
    rows: Labelled, known: dict[str, str], history: PastRows, dated: bool
) -> pd.DataFrame:
    """Parse the `known` columns. Rows that are not `dated` follow the end of their series."""
    past = history.frame
    if given := [own for own in known.values() if own in history.targets]:
        raise ValueError(
            f"{rows.table.source} has values for the target {given[0]!r}. "
            f"{option('future')} takes covariates only."
        )
    numbers = [name for name, own in known.items() if past[own].dtype.kind == "f"]
    texts = [name for name in known if name not in numbers]
    frame, order, _ = rows.frame(numbers, texts, history.decimal)
    frame = rows.on_grid(frame, order, []).rename(columns=known)
    times = frame.index.get_level_values(-1)
    known_times = past.index.get_level_values(-1)
    if isinstance(known_times, pd.DatetimeIndex):
        daily = len(set(known_times[-100:].time)) == 1
        times = on_clock_of(times, known_times[-1], daily)
    if rows.ids:
        keys = past.index.droplevel(-1).unique()
        spelled = [
            pd.MultiIndex.from_frame(index.to_frame(index=False).map(identity))
            for index in (keys, frame.index.droplevel(-1))
        ]
        found = spelled[0].get_indexer(spelled[1])
        frame, times, found = frame[found >= 0], times[found >= 0], found[found >= 0]
        if frame.empty:
            raise ValueError(f"{rows.table.source} has none of the series of the history.")
        ends = np.bincount(keys.get_indexer(past.index.droplevel(-1))).cumsum()[found] - 1
    else:
        ends = np.full(len(frame), len(past) - 1)
    last = past.index[ends]
    times = times if dated else times + last.get_level_values(-1)
    return frame.set_axis(with_times(last, times)).sort_index()
