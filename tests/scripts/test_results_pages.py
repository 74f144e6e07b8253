import numpy as np
import pytest

import foundation
import results
import speed
from ledger import Ledger
from markup import weights
from report import gift, papers
from report.sheet import Sheet
from skts.benchmarks.cells import Cell, forecaster_of, horizons_of
from skts.benchmarks.published import best_published, figures, published
from tests.benchmarks.records import made_up


def sheet_of(cells, score=0.5, **changes):
    return Sheet({cell.key: made_up(cell, score, **changes) for cell in cells})


def test_the_committed_pages_are_the_generated_ones():
    for page, text in results.pages().items():
        assert page.read_text(encoding="utf-8") == text, page.name


def test_every_listed_cell_can_be_built():
    cells = [cell for group in results.GROUPS.values() for cell in group]
    assert all(forecaster_of(cell).horizon == cell.horizon for cell in cells)


def test_a_missing_cell_enters_no_mean():
    cells = papers.all_horizons("star", "ETTh1")
    assert "| STAR | 0.500 | 0.500 | 0.500 |  |  |" in papers.by_horizon(sheet_of(cells[:3]))
    assert "| STAR | 0.500 | 0.500 | 0.500 | 0.500 | 0.500 |" in papers.by_horizon(sheet_of(cells))


def test_a_recipe_shows_its_cap_its_changes_and_its_own_published_figure():
    changes = [{"depth": 2}, {"depth": 2, "global_shape": False}]
    cells = [Cell("star", "ETTh1", 96, "paper", overrides=each) for each in changes]
    text = papers.recipes(sheet_of(cells, max_time=600.0, timed_out=True))
    assert "| 96 |  | 0.500 (capped at 600 s) | *0.374* |" in text
    assert "| 96 | `global_shape=False` | 0.500 (capped at 600 s) | *0.432* |" in text
    assert "STAR's runs all set `depth=2`." in text


def test_a_member_that_a_fit_lacks_has_no_weight_there():
    runs = {"a": [{"star": 0.5, "linear": 0.5}, {"star": 1.0}], "b": [{"linear": 1.0}], "c": [{}]}
    assert weights(runs).splitlines()[2:] == ["| a | 0.75 | 0.25 |", "| b | 0.00 | 1.00 |"]
    assert weights({"a": [{"linear": 0.25, "linear-96": 0.75}]}).endswith("| a | 1.00 |")


def test_a_model_stands_among_the_published_ones_only_with_every_task():
    scores = {"relative_mase": 0.7, "relative_wql": 0.455, "coverage": 0.8}
    cells = gift.GROUPS["gift-star"]
    assert "skts" not in gift.summary(sheet_of(cells[1:], scores=scores))
    lines = gift.summary(sheet_of(cells, scores=scores, cpu_seconds=2)).splitlines()
    assert lines[5].startswith("| *TiRex* | no | *0.683* | *0.450* |")
    assert lines[6] == "| **skts STAR** | yes | 0.700 | 0.455 | 80% | 92 |"


def test_seconds_are_compared_within_the_latest_run_alone(tmp_path):
    ledger = Ledger(tmp_path / "speed.jsonl")
    facts = {"code": "", "mse": 0.4, "mae": 0.4, "backtest": 1, "megabytes": 1}
    peer = facts | dict(zip(("library", "model", "budget"), speed.REFERENCE, strict=True))
    ours = facts | {"library": "skts", "model": "star", "budget": "default", "fit": 2}
    ledger.add(peer | {"fit": 59, "beside": "old"})
    ledger.add(ours | {"beside": "new"})
    assert "| 3.0 |  | 1 |" in speed.tables(ledger)["speed"]
    ledger.add(peer | {"fit": 11, "beside": "new"})
    assert "| 3.0 | 4.0 | 1 |" in speed.tables(ledger)["speed"]


def test_a_sample_is_summed_up_only_when_it_is_whole(tmp_path):
    ledger = Ledger(tmp_path / "foundation.jsonl")
    row = {"model": "chronos", "code": "", "beside": "", "mase": 1, "seconds": 2}
    for name, wql in zip(foundation.SAMPLES, [1, 1, 1, 1, 1 / 32, 1], strict=False):
        ledger.add(row | {"set": name, "wql": wql})
    lines = foundation.tables(ledger)["foundation"].splitlines()
    assert lines[2:] == ["| everyday | Chronos-2 | 1.000 | 0.500 | 10.0 |"]


def test_published_means_agree_with_their_horizons():
    checked = 0
    for mean in figures():
        if mean.horizon is None:
            metric = next(iter(mean.scores))
            rows = [
                published(mean.model, mean.dataset, h, metric) for h in horizons_of(mean.dataset)
            ]
            if all(rows):
                checked += 1
                values = np.mean([list(row.scores.values()) for row in rows], axis=0)
                assert values == pytest.approx(list(mean.scores.values()), abs=1e-3), mean
    assert checked == 33


def test_a_figure_from_another_split_is_never_the_best_published():
    assert published("star", "Stock", 96).scores == {"mse": 0.224, "mae": 0.251}
    assert best_published("Stock", 96) is None
