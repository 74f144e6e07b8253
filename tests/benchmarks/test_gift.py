import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.naive import NaiveForecaster
from typer.testing import CliRunner

from skts.benchmarks import GiftProtocol
from skts.benchmarks.gift.published import published_means, published_scores
from skts.benchmarks.gift.tasks import TASKS
from skts.cli.app import app

DAYS = 850


@pytest.fixture
def river(monkeypatch, tmp_path):
    """Stand in for the river with a flow that rises by 1 a day."""
    flow = pd.Series(np.arange(1.0, DAYS + 1), pd.date_range("2001", periods=DAYS), name="flow")
    (tmp_path / "gift").mkdir()
    flow.to_csv(tmp_path / "gift" / "saugeen.csv")
    monkeypatch.setenv("SKTS_DATA", str(tmp_path))


def test_every_published_model_has_exactly_our_tasks():
    assert len(TASKS) == 46
    assert all(set(scores) == set(TASKS) for scores in published_scores().values())
    assert published_means(TASKS)["seasonal_naive"] == pytest.approx({"mase": 1, "wql": 1})


@pytest.mark.usefixtures("river")
def test_each_window_is_forecast_from_the_rows_just_before_it():
    protocol = GiftProtocol("saugeen/D/short")
    assert [len(history) for history in protocol.histories()] == [760, 790, 820]
    outcome = protocol.score(NaiveForecaster())
    assert outcome.windows == 3
    assert outcome.scores["mase"] == pytest.approx(np.arange(1, 31).mean())


@pytest.mark.usefixtures("river")
def test_validation_ends_where_the_test_windows_begin():
    test, validation = (GiftProtocol("saugeen/d/short", part=p) for p in ("test", "validation"))
    assert validation.y.equals(test.y_fit)
    assert len(validation.y_fit) == DAYS - 180
    points = np.full((90, 9), 700.0)
    assert "relative_wql" in test.score_deciles(points)
    assert "relative_wql" not in validation.score_deciles(points)
    with pytest.raises(ValueError, match="not \\(90, 9\\)"):
        test.score_deciles(points[1:])


def test_an_unknown_task_and_a_missing_file_are_named():
    with pytest.raises(ValueError, match="Choose from: ett1/15T/short"):
        GiftProtocol("ett3/H/short")
    with pytest.raises(FileNotFoundError, match=r"gift/m_dense\.csv"):
        GiftProtocol("m_dense/H/short")


@pytest.mark.usefixtures("river")
def test_the_command_sets_a_task_beside_the_published_models(tmp_path):
    line = ["bench", "--model=naive", "--dataset=saugeen/D/short", f"--results={tmp_path / 'r'}"]
    shown = CliRunner().invoke(app, line).stdout
    assert "MASE 15.500" in shown
    assert "seasonal_naive (published) over seasonal naive, on 1 task(s): MASE 1.000" in shown


@pytest.mark.slow
@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("task", {(t.source, t.step): name for name, t in TASKS.items()}.values())
def test_the_seasonal_naive_forecast_has_its_published_mase(task):
    protocol = GiftProtocol(task)
    filled = (pd.Series(history).ffill().bfill().to_numpy() for history in protocol.histories())
    points = np.concatenate([np.resize(y[-protocol.period :], protocol.horizon) for y in filled])
    scores = protocol.score_deciles(points[:, None].repeat(9, axis=1))
    assert scores["relative_mase"] == pytest.approx(1, abs=1e-3)
