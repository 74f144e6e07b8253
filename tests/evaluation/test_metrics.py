import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, pearsonr
from sklearn.metrics import mean_absolute_error, mean_pinball_loss, mean_squared_error
from sktime.performance_metrics.forecasting import (
    mean_absolute_percentage_error,
    mean_absolute_scaled_error,
)

from skts.data.panel import Panel
from skts.evaluation.metrics import DECILES, Tally, seasonal_change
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
            "bias": np.sum(pair[1] - pair[0]) / np.abs(pair[0]).sum(),
            "mse": mean_squared_error(*pair),
            "mae": mean_absolute_error(*pair),
            "rmse": mean_squared_error(*pair) ** 0.5,
            "smape": 100 * mean_absolute_percentage_error(*pair, symmetric=True),
            "pearson": pearsonr(*pair).statistic,
        },
    )


@pytest.mark.filterwarnings("error")
def test_exact_zeros_cost_nothing_and_an_unobserved_step_has_no_score():
    tally = Tally(2, 1)
    tally.add(np.array([[[0.0], [np.nan]]]), np.zeros((1, 2, 1)))
    assert tally.scores()["smape"] == 0
    assert np.isnan(tally.scores()["pearson"])
    assert tally.table(pd.Index([1, 2]), over=1)["mae"].isna().tolist() == [False, True]


def test_mase_is_sktimes_and_leaves_out_a_series_that_never_changed():
    history = np.concatenate([noise((20, 1)), np.ones((9, 1)), noise((3, 1))])
    lengths = np.array([20, 9, 3])
    unit = seasonal_change(Panel(history, 0 * lengths, lengths), np.array([15, 9, 3]), 4, 1)
    truth, forecast = noise((3, 5, 1), 1), noise((3, 5, 1), 2)
    tally = Tally(5, 1)
    tally.add(truth, forecast, unit)
    expected = mean_absolute_scaled_error(truth[0], forecast[0], y_train=history[:15], sp=4)
    assert tally.scores()["mase"] == pytest.approx(expected)


def test_the_true_quantiles_cover_what_they_promise_at_the_reference_loss():
    levels, truth = (0.05, *DECILES, 0.95), 3 + noise((5000, 2, 2))
    truth[::7] = np.nan
    quantiles = np.broadcast_to(norm(3).ppf(levels), (*truth.shape, len(levels)))
    tally = Tally(2, 2, levels)
    tally.add(truth, np.full_like(truth, 3), quantiles=quantiles)
    seen = truth[~np.isnan(truth)]
    losses = [mean_pinball_loss(seen, 0 * seen + norm(3).ppf(a), alpha=a) for a in DECILES]
    assert tally.scores()["wql"] == pytest.approx(2 * np.mean(losses) / np.abs(seen).mean())
    coverage = tally.coverage()
    assert coverage.index.tolist() == [0.2, 0.4, 0.6, 0.8, 0.9]
    np.testing.assert_allclose(coverage, coverage.index, atol=0.01)
    assert tally.scores()["coverage"] == coverage[0.8]
