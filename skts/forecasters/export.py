"""Export a forecaster's fitted members to ONNX."""

import copy
import logging
import os
import warnings
from dataclasses import replace
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from skts._atomic import write_atomically
from skts._extras import require
from skts.data.panel import Panel
from skts.forecasters.base import WindowForecaster
from skts.learning.ensemble.weights import ZERO_SHOT
from skts.learning.model import Model
from skts.networks.module import ForecastModule
from skts.networks.plain import batch_of


def export_onnx(forecaster: WindowForecaster, path: str | os.PathLike[str]) -> None:
    """Write the trained part of a forecaster, with its scaling and bounds, as an ONNX graph.

    The input `history` is float32 of shape (batch, lookback, columns), in the data's units and
    without gaps; the output `forecast` is (batch, horizon, columns). Some models take more inputs,
    each int64 of shape (batch,):

    - `series`, if the series of a panel have weights or bounds of their own: the position of each
      window's series in `forecaster.layout_.keys`.
    - `elapsed`, with a cycle table: by how many steps each window ends after the last row that
      the forecaster had of that series.

    If `predict` uses parts that the graph lacks, such as the zero-shot model, a warning names them
    and the parameters that leave them out. It needs the extra `onnx`.

    Parameters
    ----------
    forecaster : a fitted forecaster of this library
    path : str or path

    Raises
    ------
    ValueError
        If nothing was trained, or the trained model reads covariates or dates.
    """
    if not isinstance(forecaster, WindowForecaster):
        raise TypeError(
            f"export_onnx takes a forecaster of skts; got a {type(forecaster).__name__}. Of a "
            "search pass its best model; a pipeline's transformers cannot be exported."
        )
    require("onnxscript", "onnx", "Exporting to ONNX")
    model = forecaster._fitted
    _check(model)
    graph = ForecastGraph(model, forecaster._context).eval()
    write_atomically(path, _serialised(graph))
    if lacking := _lacking(model):
        settings = ", ".join(dict.fromkeys(lacking.values()))
        warnings.warn(
            f"The graph lacks {'; '.join(lacking)}. So its forecasts can differ from predict's. "
            f"For a graph that equals predict, fit with {settings}.",
            stacklevel=2,
        )


def _check(model: Model) -> None:
    if model.trained is None:
        raise ValueError(
            "The zero-shot model cannot be exported. Fit a network with zero_shot=0, or a "
            "LinearForecaster."
        )
    if any(module.sizes.covariates for module in model.trained.modules.values()):
        raise ValueError("This model reads covariates, and the graph takes none. Fit it without X.")
    if model.trained.shape.calendar:
        raise ValueError("This model reads dates, and the graph takes none. Set calendar=False.")


def _lacking(model: Model) -> dict[str, str]:
    """The parts of `predict` that the graph does not hold, each with the setting that drops it."""
    assert model.trained is not None
    used = {name for name, weight in model.weights.means().items() if weight}
    others = ", ".join(sorted(used - {ZERO_SHOT, *model.trained.modules}))
    intermittent = bool(model.statistics.intermittent.any())
    parts = [
        (model.zero_shot is not None, "the zero-shot model", "zero_shot=0"),
        (others, f"the baselines ({others})", "robust=False"),
        (model.trained.bounded, "the cleaning of outliers and level shifts", "robust=False"),
        (
            model.effects is not None,
            "the effects of dates and covariates",
            "calendar=False, no holidays and no X",
        ),
        (
            model.point in ("mean", "median") or (model.point == "auto" and intermittent),
            "the step from the model's forecast to its mean or median",
            "point=None",
        ),
        (
            model.floor == "auto" and model.statistics.rising.any(),
            "the rule that a running total never falls",
            "floor=None",
        ),
    ]
    return {part: setting for present, part, setting in parts if present}


