"""A weighted mean of frames."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from skts.data.dataset import Batch, WindowShape
from skts.networks.module import ForecastModule, Output


class Blend(nn.Module):
    """Frames of one horizon, each reading as much of the history as it was built for."""

    def __init__(self, members: Sequence[ForecastModule], weights: Sequence[float]) -> None:
        super().__init__()
        self.frames = tuple(members)
        self.members = nn.ModuleList(members)
        self.weights = tuple(weights)

    @property
    def shape(self) -> WindowShape:
        """The windows that serve every member."""
        shapes = [module.shape for module in self.frames]
        return WindowShape(
            max(shape.lookback for shape in shapes),
            shapes[0].horizon,
            any(shape.joint for shape in shapes),
            any(shape.calendar for shape in shapes),
        )

    def each(self, batch: Batch) -> Tensor:
        """Every member's forecast, (batch, columns, horizon, members)."""
        views = (
            batch.view(batch.history[..., -module.sizes.lookback :], module.sizes.horizon)
            for module in self.frames
        )
        pairs = zip(self.frames, views, strict=True)
        return torch.stack([module(view).forecast for module, view in pairs], -1)

    def forward(self, batch: Batch) -> Output:
        return Output(self.each(batch) @ batch.history.new_tensor(self.weights))
