"""A user's own torch module as a network."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Self

import torch
from torch import Tensor, nn

from skts.networks.base import Network, Sizes, Window
from skts.networks.layers import Stochastic, seeded

_SUPPLIED: ContextVar["Factory"] = ContextVar("factory")


class Factory(str):
    """Builds the user's module. As a string it is the class's name, which is all a file keeps."""

    kind: Callable[..., nn.Module]
    parameters: dict[str, Any]

    @classmethod
    def of(cls, kind: Callable[..., nn.Module], parameters: Mapping[str, Any] | None) -> Self:
        """The factory of `kind(lookback, horizon, columns, **parameters)`."""
        factory = cls(getattr(kind, "__name__", type(kind).__name__))
        factory.kind, factory.parameters = kind, dict(parameters or {})
        return factory

    @contextmanager
    def supplied(self) -> Iterator[None]:
        """Stand in for the bare name while a saved model is rebuilt."""
        token = _SUPPLIED.set(self)
        try:
            yield
        finally:
            _SUPPLIED.reset(token)

    def build(self, sizes: Sizes) -> nn.Module:
        """A new module, checked against the contract; the trial also sizes any lazy layer."""
        # A copy, since a layer among the parameters would carry one fit's weights into the next.
        parameters = copy.deepcopy(self.parameters)
        module = self.kind(sizes.lookback, sizes.horizon, sizes.columns, **parameters)
        if not isinstance(module, nn.Module):
            raise TypeError(f"{self} must build a torch.nn.Module, not a {type(module).__name__}.")
        given, wanted = ((2, steps, sizes.columns) for steps in (sizes.lookback, sizes.horizon))
        contract = (
            f"{self} must map (batch, lookback, columns) to (batch, horizon, columns), here "
            f"{given} to {wanted}"
        )
        try:
            with torch.no_grad():
                forecast = module.eval()(torch.randn(given))
        except RuntimeError as error:
            raise ValueError(f"{contract}, but it failed: {error}") from error
        got = tuple(forecast.shape) if isinstance(forecast, Tensor) else type(forecast).__name__
        if got != wanted:
            raise ValueError(f"{contract}, but it returned {got}.")
        return module.train()


class UserNetwork(Network, Stochastic):
    """Hands the normalised window to a module from (batch, lookback, columns) to the horizon.

    Its last layer is unknown, so over a linear start a `gate` that opens from zero silences it.
    """

    mixes_columns = True

    def __init__(self, sizes: Sizes, factory: str, gated: bool) -> None:
        super().__init__()
        self.factory = factory if isinstance(factory, Factory) else _SUPPLIED.get()
        self.module = self.factory.build(sizes)
        self.gate = nn.Parameter(torch.ones(())) if gated else None
        if not any(weight.requires_grad for weight in self.parameters()):
            # An optimizer refuses an empty list, and a frozen module is still worth a backtest.
            self.nothing = nn.Parameter(torch.empty(0))

    def silence(self) -> None:
        assert self.gate is not None
        nn.init.zeros_(self.gate)

    def forward(self, window: Window) -> Tensor:
        lent: Any = nullcontext()
        if self.training and (own := self.generator) is not None:
            # torch's own dropout draws from the global generator.
            lent = seeded(int(torch.randint(2**31, (), generator=own, device=own.device)))
        with lent:
            forecast = self.module(window.history.mT.contiguous()).mT
        return forecast if self.gate is None else self.gate * forecast
