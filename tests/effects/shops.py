"""Made-up sales whose effects are known."""

import numpy as np
import pandas as pd

import skts
from tests.data.samples import noise

WEEK = np.array([1.0, 0.9, 0.9, 1.0, 1.2, 1.5, 0.6])


def days(n, start="2021-01-04"):
    return pd.date_range(start, periods=n, name="day")


def sales(times, seed=0, level=100.0, spread=0.02):
    """A weekly shape with relative noise."""
    values = level * WEEK[times.day_of_week] * (1 + spread * noise(len(times), seed))
    return pd.Series(values, times, name="units")


def flags(times, seed=0, share=0.15):
    return pd.Series(np.random.default_rng(seed).random(len(times)) < share, times)


def panel(series):
    return pd.DataFrame(pd.concat(series, names=["item"]))


def before(table, time):
    return table[table.index.get_level_values(-1) < time]


def fit(y, X=None, steps=7, **parameters):
    parameters = {"lookback": 14, "random_state": 0} | parameters
    return skts.LinearForecaster(**parameters).fit(y, X, fh=range(1, steps + 1))


def mae(forecast, truth):
    return np.abs(np.ravel(forecast) - np.ravel(truth)).mean()
