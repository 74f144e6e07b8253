"""Measure how AutoHFormer's forecasts suffer from noisy and from missing history.

The model is fitted once on clean rows. It then forecasts from damaged history, and every test
window is scored against the clean values.
"""

import argparse

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sktime.datasets import load_airline

from skts import AutoHFormerForecaster, backtest
from skts.benchmarks import Dataset, LongTermProtocol, load_dataset


def damaged_copies(y: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return `y` as it is, with Gaussian noise, and with values masked at random."""
    random = np.random.default_rng(0)
    noise, draws = random.standard_normal(y.shape), random.random(y.shape)
    return {
        "clean": y,
        # The columns are standardised, so these are shares of a training deviation.
        **{f"{level:.0%} noise": y + level * noise for level in (0.05, 0.1, 0.15)},
        **{f"{share:.0%} masked": y.mask(draws < share) for share in (0.05, 0.2)},
    }


def main(quick: bool) -> None:
    forecaster = AutoHFormerForecaster(lookback=336, random_state=0)
    if quick:
        forecaster.set_params(lookback=24, max_epochs=1, steps_per_epoch=2)
        data = Dataset("airline", load_airline(), None, (96, 120, 144))
    else:
        data = load_dataset("ETTm1")
    protocol = LongTermProtocol(data, horizon=12 if quick else 96)
    fitted = protocol.configure(forecaster).fit(protocol.y_fit)

    start, horizon = len(protocol.y_fit), protocol.horizon
    truth = sliding_window_view(protocol.y.to_numpy()[start:], horizon, axis=0).swapaxes(1, 2)
    for name, y in damaged_copies(protocol.y).items():
        result = backtest(
            fitted, y, start=start, horizon=horizon, keep_forecasts=True, quantiles=False
        )
        error = result.forecasts - truth
        print(f"{name:>10}: MSE {np.mean(error**2):.3f}, MAE {np.mean(np.abs(error)):.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="barely train, on a small series")
    main(parser.parse_args().quick)
