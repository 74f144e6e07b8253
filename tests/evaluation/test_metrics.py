import numpy as np
import pandas as pd
import pytest
from scipy.stats import pearsonr
from sklearn.metrics import mean_absolute_error, mean_squared_error
from sktime.performance_metrics.forecasting import mean_absolute_percentage_error

from skts.evaluation.metrics import Tally
from tests.data.samples import noise


@pytest.mark.parametrize("level", [0, 1e9])
def test_chunks_with_gaps_give_the_reference_measures(level):
    truth = level + noise((30, 4, 2)) + np.arange(30)[:, None, None] / 10
    forecast = truth + noise(truth.shape, 1)
    truth[noise(truth.shape, 2) > 1] = truth[7:9] = np.nan
    tally = Tally(4, 2)
    for part in (slice(7), slice(7, 9), slice(9, 30)):
        tally.add(truth[part], forecast[part])
    pair = truth[~np.isnan(truth)], forecast[~np.isnan(truth)]
    assert tally.scores() == pytest.approx(
        {
            "mse": mean_squared_error(*pair),
            "mae": mean_absolute_error(*pair),
            "rmse": mean_squared_error(*pair) ** 0.5,
            "smape": 100 * mean_absolute_percentage_error(*pair, symmetric=True),
            "pearson": pearsonr(*pair).statistic,
        }
    )


@pytest.mark.filterwarnings("error")
def test_exact_zeros_cost_nothing_and_an_unobserved_step_has_no_score():
    tally = Tally(2, 1)
    tally.add(np.array([[[0.0], [np.nan]]]), np.zeros((1, 2, 1)))
    assert tally.scores()["smape"] == 0
    assert np.isnan(tally.scores()["pearson"])
    assert tally.table(pd.Index([1, 2]), over=1)["mae"].isna().tolist() == [False, True]
