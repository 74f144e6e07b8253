"""Run the papers' long-term protocol through sktime's `evaluate`, for ours and another's model."""

import argparse

from sktime.datasets import load_airline
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster

from skts import LinearForecaster
from skts.benchmarks import Dataset, LongTermProtocol, load_dataset


def main(quick: bool) -> None:
    if quick:
        data, horizon = Dataset("airline", load_airline(), None, (96, 120, 144)), 12
    else:
        data, horizon = load_dataset("ETTh1"), 96
    protocol = LongTermProtocol(data, horizon)

    for forecaster in (LinearForecaster(lookback=horizon), NaiveForecaster()):
        folds = evaluate(
            protocol.configure(forecaster),
            cv=protocol.splitter(),
            y=protocol.y,
            scoring=protocol.metrics,
            # The papers fit once; later windows only bring new history.
            strategy="no-update_params",
            error_score="raise",
        )
        mse, mae = folds.filter(like="test_").mean()
        print(f"{type(forecaster).__name__}: MSE {mse:.3f}, MAE {mae:.3f}, {len(folds)} windows")

    scores = protocol.score(LinearForecaster(lookback=horizon)).scores
    print(f"LinearForecaster in batches: MSE {scores['mse']:.3f}, MAE {scores['mae']:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use a small series, not ETTh1")
    main(parser.parse_args().quick)
