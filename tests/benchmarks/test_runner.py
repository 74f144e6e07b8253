import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from skts import SigmaForecaster
from skts.benchmarks import runner
from skts.benchmarks.cells import Cell, expand, forecaster_of
from skts.benchmarks.results import append_record, read_records
from tests.benchmarks.records import made_up

FIRST, SECOND = Cell("naive", "Stock", 1), Cell("naive", "Stock", 2)


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results.jsonl"


@pytest.fixture
def measured(monkeypatch):
    cells = []
    monkeypatch.setattr(runner, "measure", lambda cell, _: cells.append(cell) or made_up(cell))
    return cells


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (Cell("star", "ETTh1", 720, seed=2), {"lookback": 96, "horizon": 720, "random_state": 2}),
        (Cell("autohformer", "Weather", 96), {"lookback": 336, "max_time": None}),
        (Cell("sigma", "PEMS04", 12), {"lookback": 336}),
        (Cell("linear", "ETTh1", 96, overrides={"lookback": 336}), {"lookback": 336}),
        (Cell("auto", "ETTh1", 96), {"lookback": "auto"}),
        (Cell("autohformer", "NP", 24, covariates="past"), {"lookback": 168}),
        (Cell("star", "M4-Hourly", 48), {"lookback": "auto", "loss": "smape", "half_life": 480}),
        (Cell("linear", "M4-Weekly", 13), {"lookback": "auto", "half_life": 130}),
    ],
    ids=str,
)
def test_default_recipes(cell, expected):
    settings = forecaster_of(cell).get_params()
    assert {name: settings[name] for name in expected} == expected


def test_a_paper_recipe_is_from_paper_under_a_cap():
    cell = Cell("sigma", "ETTh2", 720, "paper")
    paper = SigmaForecaster.from_paper("ETTh2", horizon=720, random_state=0, max_time=1200)
    assert forecaster_of(cell).get_params() == paper.get_params()
    assert forecaster_of(cell, max_time=5).max_time == 5


def test_combinations_take_the_protocols_horizons_without_repeats():
    sets = ["pems08", "NP", "np", "M4-Weekly"]
    cells, skipped = expand(["linear"], sets, (), ["default", "paper"], [0], ["past", "known"])
    assert [(cell.dataset, cell.horizon, cell.covariates) for cell in cells] == [
        *(("PEMS08", horizon, None) for horizon in (12, 24, 48, 96)),
        ("NP", 24, "past"),
        ("NP", 24, "known"),
        ("M4-Weekly", 13, None),
    ]
    assert skipped == ["linear has no paper recipe."]


def test_a_cell_keeps_its_identity_through_the_file(results):
    cell = Cell("timestacker", "ETTh1", 96, overrides={"sizes": (4, 2), "cycle": None})
    append_record(results, made_up(cell, math.nan))
    assert "NaN" not in results.read_text()
    assert math.isnan(read_records(results)[cell.key].scores["mse"])


@pytest.mark.parametrize("kept", [1, 5, 60])
def test_a_cut_line_costs_only_its_own_cell(results, measured, kept):
    append_record(results, made_up(FIRST))
    results.write_text(results.read_text() + results.read_text()[:kept])
    runner.run([FIRST, SECOND], results, say=print)
    assert measured == [SECOND]
    assert list(read_records(results)) == [FIRST.key, SECOND.key]


def test_writers_can_share_a_file(results):
    records = [made_up(Cell("naive", "Stock", 1, seed=seed)) for seed in range(40)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda record: append_record(results, record), records))
    assert read_records(results) == {record.cell.key: record for record in records}


def test_another_kind_of_file_is_left_alone(results):
    results.write_text("date,sales\n")
    with pytest.raises(ValueError, match=r"Line 1 of .* is not a benchmark result"):
        runner.run([FIRST], results, say=print)
    assert results.read_text() == "date,sales\n"


def test_a_cell_that_another_process_finishes_meanwhile_is_skipped(results, measured):
    runner.run([FIRST, SECOND], results, say=lambda _: append_record(results, made_up(SECOND)))
    assert measured == [FIRST]


@pytest.mark.parametrize(
    ("timed_out", "options", "again"),
    [
        (True, {"max_time": 60}, False),
        (True, {"max_time": 61}, True),
        (True, {}, True),
        (True, {"extend": False}, False),
        (False, {}, False),
    ],
)
def test_only_a_longer_cap_repeats_a_capped_cell(results, measured, timed_out, options, again):
    append_record(results, made_up(FIRST, max_time=60, timed_out=timed_out))
    runner.run([FIRST], results, say=print, **options)
    assert measured == [FIRST] * again


def test_a_cap_that_ends_the_fit_is_recorded(stock):
    record = runner.measure(Cell("timestacker", "Stock", 4, overrides={"lookback": 8}), 1e-3)
    assert (record.timed_out, record.max_time, record.lookback) == (True, 1e-3, 8)
