import pytest

import everyday
from ledger import Ledger
from skts.benchmarks.everyday_sets import COMPETITIONS


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "results.jsonl")


def add(ledger, dataset, ratio, code="a"):
    scores = {"mase": 1, "wql": 1, "coverage": 0.8, "relative_mase": ratio, "relative_wql": 0.5}
    row = {"scores": scores, "seconds": 1, "naive": {"mase": 2, "wql": 2}}
    ledger.measure(lambda: row, model="linear", dataset=dataset, code=code)


def test_only_other_code_measures_again(ledger):
    for ratio, code in ((1, "a"), (2, "a"), (3, "b")):
        add(ledger, "hospital", ratio, code)
    assert [row["scores"]["relative_mase"] for row in ledger.rows()] == [1, 3]
    assert ledger.find(dataset="hospital")["code"] == "b"


def test_the_summary_is_a_geometric_mean_of_all_nine_sets_or_absent(ledger):
    for dataset in COMPETITIONS[1:]:
        add(ledger, dataset, 1)
    assert "Linear" not in everyday.summary(ledger)
    add(ledger, COMPETITIONS[0], 2**9)
    assert "| Linear | 2.000 | 0.500 | 80% | 9.0 |" in everyday.summary(ledger)