class ForecastGraph(nn.Module):
    """The weighted mean of a model's fitted members, from the data's units to the data's units."""

    def __init__(self, model: Model, context: Panel) -> None:
        super().__init__()
        assert model.trained is not None
        modules, scaler, weights = model.trained.modules, model.trained.scaler, model.weights
        self.members = nn.ModuleList(copy.deepcopy(each).cpu() for each in modules.values())
        self.requires_grad_(False)
        self.window, self.columns = model.trained.shape, len(model.layout.columns)
        fitted = [weights.names.index(name) for name in modules]
        floor, cap = _bounds(model, context)
        own = {"own": weights.own[..., fitted], "floor": floor, "cap": cap}
        own["following"] = (1 - weights.own.sum(-1)).clip(min=0)
        # Windows are normalised, so few parts can tell one series' scale from another's.
        scaled = any(
            each.channel_weights or each.embedding is not None or each.sizes.logarithm
            for each in modules.values()
        )
        tables = own.values() if len(modules) > 1 else (floor, cap)
        differ = scaled or any((table != table[:1]).any() for table in tables)
        self.inputs = ["history"]
        self.inputs += ["series"] * (differ and model.layout.n_series > 1)
        self.inputs += ["elapsed"] * any(each.sizes.period for each in modules.values())
        self.own_scale = model.layout.n_series > 1 and not differ
        own |= {
            "center": scaler.center[:, : self.columns],
            "scale": scaler.scale[:, : self.columns],
        }
        for name, table in own.items():
            rows = table if "series" in self.inputs else table[:1]
            self.register_buffer(name, torch.tensor(rows, dtype=torch.float32))
        self.shared: Tensor
        self.ends: Tensor
        self.register_buffer("shared", torch.tensor(weights.shared[..., fitted]).float())
        self.register_buffer("ends", torch.tensor(context.ends))

    def forward(
        self, history: Tensor, series: Tensor | None = None, elapsed: Tensor | None = None
    ) -> Tensor:
        """Map (batch, lookback, columns) to (batch, horizon, columns)."""
        rows = history.new_zeros(history.shape[0], dtype=torch.int64) if series is None else series
        names = ("center", "scale", "floor", "cap", "following", "own")
        center, scale, floor, cap, following, own = (self.get_buffer(name)[rows] for name in names)
        if self.own_scale:
            center = history.mean(1)
            scale = (history - center[:, None]).abs().amax(1).clamp_min(1e-30)
        batch = batch_of((history - center[:, None]) / scale[:, None], self.window.horizon)
        batch = replace(
            batch,
            channels=rows[:, None] * self.columns + batch.columns,
            zero=-center / scale,
            tick=batch.tick if elapsed is None else self.ends[rows] + elapsed,
        )
        forecasts = [
            each(replace(batch, history=batch.history[..., -each.sizes.lookback :])).forecast
            for each in cast("list[ForecastModule]", self.members)
        ]
        weights = own[:, :, None] + following[..., None, None] * self.shared + 1e-12
        mean = (torch.stack(forecasts, -1) * weights).sum(-1) / weights.sum(-1)
        forecast = mean.mT * scale[:, None] + center[:, None]
        return forecast.maximum(floor[:, None]).minimum(cap[:, None])


def _bounds(model: Model, context: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Each series' present floor and cap, (series, columns)."""
    recent, series = context.tail(model.reach), np.arange(model.layout.n_series)
    chunks = replace(model, effects=None).forecasts(recent, series, recent.lengths, 1)
    floor, cap = np.concatenate([[part.floor, part.cap] for _, part in chunks], 1)[:, :, 0]
    # A running total's floor is its latest value, which suits no other window.
    return floor.clip(max=0) if model.floor == "auto" else floor, cap


def _serialised(graph: ForecastGraph) -> bytes:
    # Three windows, since the exporter takes a size of 0 or 1 for a constant.
    example = {name: torch.zeros(3, dtype=torch.int64) for name in graph.inputs}
    example["history"] = torch.ones(3, graph.window.lookback, graph.columns)
    batch, logger = torch.export.Dim("batch"), logging.getLogger("torch.onnx")
    level = logger.level
    # The exporter reports on its own internals, about which a caller can do nothing.
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                graph,
                kwargs=example,
                input_names=graph.inputs,
                output_names=["forecast"],
                dynamic_shapes={name: {0: batch} for name in example},
                dynamo=True,
                verbose=False,
            )
    finally:
        logger.setLevel(level)
    assert program is not None
    proto = program.model_proto
    if proto.graph.input[0].type.tensor_type.shape.dim[0].dim_value:
        raise ValueError(
            "Your module fixes the batch size when it is exported. Usually len(x) does that: "
            "write x.shape[0]."
        )
    for node in proto.graph.node:
        # These hold tracebacks, with the paths of the machine that exported.
        del node.metadata_props[:]
    return proto.SerializeToString()
