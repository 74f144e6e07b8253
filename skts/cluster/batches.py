"""Turn a partition's series into panels, each with the model extended to it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch

from skts.cluster.labels import without_nulls
from skts.cluster.screening import Sorted, warn
from skts.data.categories import describe_unseen
from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.forecasters.base import WindowForecaster
from skts.learning.model import Model
from skts.learning.update import with_series

# Bounds a batch's memory, however large its partition.
_VALUES = 2**20


@dataclass(frozen=True)
class SeriesBatch:
    """The partition's series `chosen`, which in the `model` and the `panel` have `numbers`."""

    chosen: np.ndarray
    numbers: np.ndarray
    model: Model
    panel: Panel


def batches(
    fitted: WindowForecaster, rows: Sorted, measured_until: np.ndarray, ends: np.ndarray
) -> Iterator[SeriesBatch]:
    """Each series up to its tick in `ends`. A new one is measured before `measured_until`."""
    known, first, present = fitted._model, rows.first(), np.flatnonzero(rows.present)
    rows.keep(rows.ticks < ends[rows.series])
    width = len(known.layout.columns) + len(known.layout.covariates)
    batch_of = np.cumsum((ends - first)[present]) * width // _VALUES
    for batch in np.unique(batch_of):
        chosen = present[batch_of == batch]
        keys = without_nulls(rows.keys.take(chosen))
        keys = pd.MultiIndex.from_frame(keys) if keys.shape[1] > 1 else pd.Index(keys.iloc[:, 0])
        layout = known.layout.including(keys)
        assert layout.keys is not None
        numbers, model = layout.keys.get_indexer(keys), known
        panel = _panel(rows, chosen, layout, first[chosen], ends[chosen])
        if layout.n_series > known.layout.n_series:
            history = panel.between(panel.first, measured_until[chosen])
            history = history.among(numbers, layout.n_series)
            model = with_series(fitted._fit_config(torch.device("cpu")), known, history, layout)
        yield SeriesBatch(chosen, numbers, model, panel.among(numbers, layout.n_series))


def _panel(
    rows: Sorted, chosen: np.ndarray, layout: Layout, first: np.ndarray, ends: np.ndarray
) -> Panel:
    part = slice(*np.searchsorted(rows.series, [chosen[0], chosen[-1] + 1]))
    table, series = rows.table.iloc[part], np.searchsorted(chosen, rows.series[part])
    targets = list(rows.columns.targets)
    values = np.full(((ends - first).sum(), len(targets) + len(layout.covariates)), np.nan)
    panel = Panel(values, first, ends - first)
    where = (panel.starts - first)[series] + rows.ticks[part]
    values[where, : len(targets)] = table[targets].to_numpy()
    unseen = {}
    for column, name in enumerate(layout.covariates, start=len(targets)):
        values[where, column], unseen[name] = layout.encoded(name, table[name])
    if message := describe_unseen(unseen):
        warn(message)
    return panel
