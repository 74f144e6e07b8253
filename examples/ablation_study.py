"""Compare look-backs and ablations by grid search on the validation rows, then test the best."""

import argparse

from sktime.datasets import load_airline
from sktime.forecasting.model_selection import ForecastingGridSearchCV

from skts import TimeStackerForecaster
from skts.benchmarks import Dataset, LongTermProtocol, load_dataset


def main(quick: bool) -> None:
    forecaster = TimeStackerForecaster(random_state=0)
    if quick:
        forecaster.set_params(max_epochs=1, steps_per_epoch=2)
        airline = Dataset("airline", load_airline(), None, (96, 120, 144))
        protocol, lookbacks, stride = LongTermProtocol(airline, 12), [12, 24], 12
    else:
        protocol, lookbacks, stride = LongTermProtocol(load_dataset("ETTh1"), 96), [96, 336], 7

    # Each candidate fits on the training rows alone, and stops early on a tail of its own.
    search = ForecastingGridSearchCV(
        forecaster,
        cv=protocol.splitter("validation", stride=stride),
        param_grid=[
            {"lookback": lookbacks},
            {"lookback": lookbacks, "linear_start": [False]},
            {"lookback": lookbacks, "cycle": [None]},
        ],
        scoring=protocol.metrics[0],
        strategy="no-update_params",
        refit=False,
        backend=None,
        error_score="raise",
    ).fit(protocol.y_fit)
    for _, row in search.cv_results_.iterrows():
        print(f"validation MSE {row['mean_test_MeanSquaredError']:.3f} with {row['params']}")

    scores = protocol.score(forecaster.set_params(**search.best_params_)).scores
    print(f"test MSE {scores['mse']:.3f}, MAE {scores['mae']:.3f} with {search.best_params_}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="barely train, on a small series")
    main(parser.parse_args().quick)
