import numpy as np
import pandas as pd
import pytest

import scoreboard
import scoreboard_cases
from ledger import Ledger
from scoreboard_cases import CASES, Case, Problem, select
from skts import LinearForecaster


@pytest.fixture
def case(monkeypatch, tmp_path):
    """Five rising lines, of which the last 12 rows are scored."""
    index = pd.MultiIndex.from_product([list("abcde"), range(100)])
    y = pd.DataFrame({"y": np.arange(500) + np.random.default_rng(0).normal(0, 1, 500)}, index)
    monkeypatch.setitem(scoreboard_cases.MAKERS, "lines", lambda _: Problem(y, None, 6, 12, 6, 1))
    monkeypatch.setenv("SKTS_CACHE", str(tmp_path))
    return Case("rising", "lines", series=2, rows=60)


def test_a_fit_sees_no_scored_row(case):
    problem = case.problem()
    assert problem.y.groupby(level=0).size().tolist() == [72, 72]
    assert problem.fit(LinearForecaster()).cutoff[0] == 87


def test_a_file_holds_one_run_and_goes_on(case, tmp_path):
    path = tmp_path / "run.jsonl"
    for _ in range(2):
        assert scoreboard.run(path, [case], "linear", 0, {}) == []
    (row,) = Ledger(path).rows()
    assert row["error"] < 1.5
    assert sum(row["shares"].values()) == pytest.approx(1, abs=0.01)
    with pytest.raises(ValueError, match="another model, seed or parameters"):
        scoreboard.run(path, [case], "linear", 0, {"lookback": 8})


def test_groups_are_geometric_means_of_the_shared_sets(tmp_path):
    cases, paths = select(["prices"]), (tmp_path / "a", tmp_path / "b")
    facts = {"wql": 1, "coverage": 0.8, "seconds": 1, "shares": {"star": 1}}
    for path, errors in zip(paths, ([1, 10, 7], [4, 10]), strict=True):
        for case, error in zip(cases, errors, strict=False):
            Ledger(path).add(facts | {"case": case.digest, "error": error})
    last = scoreboard.compare(*paths, cases).splitlines()[-1]
    assert last.split()[:4] == ["ALL", "(2)", "2.000", "1.000"]


def test_sets_are_chosen_by_group_source_or_name():
    assert [case.name for case in select(["NP", "hospital"])] == ["hospital", "NP/past", "NP/known"]
    assert select() == list(CASES.values())
    with pytest.raises(ValueError, match="Unknown set 'ETTh9'"):
        select(["ETTh9"])
