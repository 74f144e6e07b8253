"""A sparse autoregression with its own coefficients for each series and column."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from skts.networks.base import Network, Sizes, Window

# In deviations of the window. It keeps an explosive recursion finite.
_FURTHEST = 1e3


class Autoregression(Network):
    """Forecasts one step from the values `lags` steps before it, and feeds that step back."""

    closed_form = True
    channel_weights = ("coefficients",)

    def __init__(self, sizes: Sizes, *, lags: Sequence[int]) -> None:
        super().__init__()
        self.lookback, self.horizon = sizes.lookback, sizes.horizon
        self.coefficients = nn.Parameter(torch.zeros(sizes.channels, len(lags)), False)
        self.positions: Tensor
        self.register_buffer("positions", sizes.lookback - torch.tensor(lags), persistent=False)

    def continue_from(self, history: Tensor, coefficients: Tensor) -> Tensor:
        """Map (windows, lookback) to (windows, horizon), by (windows, lags) `coefficients`."""
        lookback, coefficients = self.lookback, coefficients.T.contiguous()
        path = torch.cat([history.T, history.new_empty(self.horizon, len(history))])
        for step in range(self.horizon):
            recent = path[step:].index_select(0, self.positions)
            path[lookback + step] = (recent * coefficients).sum(0).clamp(-_FURTHEST, _FURTHEST)
        return path[lookback:].T

    def forward(self, window: Window) -> Tensor:
        assert window.channels is not None
        coefficients = self.coefficients[window.channels.flatten()]
        future = self.continue_from(window.history.flatten(0, 1), coefficients)
        return future.reshape(window.start.shape)
