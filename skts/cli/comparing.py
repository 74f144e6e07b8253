"""Backtest several models beside the naive forecasts, and lay the results out as flat tables."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skts.data.tables import plain
from skts.evaluation.backtest import BacktestResult
from skts.evaluation.holdout import NAIVE, SEASONAL_NAIVE, Holdout, baselines, relative_error
from skts.files.reading import Data
from skts.files.rounding import significant

_SCORES = ["mae", "rmse", "smape", "mase", "bias", "wql", "coverage"]
_RATIO = "mae_over_seasonal_naive"
_DIGITS, _FORECAST_DIGITS, _MOST_NAMED = 4, 6, 10


@dataclass(frozen=True)
class Comparison:
    """Each model's backtest, lowest MAE first."""

    results: dict[str, BacktestResult]

    @classmethod
    def of(
        cls, forecasters: dict[str, Any], data: Data, horizon: int, rows: int | None, **options: Any
    ) -> Self:
        """Train on all but the last `rows` of each series; the `options` are `backtest`'s."""
        try:
            holdout = Holdout.of(data.y, data.X, horizon, rows)
        except ValueError as error:
            raise ValueError(f"{error} Lower --horizon or --holdout.") from error
        sp = next(iter(forecasters.values())).sp
        entrants = baselines(sp) | {str(name): each for name, each in forecasters.items()}
        results = {name: holdout.score(each, **options) for name, each in entrants.items()}
        return cls(dict(sorted(results.items(), key=lambda item: item[1].scores["mae"])))

    def scores(self) -> pd.DataFrame:
        """A row for each model."""
        rows = [{"model": name} | each.scores for name, each in self.results.items()]
        return _rounded(pd.DataFrame(rows).reindex(columns=["model", *_SCORES]))

    def by_series(self) -> pd.DataFrame:
        """A row for each model, series and target."""
        parts = []
        for name, result in self.results.items():
            assert result.by_series is not None
            table = result.by_series.reindex(columns=_SCORES).assign(**{_RATIO: self._ratios(name)})
            ids = [level or "column" for level in table.index.names]
            if clashing := {"model", *table} & set(ids):
                raise ValueError(f"The id column {clashing.pop()!r} has a score's name. Rename it.")
            parts.append(table.rename_axis(ids).reset_index())
            parts[-1].insert(0, "model", name)
        return _rounded(pd.concat(parts, ignore_index=True))

    def forecasts(self) -> pd.DataFrame:
        """Every forecast in Nixtla's long form, with each model's 80% and 95% intervals."""
        tables = [result.to_frame(name) for name, result in self.results.items()]
        own = [table.iloc[:, 4:].filter(regex=r"^[^-]*(-(lo|hi)-(80|95))?$") for table in tables]
        forecasts = pd.concat(own, axis=1).apply(significant, digits=_FORECAST_DIGITS)
        return tables[0].iloc[:, :4].join(forecasts)

    def verdicts(self) -> list[str]:
        """For each model, the series on which the seasonal naive forecast does better."""
        lines = []
        for name in self.results:
            ratios = self._ratios(name).dropna()
            worse = ratios[ratios > 1].sort_values(ascending=False)
            if name in (NAIVE, SEASONAL_NAIVE) or worse.empty:
                continue
            named = [
                repr(plain(key)) + (f" ({ratio - 1:+.1%})" if np.isfinite(ratio) else "")
                for key, ratio in worse.iloc[:_MOST_NAMED].items()
            ]
            more = len(worse) - len(named)
            lines.append(
                f"{name} has a higher MAE than the seasonal naive forecast on {len(worse):,} of "
                f"{len(ratios):,} series: {', '.join(named)}"
                + (f" and {more:,} more; --by-series lists them." if more else ".")
            )
        return lines

    def _ratios(self, name: str) -> pd.Series:
        return relative_error(self.results[name], self.results[SEASONAL_NAIVE])


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    scores = [name for name in (*_SCORES, _RATIO) if name in table]
    return table.assign(**{name: significant(table[name], _DIGITS) for name in scores})
