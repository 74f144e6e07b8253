"""Carry a trained module over to other series."""

from dataclasses import replace

import numpy as np
import torch

from skts.data.layout import Layout
from skts.data.panel import Panel
from skts.data.scaling import Scaler
from skts.learning.learners.regression import estimate_cycle
from skts.networks.module import ForecastModule
from skts.training.data import TrainingData


def scaler_for(
    panel: Panel,
    rows: np.ndarray,
    layout: Layout,
    earlier: Scaler | None,
    bounded: bool = False,
    joining: bool = False,
) -> Scaler:
    """A static covariate compares series, so new series are measured against `earlier` ones.

    For series that are `joining` those, so is any covariate that they never vary.
    """
    scaler = Scaler.fit(panel, rows, layout, earlier if joining else None)
    if earlier is None:
        return scaler.bounded(panel, rows, len(layout.columns)) if bounded else scaler
    center, scale = scaler.center.copy(), scaler.scale.copy()
    after = len(layout.past) + len(layout.static)
    for column in range(-after, -len(layout.past)):
        center[:, column] = earlier.center[0, column]
        scale[:, column] = earlier.scale[0, column]
    return Scaler(center, scale, earlier.bounds)


@torch.no_grad()
def moved(old: ForecastModule, data: TrainingData, keep: bool = False) -> ForecastModule:
    """A copy of a module for other series, whose cycle table comes from their own rows.

    With `keep`, the data's first series are the module's own, and keep their weights.
    """
    sizes = replace(data.sizes(old.sizes.lookback, old.sizes.period), logarithm=old.sizes.logarithm)
    # Weights with a row for each series or column; the new ones start at the mean of the old.
    averaged = set(old.channel_weights) - {"cycle", "leaning"}
    if sizes.columns != old.sizes.columns:
        if sizes.covariates or old.shape.joint:
            raise ValueError(
                f"y has {sizes.columns} column(s), but the model was pretrained on "
                f"{old.sizes.columns}. With covariates or mixed columns the two must agree."
            )
        averaged |= {"affine", "embedding"}
    module, before = data.build(replace(old.config, sizes=sizes)), old.state_dict()
    weights = module.state_dict()
    for name, value in before.items():
        if name in averaged:
            weights[name].copy_(value.mean(0))
        elif name not in old.channel_weights:
            weights[name].copy_(value)
    windows = data.training(replace(module.shape, joint=False, calendar=False))
    if keep:
        new = np.arange(len(windows.count)) >= old.sizes.channels // old.sizes.columns
        windows = replace(windows, count=windows.count * new)
    if len(windows):
        estimate_cycle(module, windows, apart=keep)
    for name in old.channel_weights if keep else ():
        weights[name][: old.sizes.channels] = before[name]
    return module
