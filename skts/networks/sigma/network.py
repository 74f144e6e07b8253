"""Sigma's forecasting module (Section 4.3)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skts.data.time_axis import CALENDAR_FEATURES
from skts.networks.base import Network, Sizes, Window
from skts.networks.layers import Dropout, feed_forward, zero
from skts.networks.sigma.kernel import ScalingOperator


class SigmaNetwork(Network):
    """Splits the embedded history into a smooth part and the rest, and mixes both by an MLP.

    The embedding is linear in a few taps: three neighbouring steps and the calendar. The fast
    form keeps those apart until the first GELU, and projects to one feature as early as it can.
    """

    learns_normalisation = True

    def __init__(
        self,
        sizes: Sizes,
        operator: ScalingOperator,
        *,
        width: int,
        time_hidden: int | None,
        feature_hidden: int | None,
        joined: bool,
        calendar: bool,
        dropout: float,
        fast: bool,
    ) -> None:
        super().__init__()
        self.operator, self.joined, self.fast = operator, joined, fast
        self.reads_calendar = calendar
        span = sizes.lookback * (2 if joined else 1)
        self.embedding = nn.Linear(3 + CALENDAR_FEATURES * calendar, width, bias=False)
        nn.init.kaiming_normal_(self.embedding.weight)
        self.dropout = Dropout(dropout)
        self.time_in = nn.Linear(span, time_hidden or span)
        self.time_out = nn.Linear(time_hidden or span, span)
        self.feature_mlp = feed_forward(width, feature_hidden) if feature_hidden else None
        self.projection = nn.Linear(width, 1, bias=False)
        self.head = nn.Linear(2 * sizes.lookback, sizes.horizon)
        nn.init.constant_(self.head.weight, 1 / sizes.horizon)

    def silence(self) -> None:
        zero(self.head)

    def taps(self, window: Window) -> Tensor:
        """What the circular convolution reads, and the calendar: (batch, taps, lookback)."""
        history = window.history.flatten(0, 1)
        taps = torch.stack([history.roll(1, -1), history, history.roll(-1, -1)], 1)
        if not self.reads_calendar:
            return taps
        assert window.calendar is not None
        return torch.cat([taps, window.calendar.mT.repeat_interleave(window.start.shape[1], 0)], 1)

    def split(self, values: Tensor, window: Window) -> Tensor:
        """The smooth part and the rest: (batch, features, 2, lookback), or (.., 1, 2 lookback)."""
        smooth = self.operator(values, window.history.flatten(0, 1))
        parts = torch.stack([smooth, values - smooth], 2)
        return parts.flatten(2)[:, :, None] if self.joined else parts

    def forward(self, window: Window) -> Tensor:
        mixed = self._fast(window) if self.fast else self._plain(window)
        return self.head(mixed.flatten(1)).view_as(window.start)

    def _plain(self, window: Window) -> Tensor:
        """Eq. 4 and Eq. 5 in the order written."""
        parts = self.split(self.dropout(self.embedding(self.taps(window).mT).mT), window)
        mixed = self.time_out(F.gelu(self.time_in(parts))).movedim(1, -1)
        if self.feature_mlp is not None:
            mixed = self.feature_mlp(mixed)
        return self.projection(mixed + parts.movedim(1, -1))

    def _fast(self, window: Window) -> Tensor:
        # Features lead, so that each map along them is one matrix product.
        parts = self.split(self.dropout(self.taps(window)), window).transpose(0, 1).contiguous()
        embedding, projection = self.embedding.weight, self.projection.weight
        hidden = _along_features(embedding, F.linear(parts, self.time_in.weight))
        hidden = F.gelu(hidden + self.time_in.bias)
        if self.feature_mlp is None:
            mixed = F.linear(
                _along_features(projection, hidden),
                self.time_out.weight,
                self.time_out.bias * projection.sum(),
            )
        else:
            first, last = self.feature_mlp[0], self.feature_mlp[2]
            assert isinstance(first, nn.Linear) and isinstance(last, nn.Linear)
            mixed = _along_features(first.weight, self.time_out(hidden))
            mixed = F.gelu(mixed + first.bias[:, None, None, None])
            mixed = _along_features(projection @ last.weight, mixed) + projection @ last.bias
        return (mixed + _along_features(projection @ embedding, parts))[0]


def _along_features(matrix: Tensor, values: Tensor) -> Tensor:
    return (matrix @ values.flatten(1)).unflatten(1, values.shape[1:])
