"""Say what was understood of a file, before any time is spent on it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from skts.data.frequency import infer_axis
from skts.data.tables import Rows, group_rows
from skts.files.messages import counted, moment, spoken
from skts.files.reading import Data


def summarise(data: Data) -> str:
    """Give the rows, step and span, then the series, targets and covariates."""
    rows = group_rows(data.y.index)
    span = f"{moment(rows.times.min())} to {moment(rows.times.max())}"
    ids = data.y.index.names[:-1]
    series = "1" if rows.keys is None else f"{len(rows.keys):,}, by {_named(ids)}"
    known = [] if data.future is None else list(data.future)
    kinds = {"known ahead": known, "history only": data.past_covariates}
    covariates = "; ".join(f"{_named(names)} ({kind})" for kind, names in kinds.items() if names)
    return (
        f"Read {data.source}: {counted(len(data.y), 'row')}{_step(rows)}, {span}\n"
        f"  series:     {series}\n"
        f"  targets:    {_named(data.y)}\n"
        f"  covariates: {covariates or 'none'}"
    )


def _named(names: Iterable[Any], most: int = 8) -> str:
    spelled = [" ".join(str(name).split()) for name in names]
    more = f" and {len(spelled) - most:,} more" if len(spelled) > most else ""
    return ", ".join(spelled[:most]) + more


def _step(rows: Rows) -> str:
    # The rows that go on from a saved model's may be too few to have a step.
    with suppress(ValueError):
        axis = infer_axis(rows.times, rows.series)
        if axis.duration is None:
            years = rows.times.min() > 1500 and rows.times.max() < 2200
            return f" in steps of {counted(axis.step, 'year') if years else axis.step}"
        if isinstance(axis.step, pd.offsets.BusinessDay):
            return " in steps of 1 day, Monday to Friday"
        closed = " without the closed times" if axis.open else ""
        return f" in steps of {spoken(axis.duration.total_seconds())}{closed}"
    return ""
