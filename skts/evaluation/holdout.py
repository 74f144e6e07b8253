"""Train forecasters on the start of each series, and score them on its end beside naive ones."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.evaluation.backtest import BacktestResult, backtest
from skts.evaluation.baselines import RepeatForecaster

NAIVE, SEASONAL_NAIVE = "naive", "seasonal naive"
_FEWEST_TRAINING_ROWS = 3


@dataclass(frozen=True)
class Holdout:
    """The last `rows` of each series of `y` that is long enough, which `scored` marks."""

    y: pd.DataFrame
    X: pd.DataFrame | None
    horizon: int
    rows: int
    scored: np.ndarray
    training: np.ndarray

    @classmethod
    def of(
        cls, y: pd.DataFrame, X: Any, horizon: int, rows: int | None, most: float = np.inf
    ) -> Self:
        """By default a fifth of the median series, within the horizon and `most` rows."""
        ids = list(range(y.index.nlevels - 1))
        series = y.groupby(level=ids, observed=True) if ids else y.groupby(np.zeros(len(y)))
        remaining = series.cumcount(ascending=False).to_numpy()
        lengths = remaining + series.cumcount().to_numpy() + 1
        rows = rows or int(np.clip(series.size().median() // 5, horizon, most))
        needed = rows + _FEWEST_TRAINING_ROWS
        scored = lengths >= needed
        if not scored.any():
            raise ValueError(
                f"Holding out {rows} rows takes a series of at least {needed}, and the longest has "
                f"{lengths.max()}."
            )
        if not scored.all():
            short = int((series.size() < needed).sum())
            warnings.warn(
                f"Left out {short} series with fewer than {needed} rows from the backtest.",
                stacklevel=2,
            )
        X = None if X is None else X.reindex(y.index)
        return cls(y, X, horizon, rows, scored, scored & (remaining >= rows))

    def score(self, forecaster: Any, **options: Any) -> BacktestResult:
        """Fit `forecaster`, and backtest it with these options."""
        (y, X), steps = self._rows(self.training), range(1, self.horizon + 1)
        forecaster.fit(y, X, steps)
        y, X = self._rows(self.scored)
        return backtest(forecaster, y, X, start=-self.rows, horizon=self.horizon, **options)

    def _rows(self, kept: np.ndarray) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        return self.y[kept], None if self.X is None else self.X[kept]


def baselines(sp: Any = "auto") -> dict[str, RepeatForecaster]:
    """The two naive forecasts, by name."""
    return {NAIVE: RepeatForecaster(), SEASONAL_NAIVE: RepeatForecaster(seasonal=True, sp=sp)}


def relative_error(result: BacktestResult, baseline: BacktestResult) -> pd.Series:
    """Each series' MAE over the baseline's: above 1 is worse, and two exact forecasts tie."""
    assert result.by_series is not None
    assert baseline.by_series is not None
    own, other = result.by_series["mae"], baseline.by_series["mae"]
    return (own / other).mask(np.isclose(own, other, rtol=1e-4, atol=0), 1.0)
