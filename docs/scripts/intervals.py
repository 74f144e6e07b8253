"""Measure how often 90% intervals hold the truth, over every test window at horizon 96."""

import argparse

import numpy as np
import pandas as pd

from skts import backtest
from skts.benchmarks import Dataset, LongTermProtocol, load_dataset
from skts.forecasters import FORECASTERS

HORIZON = 96


def coverage(model: str, dataset: Dataset) -> float:
    protocol = LongTermProtocol(dataset, HORIZON)
    forecaster = protocol.configure(FORECASTERS[model](lookback=96, random_state=0))
    forecaster.fit(protocol.y_fit, fh=range(1, HORIZON + 1))
    # An interval's width does not depend on the origin, so one forecast gives them all.
    upper = forecaster.predict_interval(coverage=0.9).xs("upper", axis=1, level=2)
    reach = upper.to_numpy() - forecaster.predict().to_numpy()
    start = len(protocol.y_fit)
    result = backtest(forecaster, protocol.y, start=start, horizon=HORIZON, keep_forecasts=True)
    truth = np.lib.stride_tricks.sliding_window_view(protocol.y[start:], HORIZON, 0)
    return float(np.mean(np.abs(truth.transpose(0, 2, 1) - result.forecasts) <= reach))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=FORECASTERS, default=list(FORECASTERS))
    parser.add_argument("--quick", action="store_true", help="the linear model on generated data")
    options = parser.parse_args()
    if options.quick:
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 2)))
        print(f"{coverage('linear', Dataset('noise', noise, None, (1500, 2300, 3000))):.1%}")
        return
    for model in options.models:
        for name in ("ETTh1", "ETTm2"):
            print(model, name, f"{coverage(model, load_dataset(name)):.1%}", flush=True)


if __name__ == "__main__":
    main()
