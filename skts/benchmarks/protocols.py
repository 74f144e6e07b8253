"""The long-term and price protocols, and what all protocols share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral
from time import perf_counter
from typing import Any, Literal

import pandas as pd
from sktime.forecasting.base import BaseForecaster
from sktime.performance_metrics.forecasting import MeanAbsoluteError, MeanSquaredError
from sktime.split.base import BaseSplitter

import skts
from skts.benchmarks.datasets import Dataset
from skts.benchmarks.splitter import PartSplitter


@dataclass(frozen=True)
class Outcome:
    """A forecaster's scores on a protocol's test windows, and the fitted copy that made them."""

    scores: dict[str, float]
    windows: int
    fit_seconds: float
    backtest_seconds: float
    forecaster: BaseForecaster

    @property
    def shares(self) -> dict[str, float]:
        """The weights of the forecaster's members; empty if it has none."""
        shares = getattr(self.forecaster, "shares_", {})
        return {str(name): round(float(share), 4) for name, share in shares.items()}


class Protocol(ABC):
    """A data set, prepared and split for scoring."""

    horizon: int
    y: pd.DataFrame
    y_fit: pd.DataFrame
    X: pd.DataFrame | None = None
    X_fit: pd.DataFrame | None = None
    metrics: list[Any]
    _parts: dict[str, tuple[int, int | None]]
    _settings: dict[str, Any]

    def splitter(
        self, part: Literal["validation", "test"] = "test", stride: int = 1
    ) -> BaseSplitter:
        """Return an sktime splitter over the windows of one part of `y`.

        Only `stride=1` gives figures that compare with published ones.
        """
        return PartSplitter(*self._part(part), self.horizon, positive("stride", stride))

    def configure(self, forecaster: BaseForecaster) -> BaseForecaster:
        """Return a copy of `forecaster` with the parameters that the protocol fixes.

        They are set on every skts forecaster, also inside a pipeline; others are only copied.
        """
        settings = {
            prefix + name: value
            for prefix in _own_prefixes(forecaster)
            for name, value in self._settings.items()
        }
        return forecaster.clone().set_params(**settings)

    @abstractmethod
    def score(self, forecaster: BaseForecaster) -> Outcome:
        """Fit configured copies of `forecaster` on `y_fit`, and score them on the rows after it."""

    def _part(self, part: str) -> tuple[int, int | None]:
        if part not in self._parts:
            raise ValueError(f"part must be 'validation' or 'test', not {part!r}.")
        return self._parts[part]


class PaperProtocol(Protocol):
    """A protocol that fits once, and scores point forecasts."""

    def score(self, forecaster: BaseForecaster) -> Outcome:
        """Fit a configured copy of `forecaster` once, on `y_fit`, and score every test window.

        Returns
        -------
        Outcome
            With `scores` (by name), `windows`, `fit_seconds`, `backtest_seconds`, `forecaster`.
        """
        # Other libraries cannot be told that a covariate's future is unknown, and would read it.
        blind = self._settings.get("past_covariates") and not _own_prefixes(forecaster)
        X, X_fit = (None, None) if blind else (self.X, self.X_fit)
        fitted = self.configure(forecaster)
        began = perf_counter()
        fitted.fit(self.y_fit, X=X_fit, fh=list(range(1, self.horizon + 1)))
        trained = perf_counter()
        scores, windows = self._test(fitted, X)
        return Outcome(scores, windows, trained - began, perf_counter() - trained, fitted)

    @abstractmethod
    def _test(self, fitted: BaseForecaster, X: pd.DataFrame | None) -> tuple[dict[str, float], int]:
        """Return the scores on the test part, and the number of windows in it."""


class LongTermProtocol(PaperProtocol):
    """Long-term forecasting: standardised columns, scored on every test window.

    Parameters
    ----------
    data : Dataset
    horizon : int, default=96

    Attributes
    ----------
    y, X : DataFrame
        The rows up to the end of the test part, standardised by the training rows' mean and
        population deviation. `X` is None without covariates.
    y_fit, X_fit : DataFrame
        The same without the test rows: all that a fit or a search may see.
    metrics : list
        sktime's MSE and MAE.
    """

    def __init__(self, data: Dataset, horizon: int = 96) -> None:
        if data.y.index.nlevels > 1:
            raise ValueError(f"{data.name} is a panel; this protocol takes one table of series.")
        train, validation, test = data.splits
        test = len(data.y) if test is None else test
        if not 0 < train < validation < test <= len(data.y):
            raise ValueError(f"{data.splits} must rise within the {len(data.y)} rows of y.")
        self.horizon = positive("horizon", horizon)
        if horizon > (rows := min(validation - train, test - validation)):
            raise ValueError(
                f"horizon={horizon} is too long for {data.name}: the shorter of its validation "
                f"and test parts has {rows} rows."
            )
        self.y = _standardise(data.y.iloc[:test], train)
        self.y_fit = self.y.iloc[:validation]
        if data.X is not None:
            self.X = _standardise(data.X.iloc[:test], train)
            self.X_fit = self.X.iloc[:validation]
        self.metrics = [MeanSquaredError(), MeanAbsoluteError()]
        self._parts = {"validation": (train, validation), "test": (validation, test)}
        self._settings = {"horizon": self.horizon, "validation": validation - train}

    def _test(self, fitted: BaseForecaster, X: pd.DataFrame | None) -> tuple[dict[str, float], int]:
        result = skts.backtest(
            fitted, self.y, X, start=len(self.y_fit), horizon=self.horizon, quantiles=False
        )
        scores = {name: float(result.scores[name]) for name in ("mse", "mae", "pearson")}
        return scores, len(result.origins)


class PriceProtocol(LongTermProtocol):
    """Day-ahead electricity prices: the long-term protocol with covariates.

    Parameters
    ----------
    data : Dataset
        The price as `y` and the covariates as `X`.
    horizon : int, default=24
    covariates : {"past", "known"}, default="past"
        Whether a forecast sees the covariates up to its origin, as in the papers, or over its
        horizon too. With "past", `score` gives forecasters from other libraries no covariates.
    """

    def __init__(
        self, data: Dataset, horizon: int = 24, covariates: Literal["past", "known"] = "past"
    ) -> None:
        if covariates not in ("past", "known"):
            raise ValueError(f"covariates must be 'past' or 'known', not {covariates!r}.")
        if data.X is None:
            raise ValueError(f"{data.name} has no covariates: use LongTermProtocol.")
        super().__init__(data, horizon)
        self._settings["past_covariates"] = list(data.X.columns) if covariates == "past" else None


def positive(name: str, value: Any) -> int:
    """Return `value`, or refuse it unless it is a positive whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a positive whole number, not {value!r}.")
    return int(value)


def _standardise(table: pd.DataFrame, train: int) -> pd.DataFrame:
    rows = table.iloc[:train]
    return (table - rows.mean()) / rows.std(ddof=0).where(rows.max() > rows.min(), 1.0)


def _own_prefixes(forecaster: BaseForecaster) -> list[str]:
    """Return the `set_params` prefix of each skts forecaster in `forecaster`."""
    mark = "past_covariates"
    names = forecaster.get_params()
    return [name.removesuffix(mark) for name in names if name.rpartition("__")[2] == mark]
