import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from skts import SigmaForecaster
from skts.benchmarks import runner
from skts.benchmarks.cells import Cell, expand, forecaster_of
from skts.benchmarks.results import append_record, fingerprint, read_records
from tests.benchmarks.records import made_up

FIRST, SECOND = Cell("naive", "Stock", 1), Cell("naive", "Stock", 2)


@pytest.fixture
def results(tmp_path):
    return tmp_path / "results.jsonl"


@pytest.fixture
def measured(monkeypatch):
    cells = []
    monkeypatch.setattr(runner, "measure", lambda cell, **_: cells.append(cell) or made_up(cell))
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


def test_a_writer_waits_for_the_one_that_holds_the_file(results):
    writer = threading.Thread(target=append_record, args=(results, made_up(FIRST)))
    with FileLock(f"{results}.lock"):
        writer.start()
        writer.join(0.1)
        assert not results.exists()
    writer.join()
    assert list(read_records(results)) == [FIRST.key]


def test_a_cell_from_other_code_is_measured_again(results, measured):
    append_record(results, made_up(FIRST, code="other"))
    append_record(results, made_up(SECOND))
    runner.run([FIRST, SECOND], results, say=print)
    assert measured == [FIRST]
    assert read_records(results)[FIRST.key].code == fingerprint()


def test_a_line_of_the_first_release_is_read_but_not_reused(results, measured):
    append_record(results, made_up(FIRST))
    entry = json.loads(results.read_text())
    later = ("code", "part", "alone", "sample")
    results.write_text(json.dumps({name: entry[name] for name in entry if name not in later}))
    assert read_records(results) == {FIRST.key: made_up(FIRST, code="")}
    runner.run([FIRST], results, say=print)
    assert measured == [FIRST]


def test_the_fingerprint_follows_source_and_weights_alone(tmp_path):
    prints = []
    for name in ("a.py", "a.pyc", "weights.safetensors", "a.py"):
        (tmp_path / name).write_text(str(len(prints)))
        prints.append(fingerprint.__wrapped__(tmp_path))
    assert prints[0] == prints[1]
    assert len(set(prints)) == 3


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


@pytest.mark.slow
def test_a_cap_that_ends_the_fit_is_recorded(stock):
    record = runner.measure(Cell("timestacker", "Stock", 4, overrides={"lookback": 8}), 1e-3)
    assert (record.timed_out, record.max_time, record.lookback) == (True, 1e-3, 8)
