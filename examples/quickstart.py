"""Forecast the airline passenger series with STAR's ensemble, and show it beside the truth."""

import pandas as pd
from sktime.datasets import load_airline

from skts import StarForecaster, plot_forecast

y = load_airline()
past, truth = y[:-24], y[-24:]

forecaster = StarForecaster(random_state=0).fit(past)
forecast = forecaster.predict(fh=range(1, 25))
intervals = forecaster.predict_interval(coverage=0.9)

print(pd.DataFrame({"forecast": forecast.round(), "truth": truth}))
print(f"Mean absolute error: {(forecast - truth).abs().mean():.1f} thousand passengers")
weights = ", ".join(f"{member} {weight:.2f}" for member, weight in forecaster.shares_.items())
print(f"The ensemble's weights: {weights}")

figure = plot_forecast(past, forecast, intervals, truth)
figure.suptitle(f"StarForecaster's ensemble: {weights}")
figure.savefig("quickstart.png")
print("The plot is in quickstart.png")
