"""What the frame asks of a network."""

from dataclasses import dataclass

from torch import Tensor, nn


@dataclass(frozen=True)
class Sizes:
    """The dimensions that the data gives a model.

    The first `known` of the `covariates` can be read in the future. `channels` counts the
    (series, column) pairs, each of which has a row of `period` values in the cycle table.
    With `logarithm`, the model works on the logarithm of the targets.
    """

    lookback: int
    horizon: int
    columns: int = 1
    channels: int = 1
    covariates: int = 0
    known: int = 0
    period: int | None = None
    logarithm: bool = False


@dataclass(frozen=True)
class Window:
    """A network's input, under instance normalisation.

    Attributes
    ----------
    history : (batch, columns, lookback)
    start : (batch, columns, horizon), the forecast to correct; zero without a linear start
    covariates : (batch, covariates, lookback), or None
    calendar : (batch, lookback, features), or None
    channels : (batch, columns), the index of each (series, column)
    """

    history: Tensor
    start: Tensor
    covariates: Tensor | None = None
    calendar: Tensor | None = None
    channels: Tensor | None = None


class Network(nn.Module):
    """Maps a `Window` to the (batch, columns, horizon) correction of its start."""

    #: Whether a window must hold all columns; otherwise each is forecast alone.
    mixes_columns = False
    reads_calendar = False
    reads_covariates = False
    #: Whether its weights are solved, which leaves nothing to train a covariate path with.
    closed_form = False
    #: Whether training goes through `teach`.
    reads_target = False
    #: Whether instance normalisation has a learned scale and shift.
    learns_normalisation = False
    #: The share of the training loss that `teach` supplies.
    own_loss_share = 0.0
    #: The names of the weights that have a row for each series and column.
    channel_weights: tuple[str, ...] = ()

    def silence(self) -> None:
        """Zero the last layers, so that training sets out from the linear start itself."""
        raise NotImplementedError

    def teach(self, window: Window, target: Tensor, weight: Tensor) -> tuple[Tensor, Tensor | None]:
        """Forecast in training, with the target at hand; return the network's own loss too.

        `weight` (batch, columns) turns a window's squared errors into the data's scale.
        """
        raise NotImplementedError

    def step_weights(self) -> Tensor | None:
        """The (horizon,) weights of the steps in the loss, if they differ."""
        return None

    def first_stage(self) -> nn.Module | None:
        """A module to train beforehand, which maps a target and its weight to a loss."""
        return None
