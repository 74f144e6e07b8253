"""The command's totals, its report, and the flags that set up a model."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skts import TimeStackerForecaster, load

DAYS = pd.date_range("2024-01-01", "2024-03-20", name="date")
LINE = "forecast a.csv --id region --id item --model zeroshot --horizon 41"


@pytest.fixture(autouse=True)
def sales(folder):
    index = pd.MultiIndex.from_product([["N", "S"], ["007", "tea"], DAYS])
    noise = np.random.default_rng(0).normal(0, 0.1, len(index)).round(3)
    table = pd.DataFrame({"sales": np.repeat([10, 20, 30, 40], len(DAYS)) + noise}, index)
    table.rename_axis(["region", "item", "date"]).to_csv("a.csv")


def written(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), dtype={"item": str})


def test_totals_by_the_calendar_and_by_a_crossed_level(skts):
    table = written(skts(f"{LINE} --total-every M --total-by item --coverage 0.9"))
    assert list(table) == ["item", "date", "sales", "sales_lower_90", "sales_upper_90"]
    assert list(table["item"] + " " + table["date"])[:2] == ["007 2024-03", "007 2024-04"]
    assert_allclose(table["sales"], [31 * 40, 30 * 40, 31 * 60, 30 * 60], rtol=0.005)
    assert table["sales"].between(table["sales_lower_90"], table["sales_upper_90"]).all()


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--total-by all", [4100]),
        ("--total-every all", [410, 820, 1230, 1640]),
        ("--total-every 1 --total-by all", [100] * 41),
    ],
)
def test_what_is_not_named_is_summed_over_time_and_kept_by_series(skts, flags, expected):
    assert_allclose(written(skts(f"{LINE} {flags}"))["sales"], expected, rtol=0.01)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--total-by shop", "Choose from region, item, or all"),
        ("--total-every often", "--total-every: 'often' is not a calendar period"),
        ("--report r.pdf", "must end in .html"),
        ("--report nowhere/r.html", "does not exist"),
        ("--cap high", "write auto, none or a value"),
        ("--sp 7,0", "write auto, none or a value"),
        ("--recipe paper", "is for the networks"),
        ("--total-by all --dask local --out o", "cannot be used with --dask"),
    ],
)
def test_a_wrong_flag_is_refused(skts, flags, message):
    result = skts(f"{LINE} {flags}")
    assert result.exit_code != 0
    assert message in result.stderr


@pytest.mark.slow
def test_the_paper_recipe_is_the_one_that_python_gives(skts):
    line = "forecast a.csv --horizon 3 --model timestacker --recipe paper --save m.skts"
    written(skts(f"{line} --id region --id item --set max_epochs=1 --set steps_per_epoch=2"))
    expected = TimeStackerForecaster.from_paper(max_epochs=1, steps_per_epoch=2, random_state=0)
    assert load("m.skts").get_params() == expected.get_params()


@pytest.mark.slow
def test_the_report_lists_the_warnings_of_the_run(skts, folder):
    pd.read_csv("a.csv", dtype=str).drop(5).to_csv("a.csv", index=False)
    result = skts(f"{LINE} --report r.html --coverage 0.5 --coverage 0.9")
    assert len(written(result)) == 4 * 41
    page = (folder / "r.html").read_text(encoding="utf-8")
    assert "90% interval" in page
    assert "<th>007</th>" in page
    assert result.stderr.count("Warning:") == page.count("<li>") > 0


def test_the_cap_and_the_periods_reach_the_model(skts):
    table = written(skts(f"{LINE} --cap 25 --sp 7,14 --save m.skts"))
    assert (table["sales"].max(), list(load("m.skts").sp)) == (25, [7, 14])
    written(skts(f"{LINE} --cap none --sp none --save m.skts"))
    assert load("m.skts").cap is load("m.skts").sp is None


@pytest.mark.slow
def test_a_saved_model_with_covariates_goes_on_for_some_of_its_series(skts, folder):
    table = pd.read_csv("a.csv", dtype=str)
    table["price"] = np.random.default_rng(0).uniform(1, 2, len(table)).round(2)
    north, dates = table["region"] == "N", table["date"]
    table[dates < "2024-03-10"].to_csv("old.csv", index=False)
    table[north & dates.between("2024-03-10", "2024-03-13")].to_csv("new.csv", index=False)
    table.drop(columns="sales").to_csv("plan.csv", index=False)
    common = "--horizon 7 --future plan.csv --id region --id item"
    written(skts(f"forecast old.csv {common} --model linear --save m.skts"))
    totals = written(
        skts(f"forecast new.csv {common} --load m.skts --total-every 7 --report r.html")
    )
    assert_allclose(totals["sales"], [70, 140], rtol=0.01)
    assert (folder / "r.html").exists()
