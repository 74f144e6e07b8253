"""AutoHFormer's two forms: the paper's over time, and its release's over columns."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from skts.networks.autohformer.attention import Stack
from skts.networks.base import Network, Sizes, Window
from skts.networks.layers import Dropout, pad_to_multiple, zero


class AutoHFormerNetwork(Network):
    """What both forms share: the layers, the output head and the discounted loss."""

    def __init__(self, layers: Stack, horizon: int, segment: int, discount: float) -> None:
        super().__init__()
        self.layers = layers
        self.head: nn.Linear
        self.discounts: Tensor | None
        discounts = discount ** (torch.arange(horizon) // segment)
        self.register_buffer(
            "discounts", None if discount == 1 else discounts / discounts.mean(), persistent=False
        )

    def silence(self) -> None:
        zero(self.head)

    def step_weights(self) -> Tensor | None:
        """The segment weights of Eq. 4."""
        return self.discounts

    def tokens(self, window: Window) -> Tensor:
        """Embed the history, (batch, tokens, width)."""
        raise NotImplementedError


class TimeTokens(AutoHFormerNetwork):
    """Draft a segment from the context, refine it step by step, append it (Algorithm 1).

    `passes=None` refines in a loop, as Eq. 7 has it. Otherwise all steps are refined at once,
    each from the previous pass's step before it, and n passes make the first n steps exact.
    """

    def __init__(
        self,
        sizes: Sizes,
        layers: Stack,
        *,
        width: int,
        patch: int,
        segment: int,
        passes: int | None,
        mix_columns: bool,
        discount: float,
        dropout: float,
    ) -> None:
        self.steps = math.ceil(min(segment, sizes.horizon) / patch)
        super().__init__(layers, sizes.horizon, self.steps * patch, discount)
        self.patch, self.passes, self.mixes_columns = patch, passes, mix_columns
        self.group = sizes.columns if mix_columns else 1
        values = patch * self.group
        self.embed = nn.Linear(values, width)
        self.embed_start = nn.Linear(values, width, bias=False)
        self.dropout = Dropout(dropout)
        self.draft = nn.Linear(math.ceil(sizes.lookback / patch) * width, self.steps * width)
        self.head = nn.Linear(width, values)

    def patches(self, series: Tensor) -> Tensor:
        """Cut (batch, columns, length) into (windows, tokens, values of a token)."""
        grouped = series.reshape(-1, self.group, series.shape[-1] // self.patch, self.patch)
        return grouped.transpose(1, 2).flatten(2)

    def tokens(self, window: Window) -> Tensor:
        return self.embed(self.patches(pad_to_multiple(window.history, self.patch)))

    def forward(self, window: Window) -> Tensor:
        horizon = window.start.shape[-1]
        padded = F.pad(window.start, (0, -horizon % (self.steps * self.patch)))
        starts = self.patches(padded).split(self.steps, 1)
        tokens = self.tokens(window)
        context, memories = self.layers(tokens)
        corrections = []
        for start in starts:
            drafted = self.draft(self.dropout(context.flatten(1))).unflatten(1, (self.steps, -1))
            drafted = drafted + self.embed_start(start)
            refine = self._loop if self.passes is None else self._in_parallel
            corrections.append(refine(drafted, start, tokens[:, -1:], memories))
            if len(corrections) < len(starts):
                tokens = self.embed(start + corrections[-1])
                states, memories = self.layers(tokens, memories)
                context = torch.cat([context, states], 1)[:, self.steps :]
        series = torch.cat(corrections, 1).unflatten(2, (self.group, -1)).transpose(1, 2)
        return series.reshape(padded.shape)[..., :horizon]

    def _loop(self, drafted: Tensor, start: Tensor, last: Tensor, memories: list[Tensor]) -> Tensor:
        corrections = []
        for draft, base in zip(drafted.split(1, 1), start.split(1, 1), strict=True):
            state, memories = self.layers(draft + last, memories)
            corrections.append(self.head(draft + state))
            last = self.embed(base + corrections[-1])
        return torch.cat(corrections, 1)

    def _in_parallel(
        self, drafted: Tensor, start: Tensor, last: Tensor, memories: list[Tensor]
    ) -> Tensor:
        correction = self.head(drafted)
        for _ in range(self.passes or 0):
            before = torch.cat([last, self.embed((start + correction)[:, :-1])], 1)
            correction = self.head(drafted + self.layers(drafted + before, memories)[0])
        return correction


class VariateTokens(AutoHFormerNetwork):
    """Each column's whole history is a token, and attention runs across the columns."""

    mixes_columns = True

    def __init__(
        self,
        sizes: Sizes,
        layers: Stack,
        *,
        width: int,
        segment: int,
        discount: float,
        dropout: float,
        final_norm: bool,
    ) -> None:
        super().__init__(layers, sizes.horizon, segment, discount)
        self.embed = nn.Linear(sizes.lookback, width)
        self.dropout = Dropout(dropout)
        self.norm = nn.LayerNorm(width) if final_norm else nn.Identity()
        self.head = nn.Linear(width, sizes.horizon)

    def tokens(self, window: Window) -> Tensor:
        return self.dropout(self.embed(window.history))

    def forward(self, window: Window) -> Tensor:
        return self.head(self.norm(self.layers(self.tokens(window))[0]))
