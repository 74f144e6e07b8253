"""Error measures, summed chunk by chunk over the values that were observed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from skts.data.panel import Panel, spans
from skts.data.seasons import calendar_periods
from skts.data.time_axis import TimeAxis

QUANTILE_METRICS = ("wql", "coverage")
METRICS = ("mse", "mae", "rmse", "smape", "pearson", "mase", "bias", *QUANTILE_METRICS)
DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
#: The central interval that the measure "coverage" is of.
PROMISED = 0.8

_SUMS = (
    *("count", "squares", "misses", "relative", "excess", "size"),
    *("scaled", "scalable", "pinball"),
)


def usual_period(axis: TimeAxis, lengths: np.ndarray) -> int:
    """MASE's period: the frequency's shortest season, if most histories are longer, or else 1."""
    period = next(iter(calendar_periods(axis)), 1)
    return period if period < np.median(lengths) else 1


def seasonal_change(panel: Panel, lengths: np.ndarray, period: int, columns: int) -> np.ndarray:
    """MASE's unit: the mean absolute change over `period` in each series' first `lengths` rows.

    It is (series, columns), and NaN where there is no such change or it is 0.
    """
    pairs = np.maximum(lengths - period, 0)
    rows, owners = spans(panel.starts, pairs), np.repeat(np.arange(len(pairs)), pairs)
    units = np.full((len(pairs), columns), np.nan)
    for column, values in enumerate(panel.values.T[:columns]):
        change = np.abs(values[rows + period] - values[rows])
        known = ~np.isnan(change)
        total = np.bincount(owners[known], change[known], len(pairs))
        count = np.bincount(owners[known], minlength=len(pairs))
        np.divide(total, count, out=units[:, column], where=total > 0)
    return units


class Tally:
    """Running sums by step and column, from which every measure follows.

    With `levels`, which rise, hold the deciles and are symmetric about the median, it also
    scores quantiles.
    """

    def __init__(self, steps: int, columns: int, levels: Sequence[float] = ()) -> None:
        self.levels, self.has_unit = tuple(levels), False
        self.promised = [round(1 - 2 * level, 9) for level in levels if level < 0.5]
        self.sums = {name: np.zeros((steps, columns)) for name in _SUMS}
        self.inside = np.zeros((len(self.promised), steps, columns))
        # Products are centred chunk by chunk, so that 1e9 + sin(t) keeps its digits.
        self.count, self.means, self.products = 0, np.zeros(2), np.zeros((2, 2))

    def add(
        self,
        truth: np.ndarray,
        forecast: np.ndarray,
        unit: np.ndarray | None = None,
        quantiles: np.ndarray | None = None,
    ) -> None:
        """Count (origins, steps, columns) forecasts; NaN in the truth is skipped.

        `unit` is MASE's, as (origins, columns). `quantiles` has a further axis, for the levels.
        """
        observed = ~np.isnan(truth)
        complete = bool(observed.all())
        error, size = forecast - truth, np.abs(truth)
        if not complete:
            error[~observed] = size[~observed] = 0
        miss, both = np.abs(error), size + np.abs(forecast)
        relative = np.divide(miss, both, out=np.zeros_like(miss), where=both > 0)
        terms = {"count": observed, "squares": miss**2, "misses": miss, "relative": relative}
        for name, values in (terms | {"excess": error, "size": size}).items():
            self.sums[name] += values.sum(0)
        if unit is not None:
            self.has_unit = True
            self.sums["scaled"] += np.einsum("osc,oc->sc", miss, np.nan_to_num(1 / unit))
            self.sums["scalable"] += (observed & ~np.isnan(unit)[:, None]).sum(0)
        if quantiles is not None:
            self._add_quantiles(truth, quantiles, observed)
        self._add_pairs(
            np.stack([part.ravel() if complete else part[observed] for part in (truth, forecast)])
        )

    def add_by_series(
        self,
        series: np.ndarray,
        truth: np.ndarray,
        forecast: np.ndarray,
        unit: np.ndarray,
        quantiles: np.ndarray | None,
    ) -> None:
        """As `add`, for a tally of one step whose columns are each of the `series`' columns."""
        steps, width = truth.shape[1:]

        def side_by_side(values: np.ndarray) -> np.ndarray:
            return values.swapaxes(0, 1).reshape(steps, 1, -1, *values.shape[3:])

        apart = Tally(1, unit.size, self.levels)
        units = np.broadcast_to(unit.ravel(), (steps, unit.size))
        spread = None if quantiles is None else side_by_side(quantiles)
        apart.add(side_by_side(truth), side_by_side(forecast), units, spread)
        self.absorb(apart, (series[:, None] * width + np.arange(width)).ravel())

    def absorb(self, other: "Tally", columns: np.ndarray) -> None:
        """Add the sums of `other`, each of whose columns counts towards one of `columns`."""
        self.has_unit |= other.has_unit
        for name, total in self.sums.items():
            np.add.at(total.T, columns, other.sums[name].T)
        np.add.at(self.inside.T, columns, other.inside.T)

    def scores(self) -> dict[str, float]:
        """Every measure over all values; sMAPE is in percent."""
        scores = {name: float(value) for name, value in self._measures((0, 1)).items()}
        spread = np.sqrt(self.products[0, 0] * self.products[1, 1])
        scores["pearson"] = float(self.products[0, 1] / spread) if spread else np.nan
        return {name: scores[name] for name in METRICS if name in scores}

    def table(self, index: pd.Index, over: int) -> pd.DataFrame:
        """The error measures, pooled `over` the steps (0) or the columns (1)."""
        return pd.DataFrame(self._measures((over,)), index)

    def coverage(self) -> pd.Series | None:
        """The share of values inside each central interval, by the share that it promises."""
        if not self.levels:
            return None
        shares = _ratio(self.inside.sum((1, 2)), self.sums["count"].sum())
        return pd.Series(shares, pd.Index(self.promised, name="promised"), name="actual")[::-1]

    def _add_quantiles(
        self, truth: np.ndarray, quantiles: np.ndarray, observed: np.ndarray
    ) -> None:
        for level in DECILES:
            short = truth - quantiles[..., self.levels.index(level)]
            self.sums["pinball"] += (short * (level - (short < 0))).sum(0, where=observed)
        for rank, total in enumerate(self.inside):
            total += ((quantiles[..., rank] <= truth) & (truth <= quantiles[..., -1 - rank])).sum(0)

    def _add_pairs(self, pairs: np.ndarray) -> None:
        if count := pairs.shape[1]:
            means = pairs.mean(1)
            pairs -= means[:, None]
            shift, total = means - self.means, self.count + count
            self.products += pairs @ pairs.T + np.outer(shift, shift) * self.count * count / total
            self.count, self.means = total, self.means + shift * count / total

    def _measures(self, axes: tuple[int, ...]) -> dict[str, np.ndarray]:
        sums = {name: total.sum(axes) for name, total in self.sums.items()}
        count = sums["count"]
        measures = {
            "mse": (mse := _ratio(sums["squares"], count)),
            "mae": _ratio(sums["misses"], count),
            "rmse": mse**0.5,
            "smape": _ratio(200 * sums["relative"], count),
        }
        if self.has_unit:
            measures["mase"] = _ratio(sums["scaled"], sums["scalable"])
        measures["bias"] = _ratio(sums["excess"], sums["size"])
        if self.levels:
            inside = self.inside[self.promised.index(PROMISED)].sum(axes)
            measures["wql"] = _ratio(2 * sums["pinball"] / len(DECILES), sums["size"])
            measures["coverage"] = _ratio(inside, count)
        return measures


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.nan)
