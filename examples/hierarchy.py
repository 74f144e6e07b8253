"""Forecast shops, regions and the whole chain so that the forecasts add up.

sktime's `ReconcilerForecaster` adds the totals, fits one forecaster to all the series, and weighs
their forecasts by its in-sample errors.
"""

import argparse

import numpy as np
import pandas as pd
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.transformations.hierarchical.aggregate import Aggregator

from skts import StarForecaster, ZeroShotForecaster

SHOPS = [("north", "harbour"), ("north", "station"), ("south", "market"), ("south", "mall")]
TOTAL = ("__total", "__total")


def monthly_sales() -> pd.DataFrame:
    """Six generated years, indexed by (region, shop, month)."""
    generator, months = np.random.default_rng(0), pd.period_range("2019-01", periods=72, freq="M")
    shape = (1 + 0.3 * np.sin(2 * np.pi * months.month.to_numpy() / 12)) * 1.005 ** np.arange(72)
    sales = {
        shop: pd.DataFrame({"sales": generator.poisson(size * shape)}, months, dtype=float)
        for shop, size in zip(SHOPS, (40, 120, 15, 300), strict=True)
    }
    return pd.concat(sales, names=["region", "shop", "month"]).sort_index()


def main(quick: bool) -> None:
    y, steps = monthly_sales(), range(1, 13)
    past = y.groupby(level=["region", "shop"]).head(-12)
    forecaster = ZeroShotForecaster() if quick else StarForecaster(random_state=0)

    forecasts = {
        "unreconciled": forecaster.clone().fit(Aggregator().fit_transform(past)).predict(steps),
        "reconciled": ReconcilerForecaster(forecaster).fit(past, fh=steps).predict(),
    }
    truth = Aggregator().fit_transform(y)["sales"]
    for name, table in forecasts.items():
        forecast = table["sales"]
        gap = forecast.loc[TOTAL] - sum(forecast.loc[shop] for shop in SHOPS)
        error = (forecast - truth).abs().mean()
        print(f"{name}: MAE {error:.1f}; the shops miss the total by up to {gap.abs().max():.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use the model that trains nothing")
    main(parser.parse_args().quick)
