from pathlib import Path

import numpy as np
import pytest

from report import cells as page
from report.page import render_page, sheet_of
from report.sheet import Sheet
from report.targets import scorecard
from skts.benchmarks.cells import Cell, forecaster_of, horizons_of
from skts.benchmarks.published import best_published, figures, published
from skts.benchmarks.results import append_record
from tests.benchmarks.records import made_up

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def render(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)

    def page_with(cells, score=0.5, **changes):
        for cell in cells:
            append_record(tmp_path / "results.jsonl", made_up(cell, score, **changes))
        return render_page(tmp_path / "results.jsonl")

    return page_with


def test_the_committed_page_is_the_generated_one():
    if not (DOCS / "benchmarks.jsonl").exists():
        pytest.skip("no results are recorded")
    committed = (DOCS / "benchmarks.md").read_text(encoding="utf-8")
    assert committed == render_page(DOCS / "benchmarks.jsonl")


def test_the_listed_cells_are_exactly_those_that_the_page_reads(render, monkeypatch):
    asked, find = set(), Sheet.find
    monkeypatch.setattr(Sheet, "find", lambda s, c: asked.update(x.key for x in c) or find(s, c))
    render(page.page_cells())
    assert asked == {cell.key for cell in page.page_cells()}


def test_every_listed_cell_can_be_built():
    assert all(forecaster_of(cell).horizon == cell.horizon for cell in page.page_cells())


def test_missing_cells_are_not_run_and_enter_no_mean(render):
    text = render(page.all_horizons("star", "ETTh1")[:3])
    assert "| STAR | 0.500 / 0.500 | 0.500 / 0.500 | 0.500 / 0.500 | not run |" in text
    assert "| STAR | not run | not run | not run | not run | not run | not run |" in text
    assert "were not run: ETTh2, ETTm1," in text


def test_aims_and_floors_are_judged_apart(render, tmp_path):
    render(page.all_horizons("linear", "ETTh1"), 0.42)
    text = render(page.all_horizons("star", "ETTh1"), 0.4235)
    assert "missed" not in text
    assert (
        "| STAR | ETTh1 | **missed**: 0.4235 against 0.4230 | met: 0.4235 against 0.4240 "
        "| met: 0.4235 against 0.4357 | met: 0.4235 against 0.4242 |"
    ) in scorecard(sheet_of(tmp_path / "results.jsonl"))


def test_the_page_says_which_code_measured_each_cell(render):
    render(page.all_horizons("star", "ETTh1"), version="0.1.0", code="")
    text = render([Cell("star", "ETTh1", 96)], 0.3, version="0.2.0", code="abc")
    assert (
        f"**3 of this page's {len(page.page_cells())} cells were measured on skts 0.1.0.**" in text
    )
    assert "1 were measured on skts 0.2.0 (abc), and are marked †." in text
    assert "| STAR | 0.300 / 0.300 † | 0.500 / 0.500 | 0.500 / 0.500 |" in text
    assert "| STAR | 0.450 / 0.450 † | not run |" in text


@pytest.mark.parametrize(("linear", "where"), [(0.403, "ETTh2 at look-back 336."), (0.405, "none")])
def test_linear_is_as_good_within_one_percent(render, linear, where):
    render(page.all_horizons("linear", "ETTh2"), 0.1)
    render(page.all_horizons("linear", "ETTh2", lookback=336), linear)
    text = render(page.all_horizons("autohformer", "ETTh2"), 0.4)
    assert f"as good as the best network on: {where}" in text


def test_a_capped_cell_is_marked_with_its_cap(render):
    text = render([Cell("sigma", "ETTh1", 720, "paper")], 0.504, max_time=600.0, timed_out=True)
    assert "| 720 | 0.504 / 0.504 (capped at 600 s) | 0.480 / 0.468 | +5.0% |" in text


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
