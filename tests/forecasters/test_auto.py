import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from skts import AutoForecaster, backtest
from skts.learning.learners import ridge
from skts.learning.learners.naive import BASELINES
from skts.training.net import WindowNet
from tests.data.samples import noise, rmse, wave
from tests.forecasters.tiny import NETWORKS, tiny

FH = range(1, 7)


def test_the_leaderboard_ranks_every_candidate_and_its_weights_sum_to_one():
    board = tiny("auto", networks=NETWORKS, max_steps=4).fit(wave()).leaderboard_
    assert {*NETWORKS, "linear", "naive", "seasonal-naive"} <= set(board.index)
    assert board["mse"].is_monotonic_increasing
    assert board["weight"].sum() == pytest.approx(1)
    assert (board["weight"] >= 0).all()
    assert board["weight"][-2:].to_dict() == {"naive": 0, "drift": 0}
    assert board.loc[["naive", "seasonal-naive"], "lookback"].tolist() == [1, 12]


def test_the_leaderboard_holds_the_errors_on_the_first_three_quarters_of_the_tail():
    y = wave(160, spread=0.3)
    board = tiny("auto", networks=(), horizon=1, validation=40).fit(y).leaderboard_
    changes = y.diff()[120:150] / y[:120].std(ddof=0)
    assert board.loc["naive", "mse"] == pytest.approx((changes**2).mean(), rel=1e-4)
    assert board.loc["naive", "mae"] == pytest.approx(changes.abs().mean(), rel=1e-4)


@pytest.mark.slow
def test_the_last_quarter_of_the_tail_sets_the_intervals_and_nothing_else():
    y = wave(160, spread=0.3)

    def fit(spoiled_rows):
        spoiled = y + np.isin(np.arange(160), spoiled_rows) * 20 * noise(160)
        fitted = tiny("auto", horizon=6, validation=40).fit(spoiled)
        return fitted.update(y, update_params=False)

    clean, late, early = fit([]), fit(range(150, 160)), fit(range(149, 160))
    assert_frame_equal(late.leaderboard_, clean.leaderboard_, check_exact=True)
    assert late.predict(FH).equals(clean.predict(FH))
    assert (np.diff(late.predict_interval(FH)) > 1.2 * np.diff(clean.predict_interval(FH))).all()
    assert not early.leaderboard_.equals(clean.leaderboard_)


def test_on_a_random_walk_the_blend_is_about_as_good_as_the_last_value():
    y = pd.Series(noise(700).cumsum())
    result = backtest(tiny("auto", horizon=1).fit(y[:400]), y, start=400, horizon=1)
    assert result.scores["mse"] < 1.1 * (y.diff()[400:] ** 2).mean()


def test_max_time_ends_a_large_budget_with_a_usable_model():
    y = wave(126)
    fitted = AutoForecaster(networks=["sigma"], max_steps=4000, max_time=1e-9).fit(y[:120])
    assert fitted.timed_out_
    assert rmse(fitted.predict(FH), y[120:]) < 0.15
    assert not tiny("auto", max_time=1e6).fit(y).timed_out_


def test_without_a_tail_the_kinds_of_fitted_member_weigh_the_same():
    weights = tiny("auto", validation=0).fit(wave()).leaderboard_["weight"]
    kinds = weights.groupby(weights.index.str.split("-").str[0]).sum()
    assert kinds.to_numpy() == pytest.approx(1 / 3)
    assert weights.sum() == pytest.approx(1)
    assert "naive" not in weights


def test_an_unknown_network_gets_the_known_ones():
    with pytest.raises(ValueError, match=r"networks of AutoForecaster must be.*'star'"):
        AutoForecaster(networks=["lstm"]).fit(wave())


def test_each_network_is_fitted_at_the_best_look_back_and_at_another():
    board = tiny("auto", networks=("sigma", "timestacker"), horizon=6).fit(wave(300)).leaderboard_
    for name in ("sigma", "timestacker"):
        (other,) = board.index[board.index.str.startswith(f"{name}-")]
        assert board.loc[name, "lookback"] == board.loc["linear", "lookback"]
        assert other == f"{name}-{board.loc[other, 'lookback']}"
        assert board.loc[other, "lookback"] != board.loc[name, "lookback"]


def test_no_learned_member_reads_more_than_a_given_look_back():
    board = tiny("auto", lookback=15).fit(wave(300)).leaderboard_
    assert board["lookback"].max() == 15
    assert not board.index.str.startswith("timestacker-").any()


@pytest.mark.parametrize("lookback", ["auto", 12])
def test_max_steps_counts_the_steps_of_all_fits(lookback, monkeypatch):
    steps, step = [], WindowNet.train_step
    monkeypatch.setattr(WindowNet, "train_step", lambda *a: steps.append(1) or step(*a))
    settings = {"lookback": lookback, "horizon": 6, "validation": 40}
    tiny("auto", networks=("sigma", "timestacker"), max_steps=4, **settings).fit(wave(300))
    assert len(steps) == 4


@pytest.mark.slow
def test_each_start_is_tried_and_solved_once(monkeypatch):
    sums, original = [], ridge.Moments.of.__func__

    def counted(cls, frame, windows, most, steps=slice(None), impute=False):
        sums.append(
            (
                frame.sizes,
                windows.half_life,
                isinstance(steps, slice),
                int(windows.limits[0]),
            )
        )
        return original(cls, frame, windows, most, steps, impute)

    monkeypatch.setattr(ridge.Moments, "of", classmethod(counted))
    tiny("auto", networks=NETWORKS, max_steps=8, horizon=6).fit(wave(300))
    assert len(sums) == len(set(sums)) > 4


@pytest.mark.slow
def test_a_member_that_is_lucky_on_two_rows_does_not_carry_the_forecast_away():
    y = pd.Series([48.0, 45, 59, 69, 81, 79, 86, 34])
    fitted = AutoForecaster(random_state=0).fit(y, fh=FH)
    assert fitted.leaderboard_["weight"].max() < 0.5
    assert fitted.predict().between(0, 1.5 * y.max()).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_tail_of_one_horizon_writes_off_no_fitted_member_that_is_nearly_the_best(seed):
    y = pd.Series(np.random.default_rng(seed).normal(size=400).cumsum())
    board = tiny("auto", networks=(), horizon=24, validation=32).fit(y).leaderboard_
    board = board.drop(list(BASELINES))
    near = board["mse"] < 1.5 * board["mse"].min()
    assert near.sum() > 1
    assert (board["weight"][near] > 0.03).all()


def test_a_tail_of_six_rows_gives_its_last_to_the_choices():
    y = pd.Series(100 + 3 * noise(36) + 400 * (np.arange(36) % 12 == 11))
    y.index = pd.period_range("2021-01", periods=36, freq="M")
    forecast = tiny("auto", networks=(), zero_shot=0).fit(y[:24], fh=range(1, 13)).predict()
    assert (forecast - y[24:]).abs().mean() < 10
