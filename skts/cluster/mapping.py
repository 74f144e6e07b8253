"""Bring each series' rows together, and apply a model to every partition."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import pandas as pd

from skts._constraints import COUNT, NONE, check
from skts._extras import require
from skts.cluster import sampling
from skts.cluster.columns import Columns, Names
from skts.cluster.labels import without_nulls
from skts.cluster.screening import REASON, describe_skipped, warn
from skts.data.layout import Layout
from skts.forecasters.base import WindowForecaster
from skts.forecasters.zeroshot import ZeroShotForecaster

# Enough series for the zero-shot model to find their step, season and calendar.
_ZERO_SHOT_MEMORY = "100MB"

Work = Callable[[pd.DataFrame, WindowForecaster, Columns], pd.DataFrame]


@dataclass(frozen=True)
class Job:
    """A fitted forecaster as one key of Dask's graph, the `columns` it reads, and its `layout`."""

    fitted: Any
    columns: Columns
    layout: Layout | None = None

    @property
    def known(self) -> tuple[Any, ...]:
        """The covariates whose future the forecaster needs."""
        return () if self.layout is None else self.layout.known

    @classmethod
    def of(
        cls,
        forecaster: WindowForecaster,
        frame: Any,
        names: tuple[Any, Names, Names],
        learnable: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    ) -> Self:
        """An unfitted zero-shot model is fitted lazily, to the `learnable` rows of a sample."""
        sampling.check_forecaster(forecaster)
        delayed = require("dask", "dask", "skts.cluster").delayed
        if forecaster.is_fitted:
            layout = forecaster.layout_
            light = delayed(_without_rows(forecaster), traverse=False)
            return cls(light, Columns.of(layout, frame, *names), layout)
        if not isinstance(forecaster, ZeroShotForecaster):
            raise ValueError(
                f"This {type(forecaster).__name__} is not fitted. Call skts.cluster.fit first; "
                "only ZeroShotForecaster needs no fit."
            )
        forecaster._check_parameters()
        columns = Columns.find(frame, *names, ())
        (sample,) = sampling.draw(frame, columns, _ZERO_SHOT_MEMORY).to_delayed()
        fit = partial(_fit_zero_shot, forecaster.clone(), columns, learnable)
        return cls(delayed(fit)(sample), columns)

    def run(self, work: Work, rows: Any, meta: pd.DataFrame, partitions: int | None) -> Any:
        """Lazily, what `work` makes of each partition, and a row for each series that it skips."""
        check("skts.cluster", "partitions", partitions, COUNT | NONE)
        meta = meta.assign(**{REASON: pd.Series(dtype=object)})
        together = rows.shuffle(list(self.columns.ids), npartitions=partitions, ignore_index=True)
        return together.map_partitions(
            partial(_apply, work, self.columns, meta),
            self.fitted,
            meta=meta,
            enforce_metadata=False,
        )

    def warning_of_skipped(self, results: Any) -> Any:
        """The `results` of `run`, with a warning in place of the skipped series' rows."""
        meta = without_nulls(results._meta.drop(columns=REASON))
        return results.map_partitions(partial(_warned, self.columns), meta=meta)


def _without_rows(fitted: WindowForecaster) -> WindowForecaster:
    """A copy that is light to send: the frame has the series' rows."""
    light: WindowForecaster = object.__new__(type(fitted))
    light.__dict__ = fitted.__dict__ | {"_context": fitted._context.tail(1), "_y": None, "_X": None}
    return light


def _fit_zero_shot(
    forecaster: WindowForecaster, columns: Columns, learnable: Any, sample: pd.DataFrame
) -> WindowForecaster:
    y, _, _ = sampling.tables(sample, columns, _ZERO_SHOT_MEMORY, [], chosen=True)
    return _without_rows(forecaster.clone().fit(y if learnable is None else learnable(y)))


def _apply(
    work: Work, columns: Columns, meta: pd.DataFrame, table: pd.DataFrame, fitted: Any
) -> pd.DataFrame:
    if not len(table):
        return meta
    result = work(table, fitted, columns).reindex(columns=meta.columns)
    # A skipped series has no time or count, which a column of integers cannot say.
    whole = [name for name, kind in meta.dtypes.items() if kind.kind in "iu"]
    result = result.fillna({name: 0 for name in whole if name not in columns.ids})
    return result.astype(meta.dtypes.to_dict()).reset_index(drop=True)


def _warned(columns: Columns, results: pd.DataFrame) -> pd.DataFrame:
    if (skipped := results[REASON].notna()).any():
        warn(describe_skipped(results[skipped], columns))
    return without_nulls(results[~skipped].drop(columns=REASON))
