"""Read a file under the names that a saved model was trained with."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from skts.data.layout import Layout
from skts.data.time_axis import TimeAxis
from skts.files.cells import identity, label
from skts.files.messages import listed
from skts.files.parse.clocks import on_clock_of
from skts.files.reading import Data, read_data
from skts.files.request import Request


def read_as_trained(
    layout: Layout,
    saved: Path,
    path: Path,
    request: Request,
    future: Path | None,
    *,
    forecasting: bool = True,
) -> Data:
    """Read the rows at `path` for the model at `saved`, whose data had `layout`.

    Only `forecasting` needs the future of the covariates.
    """
    targets = tuple(map(label, layout.columns))
    if request.targets and _folded(request.targets) != _folded(targets):
        raise ValueError(f"{saved} forecasts {listed(list(targets))}. Leave out --target.")
    if forecasting and layout.known and future is None:
        raise ValueError(
            f"{saved} needs the future of {listed(list(layout.known))}. Pass it with --future."
        )
    if future is not None and not layout.known + layout.static:
        raise ValueError(f"{saved} was trained without covariates known ahead. Leave out --future.")
    ids = () if layout.keys is None else tuple(filter(None, layout.keys.names))
    request = replace(
        request,
        targets=targets,
        ids=request.ids or ids,
        covariates=tuple(map(label, layout.covariates)),
        series=frozenset() if layout.keys is None else _spelled(layout.keys),
        continues=True,
    )
    data = read_data(path, request, future)

    X, ahead = None, None
    if layout.covariates:
        offered = data.y[[]] if data.X is None else data.X
        X = _as_trained(offered, layout.covariates, layout, path)
    if layout.known and data.future is not None:
        ahead = _as_trained(data.future, layout.known, layout, future)
    return Data(_as_trained(data.y, list(layout.columns), layout, path), X, ahead, data.source)


def _spelled(keys: pd.Index) -> frozenset[tuple[str, ...]]:
    return frozenset(tuple(map(identity, key)) for key in keys.to_frame().itertuples(index=False))


def _folded(names: Sequence[Any]) -> dict[str, None]:
    return dict.fromkeys(label(name).casefold() for name in names)


def _as_trained(
    frame: pd.DataFrame, names: Sequence[Any], layout: Layout, path: Path | None
) -> pd.DataFrame:
    """Give `frame` the model's own labels, which need not be text if it was fitted in Python."""
    spelled = {name.casefold(): name for name in frame} | {name: name for name in frame}
    columns = [spelled.get(label(name), spelled.get(label(name).casefold())) for name in names]
    if None in columns:
        absent = names[columns.index(None)]
        raise ValueError(f"{path} has no usable column {absent!r}, which the saved model needs.")
    *ids, times = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
    if layout.keys is None and all(level.nunique() == 1 for level in ids):
        ids = []
    if len(ids) != (needed := 0 if layout.keys is None else layout.keys.nlevels):
        raise ValueError(
            f"The saved model has {needed} id column(s), and {path} has {len(ids)}. Check --id."
        )
    index = times = on_axis(times, layout.axis)
    if layout.keys is not None:
        trained = layout.keys.to_frame(index=False)
        levels = [known_ids(level, trained.iloc[:, n]) for n, level in enumerate(ids)]
        index = pd.MultiIndex.from_arrays([*levels, times])
    return frame[columns].set_axis(names, axis=1).set_axis(index).sort_index()


def on_axis(times: pd.Index, axis: TimeAxis) -> pd.Index:
    """Give times the type and the zone of those that a model was trained on."""
    if isinstance(axis.anchor, pd.Period) and isinstance(times, pd.DatetimeIndex):
        return times.to_period(axis.anchor.freq)
    daily = axis.duration is not None and axis.duration >= pd.Timedelta(days=1)
    return on_clock_of(times, axis.anchor, daily)


def known_ids(ids: pd.Index, trained: pd.Series) -> pd.Index:
    """Give each id the type and spelling that the model has; a new series follows the others."""
    known = {identity(key): key for key in trained.unique().tolist()}
    codes, distinct = pd.factorize(ids)
    numbered = trained.dtype.kind in "iu"
    keys = [known.get(identity(key), key if numbered else identity(key)) for key in distinct]
    if numbered and (text := [key for key in keys if isinstance(key, str)]):
        raise ValueError(
            f"The saved model's ids are numbers, and {text[0]!r} is none. Check --id, or train "
            "again without --load."
        )
    return pd.Index(keys, name=ids.name)[codes]
