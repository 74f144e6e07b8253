"""Try the defaults on real series of five frequencies, beside seasonal naive and Theta.

The series ship with sktime and statsmodels. The last rows of each are held out.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sktime.datasets import load_airline, load_solar
from statsmodels import datasets
from statsmodels.tsa.forecasting.theta import ThetaModel

from skts.forecasters import FORECASTERS


def on_periods(values: pd.Series, first: str, frequency: str) -> pd.Series:
    return pd.Series(values.to_numpy(), pd.period_range(first, periods=len(values), freq=frequency))


def everyday_series() -> dict[str, tuple[pd.Series, int, int]]:
    """Each series with its season and the number of rows to hold out."""
    gdp = datasets.macrodata.load_pandas().data["realgdp"]
    sunspots = datasets.sunspots.load_pandas().data["SUNACTIVITY"]
    nile = datasets.nile.load_pandas().data["volume"]
    return {
        "airline passengers, monthly": (load_airline(), 12, 24),
        "solar power, half-hourly": (load_solar(api_version=None), 48, 48),
        "CO2, weekly with gaps": (datasets.co2.load_pandas().data["co2"], 52, 104),
        "US GDP, quarterly": (on_periods(gdp, "1959Q1", "Q"), 4, 8),
        "sunspots, yearly": (on_periods(sunspots, "1700", "Y"), 11, 22),
        "Nile flow, yearly": (on_periods(nile, "1871", "Y"), 1, 10),
    }


def forecasts_of(past: pd.Series, season: int, steps: int, models: list[str]) -> pd.DataFrame:
    filled = past.interpolate().to_numpy(dtype=float)
    theta = ThetaModel(filled, period=season, deseasonalize=season > 1).fit()
    forecasts = {
        "seasonal naive": np.resize(filled[-season:], steps),
        "Theta": theta.forecast(steps).to_numpy(),
    }
    for model in models:
        forecaster = FORECASTERS[model](random_state=0).fit(past)
        forecasts[model] = forecaster.predict(range(1, steps + 1)).to_numpy()
    return pd.DataFrame(forecasts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the linear model alone")
    models = ["linear"] if parser.parse_args().quick else list(FORECASTERS)
    series, errors = everyday_series(), {}
    figure, panels = plt.subplots(len(series), figsize=(9, 14), layout="constrained")
    for panel, (name, (y, season, steps)) in zip(panels, series.items(), strict=True):
        forecasts = forecasts_of(y.iloc[:-steps], season, steps, models)
        errors[name] = forecasts.sub(y.to_numpy()[-steps:], axis=0).abs().mean()
        panel.plot(range(-2 * steps, steps), y.to_numpy()[-3 * steps :], color="black")
        panel.plot(forecasts, label=forecasts.columns, linewidth=1)
        panel.set_title(name)
    panels[0].legend(ncols=4, fontsize="small")
    figure.savefig("everyday_series.png")
    table = pd.DataFrame(errors)
    print("Mean absolute error, relative to the seasonal naive forecast's")
    print((table / table.loc["seasonal naive"]).T.round(2).to_string())


if __name__ == "__main__":
    main()
