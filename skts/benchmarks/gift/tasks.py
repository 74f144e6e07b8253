"""The tasks, and how each one's series are made from the files of its source."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skts.benchmarks.datasets import load_dataset
from skts.benchmarks.download import fetch, local_copy
from skts.benchmarks.sources import SOURCES


class GiftTask(NamedTuple):
    """A source at one step and horizon. `period` is MASE's and the seasonal naive forecast's."""

    source: str
    step: str
    horizon: int
    period: int


# Each step's short horizon and period. Weeks and days have no period in this benchmark.
_STEPS = {
    "10S": (60, 360),
    "5T": (48, 288),
    "10T": (48, 144),
    "15T": (48, 96),
    "H": (48, 24),
    "D": (30, 1),
    "W": (8, 1),
    "M": (12, 12),
}
_TERMS = {"short": 1, "medium": 10, "long": 15}
_DAILY_OR_SLOWER = ("D", "W", "M")


def _csv(path: Path, **options: Any) -> pd.DataFrame:
    try:
        return pd.read_csv(path, encoding_errors="replace", **options)
    except (ValueError, EOFError, OSError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from error


def _local(source: str, **options: Any) -> pd.DataFrame:
    if (path := local_copy(file := f"gift/{source}.csv")) is None:
        raise FileNotFoundError(
            f"{source} cannot be downloaded. Save it as {file} in a folder and point SKTS_DATA at "
            "that folder."
        )
    return _csv(path, **options)


def _dated(source: str) -> pd.DataFrame:
    return _local(source, index_col=0, parse_dates=True)


def _counted(table: pd.DataFrame, start: Any, frequency: str) -> pd.DataFrame:
    return table.set_axis(pd.date_range(start, periods=len(table), freq=frequency, unit="s"))


def _jena() -> pd.DataFrame:
    """Unlike the papers' Weather, this goes by the timestamps. Its values of -9999 stay."""
    ((file, address),) = SOURCES["Weather"].files.items()
    read = partial(_csv, index_col=0, parse_dates=True)
    table = read(fetch(file, address, read))
    return table[~table.index.duplicated()].asfreq("10min")


def _metrics(source: str, columns: list[int], frequency: str) -> pd.DataFrame:
    table = _dated(source).iloc[:, columns]
    return _counted(table, table.index[0], frequency)


def _from_panel(name: str, start: str, frequency: str) -> pd.DataFrame:
    """Series of unlike lengths, which all begin at `start`, as columns."""
    values = load_dataset(name).y.iloc[:, 0]
    rows = values.groupby(level=0).cumcount()
    places = pd.MultiIndex.from_arrays([rows, values.index.get_level_values(0)])
    return _counted(values.set_axis(places).unstack(), start, frequency)


class _Origin(NamedTuple):
    """A source: its table at the first of `steps`, and how the other steps combine its rows."""

    read: Callable[[], pd.DataFrame]
    steps: tuple[str, ...]
    combine: str = "mean"
    week: str = "W-THU"
    #: The steps whose last period is unfinished, and left out.
    trimmed: tuple[str, ...] = ("W",)


def _ett(name: str) -> _Origin:
    # Hours are sums of quarters, so they are not the papers' ETTh.
    steps = ("15T", "H", "D", "W")
    return _Origin(lambda: load_dataset(name).y, steps, "sum", trimmed=("D", "W"))


_ORIGINS = {
    "ett1": _ett("ETTm1"),
    "ett2": _ett("ETTm2"),
    "jena_weather": _Origin(_jena, ("10T", "H", "D"), trimmed=("H", "D")),
    "saugeen": _Origin(lambda: _dated("saugeen").asfreq("D"), ("D", "W", "M")),
    "m_dense": _Origin(lambda: _counted(_local("m_dense"), "2018", "h"), ("H", "D")),
    "bizitobs_l2c": _Origin(
        partial(_metrics, "bizitobs_l2c", [0, 3, 4, 5, 6, 7, 8], "5min"), ("5T", "H")
    ),
    "bizitobs_application": _Origin(
        partial(_metrics, "bizitobs_application", [0, 2], "10s"), ("10S",)
    ),
    "hierarchical_sales": _Origin(
        lambda: _dated("hierarchical_sales").filter(like="QTY").asfreq("D"),
        ("D", "W"),
        "sum",
        "W-WED",
    ),
    "covid_deaths": _Origin(
        lambda: _counted(_local("covid_deaths").iloc[:, 2:].T, "2020-01-22", "D"), ("D",)
    ),
    "hospital": _Origin(partial(_from_panel, "hospital", "2000", "MS"), ("M",)),
    "car_parts": _Origin(partial(_from_panel, "car_parts", "1998", "MS"), ("M",)),
    "m4_hourly": _Origin(partial(_from_panel, "M4-Hourly", "2000", "h"), ("H",)),
    "m4_weekly": _Origin(partial(_from_panel, "M4-Weekly", "2000-01-02", "W"), ("W",)),
}
#: M4's sources keep the competition's horizon and its one window, and their series' own lengths.
M4_HORIZONS = {"m4_hourly": 48, "m4_weekly": 13}


def _tasks() -> dict[str, GiftTask]:
    tasks = {}
    for source, origin in _ORIGINS.items():
        for step in origin.steps:
            horizon, period = _STEPS[step]
            short_only = step in _DAILY_OR_SLOWER or source in M4_HORIZONS
            for term in ["short"] if short_only else _TERMS:
                steps = M4_HORIZONS.get(source, horizon) * _TERMS[term]
                tasks[f"{source}/{step}/{term}"] = GiftTask(source, step, steps, period)
    return tasks


TASKS = _tasks()


def task_name(name: str) -> str:
    """Spell a task's name as `TASKS` does, whatever its case."""
    for known in TASKS:
        if known.lower() == str(name).lower():
            return known
    raise ValueError(f"Unknown GIFT-Eval task {name!r}. Choose from: {', '.join(TASKS)}.")


def read_task(task: GiftTask) -> pd.DataFrame:
    """Return the task's series, test rows included, as a panel indexed by (id, time)."""
    origin = _ORIGINS[task.source]
    table = origin.read().astype(float)
    if task.step != origin.steps[0]:
        frequency = {"H": "h", "D": "D", "W": origin.week, "M": "MS"}[task.step]
        table = table.resample(frequency).agg(origin.combine)
        table = table.iloc[:-1] if task.step in origin.trimmed else table
    index = pd.MultiIndex.from_product([range(table.shape[1]), table.index], names=["id", "time"])
    panel = pd.DataFrame({"y": np.ravel(table.to_numpy(), order="F")}, index)
    return panel.dropna() if task.source in M4_HORIZONS else panel
