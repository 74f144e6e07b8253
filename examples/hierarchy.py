"""Forecast shops, and total them by region, by format and for the whole chain, with intervals."""

import argparse

import numpy as np
import pandas as pd

from skts import StarForecaster, ZeroShotForecaster

SHOPS = {
    ("north", "kiosk"): 40,
    ("north", "market"): 120,
    ("south", "kiosk"): 15,
    ("south", "market"): 300,
}


def monthly_sales() -> pd.DataFrame:
    """Generated sales from January 2019 to August 2024, indexed by (region, format, month)."""
    generator, months = np.random.default_rng(0), pd.period_range("2019-01", "2024-08", freq="M")
    shape = (1 + 0.3 * np.sin(2 * np.pi * months.month.to_numpy() / 12)) * 1.005 ** np.arange(68)
    sales = {
        shop: pd.DataFrame({"sales": generator.poisson(size * shape)}, months)
        for shop, size in SHOPS.items()
    }
    return pd.concat(sales, names=["region", "format", "month"])


def main(quick: bool) -> None:
    forecaster = ZeroShotForecaster() if quick else StarForecaster(random_state=0)
    forecaster.fit(monthly_sales(), fh=range(1, 17))
    # 2024 is eight actual months and four that are forecast, so its intervals are narrower.
    for by in (["region"], ["format"], []):
        print(forecaster.predict_total(every="Y", by=by, coverage=0.9).round(), end="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use the model that trains nothing")
    main(parser.parse_args().quick)
