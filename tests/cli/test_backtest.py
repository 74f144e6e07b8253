import io

import numpy as np
import pandas as pd
import pytest

from skts import LinearForecaster

DAYS = pd.date_range("2024-01-01", periods=150, name="date")
RISING = pd.DataFrame({"x": np.arange(150.0) + np.resize([0, 0, 0, 0, 0, 9, 9], 150)}, DAYS)


def scores(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col="model")


def test_scores_are_those_worked_out_by_hand(skts):
    RISING.assign(other=np.sin(np.arange(150))).to_csv("a.csv")
    table = scores(skts("backtest a.csv --horizon 2 --model linear --target x"))
    x = RISING["x"].to_numpy()
    errors = np.array([x[first : first + 2] - x[first - 1] for first in range(120, 149)])
    assert list(table.index) == ["linear", "naive", "seasonal naive"]
    assert table.loc["naive", "mae"] == pytest.approx(np.abs(errors).mean(), rel=1e-3)
    assert table.loc["naive", "rmse"] == pytest.approx(np.sqrt(np.square(errors).mean()), rel=1e-3)
    assert table.loc["seasonal naive", "mase"] == pytest.approx(1)
    assert list(table) == ["mae", "rmse", "smape", "mase", "bias", "wql", "coverage"]
    assert table.loc["seasonal naive", "mae"] == pytest.approx(7)


def test_training_ends_before_the_scored_rows_of_each_series(skts, monkeypatch):
    seen, fit = [], LinearForecaster.fit
    monkeypatch.setattr(LinearForecaster, "fit", lambda *args: (seen.append(args[1]), fit(*args)))
    series = {"long": RISING, "early": RISING[:100] + 500, "short": RISING[:11]}
    pd.concat(series, names=["shop"]).to_csv("a.csv")
    result = skts("backtest a.csv --horizon 3 --holdout 10 --model linear")
    assert scores(result).loc["seasonal naive", "mae"] == pytest.approx(7)
    assert "Left out 1 series" in result.stderr
    assert dict(seen[0].index) == {"long": DAYS[139], "early": DAYS[89]}


def test_a_setting_goes_to_the_models_that_have_it(skts):
    RISING.to_csv("a.csv")
    line = "backtest a.csv --horizon 2 --model linear --set lookback=14"
    both = scores(skts(f"{line} --model sigma --set max_epochs=1"))
    assert both.drop("sigma").equals(scores(skts(line)))


@pytest.mark.parametrize("options", ["--horizon 149", "--horizon 5 --holdout 4"])
def test_an_impossible_holdout_is_refused(skts, options):
    RISING.to_csv("a.csv")
    result = skts(f"backtest a.csv {options}")
    assert result.exit_code != 0
    assert "--holdout" in result.stderr.splitlines()[-1]


def test_both_tables_are_written_and_the_worse_series_are_named(skts):
    noise = np.random.default_rng(0).normal(size=150)
    # The first series stops rising just where the holdout begins.
    turning = RISING.assign(x=RISING["x"] - (np.arange(150) - 129).clip(0))
    pd.concat({"turning": turning, "steady": RISING.add(noise, axis=0)}, names=["shop"]).to_csv(
        "a.csv"
    )
    line = "backtest a.csv --horizon 7 --holdout 14 --stride 7 --model linear --set robust=false"
    result = skts(f"{line} --by-series s.csv --forecasts f.csv")
    by_series, long = pd.read_csv("s.csv", index_col=["model", "shop"]), pd.read_csv("f.csv")
    assert list(long)[:4] == ["unique_id", "ds", "cutoff", "y"]
    assert len(long) == 2 * 14
    for model in scores(result).index:
        errors = (long[model] - long["y"]).abs().groupby(long["unique_id"]).mean()
        assert dict(by_series.loc[model, "mae"]) == pytest.approx(dict(errors), rel=1e-3, abs=1e-3)
    assert by_series.loc[("linear", "steady"), "mae_over_seasonal_naive"] < 1
    assert "on 1 of 2 series: 'turning'" in result.stderr
