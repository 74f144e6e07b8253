"""Error measures, summed chunk by chunk over the values that were observed."""

import numpy as np
import pandas as pd

METRICS = ("mse", "mae", "rmse", "smape", "pearson")


class Tally:
    """Running sums by step and column, from which every measure follows."""

    def __init__(self, steps: int, columns: int) -> None:
        self.sums = np.zeros((4, steps, columns))
        # Products are centred chunk by chunk, so that 1e9 + sin(t) keeps its digits.
        self.count, self.means, self.products = 0, np.zeros(2), np.zeros((2, 2))

    def add(self, truth: np.ndarray, forecast: np.ndarray) -> None:
        """Count (origins, steps, columns) forecasts; NaN in the truth is skipped."""
        observed = ~np.isnan(truth)
        complete = bool(observed.all())
        miss = np.abs(forecast - truth)
        if not complete:
            miss[~observed] = 0
        size = np.abs(truth) + np.abs(forecast)
        relative = np.divide(miss, size, out=np.zeros_like(miss), where=size > 0)
        for total, values in zip(self.sums, (observed, miss**2, miss, relative), strict=True):
            total += values.sum(0)
        pairs = np.stack(
            [part.ravel() if complete else part[observed] for part in (truth, forecast)]
        )
        if count := pairs.shape[1]:
            means = pairs.mean(1)
            pairs -= means[:, None]
            shift, total = means - self.means, self.count + count
            self.products += pairs @ pairs.T + np.outer(shift, shift) * self.count * count / total
            self.count, self.means = total, self.means + shift * count / total

    def scores(self) -> dict[str, float]:
        """Every measure over all values; sMAPE is in percent."""
        scores = {name: float(value) for name, value in self._measures((0, 1)).items()}
        spread = np.sqrt(self.products[0, 0] * self.products[1, 1])
        return scores | {"pearson": float(self.products[0, 1] / spread) if spread else np.nan}

    def table(self, index: pd.Index, over: int) -> pd.DataFrame:
        """The error measures, pooled `over` the steps (0) or the columns (1)."""
        return pd.DataFrame(self._measures((over,)), index)

    def _measures(self, axes: tuple[int, ...]) -> dict[str, np.ndarray]:
        count, squares, misses, relative = (total.sum(axes) for total in self.sums)
        count = np.where(count > 0, count, np.nan)
        mse = squares / count
        return {
            "mse": mse,
            "mae": misses / count,
            "rmse": mse**0.5,
            "smape": 200 * relative / count,
        }
