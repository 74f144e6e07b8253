"""Train forecasters on the start of each series, and score them on its end."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skts import backtest
from skts.evaluation.baselines import RepeatForecaster
from skts.files.reading import Data
from skts.files.rounding import significant

_SCORES = ["mae", "rmse", "smape", "mase", "bias", "wql", "coverage"]
_FEWEST_TRAINING_ROWS = 3
_DIGITS = 4


def compare(
    forecasters: dict[str, Any], data: Data, horizon: int, holdout: int | None
) -> pd.DataFrame:
    """Rank `forecasters` and the two naive forecasts by their error on the last rows."""
    y, X = data.y, data.X
    ids = list(range(y.index.nlevels - 1))
    series = y.groupby(level=ids) if ids else y.groupby(np.zeros(len(y)))
    remaining = series.cumcount(ascending=False).to_numpy()
    lengths = remaining + series.cumcount().to_numpy() + 1
    holdout = holdout or max(horizon, int(series.size().median()) // 5)
    needed = holdout + _FEWEST_TRAINING_ROWS
    scored = lengths >= needed
    if not scored.any():
        raise ValueError(
            f"Holding out {holdout} rows takes a series of at least {needed}, and the longest has "
            f"{lengths.max()}. Lower --horizon or --holdout."
        )
    if not scored.all():
        short = int((series.size() < needed).sum())
        warnings.warn(f"Left out {short} series with fewer than {needed} rows.", stacklevel=2)
    training = scored & (remaining >= holdout)

    entrants = [
        ("naive", RepeatForecaster(seasonal=False), None),
        ("seasonal naive", RepeatForecaster(seasonal=True), None),
        *((name, forecaster, X) for name, forecaster in forecasters.items()),
    ]
    rows = []
    for name, forecaster, covariates in entrants:
        forecaster.fit(y[training], _rows(covariates, training), range(1, horizon + 1))
        result = backtest(
            forecaster, y[scored], _rows(covariates, scored), start=-holdout, horizon=horizon
        )
        scores = {score: result.scores.get(score, np.nan) for score in _SCORES}
        rows.append({"model": str(name)} | scores)
    table = pd.DataFrame(rows).sort_values("mae", kind="stable")
    return table.assign(**{score: significant(table[score], _DIGITS) for score in _SCORES})


def _rows(frame: pd.DataFrame | None, kept: np.ndarray) -> pd.DataFrame | None:
    return None if frame is None else frame[kept]
