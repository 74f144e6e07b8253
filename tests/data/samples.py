"""Made-up series whose continuation is known."""

import numpy as np
import pandas as pd

_FIXED_STEPS = ("250ms", "15min", "h", "D", "W-WED", "2W")
_CALENDAR_STEPS = ("B", "SMS", "MS", "ME", "BME", "QE", "QS-FEB", "YE", "YS-JUL")
#: One index of each kind, as a function of its length.
INDEXES = {
    "range": lambda n: pd.RangeIndex(n),
    "integer steps": lambda n: pd.Index(np.arange(n) * 5 - 35, name="t"),
    "timedeltas": lambda n: pd.timedelta_range("1h", periods=n, freq="30min", unit="s"),
    "monthly periods": lambda n: pd.period_range("2001-03", periods=n, freq="M"),
    "fiscal quarters": lambda n: pd.period_range("2001Q1", periods=n, freq="Q-MAR"),
    "two-day periods": lambda n: pd.period_range("2001-03-01", periods=n, freq="2D"),
    **{
        freq: lambda n, freq=freq: pd.date_range("2021-01-04", periods=n, freq=freq, name="time")
        for freq in (*_FIXED_STEPS, *_CALENDAR_STEPS)
    },
    "mid-month": lambda n: pd.date_range("2001-01-15", periods=n, freq=pd.DateOffset(months=1)),
    "zoned hours": lambda n: pd.date_range("2021-10-30", periods=n, freq="h", tz="Europe/Berlin"),
    "zoned days": lambda n: pd.date_range("2021-03-01", periods=n, freq="D", tz="US/Eastern"),
    "UTC": lambda n: pd.date_range("2021-03-01", periods=n, freq="6h", tz="UTC", unit="s"),
}


def without_freq(index):
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return type(index)(index, freq=None)
    return index


def assert_times(forecast, index):
    assert list(forecast.index) == list(index)
    assert (forecast.index.dtype, forecast.index.names) == (index.dtype, index.names)


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def wave(n=120, index=None, period=12, spread=0.05, seed=0):
    """A sine of height 1 around 10, by default daily."""
    index = INDEXES["D"](n) if index is None else index
    steps = np.arange(len(index))
    values = 10 + np.sin(2 * np.pi * steps / period) + spread * noise(len(index), seed)
    return pd.Series(values, index, name="sales")


def stacked(series):
    """A panel from a dict of series or frames."""
    frames = {key: pd.DataFrame(part) for key, part in series.items()}
    return pd.concat(frames, names=["shop", "time"])


def shops(lengths=(90, 70, 60)):
    """A panel of waves of different sizes, which start together."""
    return stacked({"abcdef"[i]: wave(n, seed=i) * 10**i for i, n in enumerate(lengths)})


def driven(n=200, seed=0):
    """`y` follows the `price` of the same step, and the `traffic` of three steps before."""
    price, traffic = noise((2, n + 3), seed)
    index = INDEXES["D"](n)
    y = pd.Series(10 + 2 * price[3:] + traffic[:-3] + 0.02 * noise(n, seed + 99), index)
    return y.rename("sales"), pd.DataFrame({"price": price[3:], "traffic": traffic[3:]}, index)


def driven_shops(n=60):
    """A panel of `driven` series, with a constant `size` for each."""
    parts = {key: driven(n, seed) for seed, key in enumerate("ab")}
    y = stacked({key: part[0] for key, part in parts.items()})
    X = stacked({key: part[1].assign(size=float(ord(key))) for key, part in parts.items()})
    return y, X


def head(panel, rows):
    """The first `rows` of each series; if negative, all but the last."""
    return panel.groupby(level=0).head(rows)


def rmse(forecast, truth):
    return float(np.sqrt(np.mean((np.ravel(forecast) - np.ravel(truth)) ** 2)))
