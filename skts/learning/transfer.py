"""Carry a trained module over to other series."""

from dataclasses import replace

from skts.learning import sizing
from skts.learning.regression import estimate_cycle
from skts.networks.base import Network
from skts.networks.blend import Blend
from skts.networks.frame import Frame
from skts.training.task import Task


def moved(module: Frame | Blend, task: Task) -> Frame | Blend:
    """A copy of `module` for other series, whose cycle table comes from their own rows."""
    if isinstance(module, Blend):
        return Blend([_moved_frame(frame, task) for frame in module.frames], module.weights).eval()
    return _moved_frame(module, task)


def _moved_frame(old: Frame, task: Task) -> Frame:
    sizes = replace(task.sizes(old.sizes.lookback, old.sizes.period), logarithm=old.sizes.logarithm)
    # Weights with a row for each series or column; the new ones start at the mean of the old.
    averaged = {f"network.{name}" for name in (old.network or Network).channel_weights}
    if sizes.columns != old.sizes.columns:
        if sizes.covariates or old.shape.joint:
            raise ValueError(
                f"y has {sizes.columns} column(s), but the model was pretrained on "
                f"{old.sizes.columns}. With covariates or mixed columns the two must agree."
            )
        averaged |= {"affine", "embedding"}
    frame = task.build(replace(old.blueprint, sizes=sizes))
    shared = {name: value for name, value in old.state_dict().items() if name != "cycle"}
    for name in averaged & set(shared):
        shared[name] = shared[name].mean(0).expand_as(frame.get_parameter(name))
    frame.load_state_dict(shared, strict=False)
    windows = task.training(replace(frame.shape, joint=False, calendar=False))
    if sizes.period and sizing.usual_length(task.train) >= sizes.lookback + task.horizon:
        estimate_cycle(frame, windows)
    return frame
