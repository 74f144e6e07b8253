import io

import numpy as np
import pandas as pd
import pytest

from skts import LinearForecaster, load, save

DAYS = pd.date_range("2024-01-01", periods=221, name="date")
RANDOM = np.random.default_rng(0)
PRICE = RANDOM.normal(size=len(DAYS))
WEEK = np.resize([10.0, 12, 11, 15, 20, 30, 8], len(DAYS))
SHOP = pd.DataFrame({"sales": WEEK + 0.05 * RANDOM.normal(size=len(DAYS)), "price": PRICE}, DAYS)
PANEL = pd.concat({1: SHOP[["sales"]], 20: 10 * SHOP[["sales"]]}, names=["shop"])
LINEAR = "forecast shop.csv --horizon 7 --model linear"


@pytest.fixture(autouse=True)
def files(folder):
    SHOP[:200].to_csv("shop.csv")
    SHOP[200:207].drop(columns="sales").to_csv("future.csv")


def printed(result, index=("date",)):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(io.StringIO(result.stdout), index_col=list(index), parse_dates=["date"])


def test_every_numeric_column_is_forecast_as_in_python(skts):
    result = skts(f"{LINEAR} --set lookback=14")
    expected = LinearForecaster(horizon=7, lookback=14).fit(SHOP[:200]).predict(range(1, 8))
    table = printed(result)
    assert result.stderr == ""
    assert list(table.index) == list(DAYS[200:207])
    np.testing.assert_allclose(table[["sales", "price"]], expected, atol=1e-4)


def test_intervals_are_nested_and_all_files_are_written(skts, folder):
    line = f"{LINEAR} --target sales --coverage 0.9 --coverage 0.5"
    table = printed(skts(line))
    order = ["sales_lower_90", "sales_lower_50", "sales", "sales_upper_50", "sales_upper_90"]
    assert sorted(table) == sorted(order)
    assert (np.diff(table[order]) >= 0).all()
    assert skts(f"{line} --out a.xlsx --plot a.png --save a.skts").stdout == ""
    np.testing.assert_allclose(pd.read_excel("a.xlsx", index_col=0), table)
    assert (folder / "a.png").read_bytes().startswith(b"\x89PNG")
    assert load("a.skts").layout_.past == ("price",)


def test_a_long_file_goes_on_from_the_end_of_each_series(skts):
    pd.concat([PANEL[:200], PANEL[221:400]]).to_csv("shop.csv")
    table = printed(skts(f"{LINEAR} --id shop"), ("shop", "date"))
    expected = pd.concat([PANEL[200:207], PANEL[400:407]])
    assert list(table.index) == list(expected.index)
    np.testing.assert_allclose(table, expected, rtol=0.05)


def test_covariates_known_ahead_are_used_also_after_loading(skts):
    SHOP.assign(sales=WEEK - 5 * PRICE)[:200].to_csv("shop.csv")
    table = printed(skts(f"{LINEAR} --future future.csv --save a.skts"))
    np.testing.assert_allclose(table["sales"], (WEEK - 5 * PRICE)[200:207], atol=1.5)
    again = "forecast shop.csv --horizon 7 --load a.skts"
    np.testing.assert_allclose(printed(skts(f"{again} --future future.csv")), table)
    assert "--future" in skts(again).stderr


def test_a_loaded_model_continues_from_new_rows_without_training(skts):
    printed(skts(f"{LINEAR} --target sales --save a.skts"))
    new = SHOP[200:210]
    new.rename(columns=str.upper).assign(other=1).to_csv("new.csv")
    model = load("a.skts").update(new[["sales"]], new[["price"]], update_params=False)
    table = printed(skts("forecast new.csv --horizon 3 --load a.skts --save a.skts"))
    assert list(table.index) == list(DAYS[210:213])
    np.testing.assert_allclose(table, model.predict([1, 2, 3]))
    np.testing.assert_allclose(table, load("a.skts").predict([1, 2, 3]))


def test_a_model_from_python_keeps_its_periods_and_integer_ids(skts):
    periods = PANEL.set_axis(PANEL.index.set_levels(DAYS.to_period(), level="date"))
    model = LinearForecaster(horizon=7).fit(periods)
    save(model, "a.skts")
    PANEL.loc[[20]].to_csv("one.csv")
    table = printed(skts("forecast one.csv --horizon 2 --load a.skts"), ("shop", "date"))
    np.testing.assert_allclose(table, model.predict([1, 2]).loc[[20]])
    PANEL.rename({20: 3}).to_csv("new.csv")
    assert "series '3'" in skts("forecast new.csv --horizon 2 --load a.skts").stderr


def test_the_default_network_repeats_with_its_seed(skts):
    line = "forecast shop.csv --horizon 7 --set max_epochs=1 --set lookback=14"
    line += " --set linear_start=false --save a.skts --seed"
    first, again, other = (printed(skts(f"{line} {seed}")) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert type(load("a.skts")).__name__ == "StarForecaster"


def test_missing_rows_get_one_warning(skts):
    SHOP[:200].drop(DAYS[50]).to_csv("shop.csv")
    (warning,) = skts(LINEAR).stderr.splitlines()
    assert warning.startswith("Warning:")
    assert "2024-02-19" in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set lookbak=3", "Did you mean lookback?"),
        ("--set lookback", "NAME=VALUE"),
        ("--set lookback=many", "lookback"),
        ("--set lookback=5000", "lookback"),
        ("--target profit", "no column 'profit'"),
        ("--coverage 90", "0.9 for 90%"),
        ("--load shop.csv", "leave out --model"),
        ("--future future.csv --horizon 8", "--future"),
        ("--plot nowhere/a.png", "does not exist"),
        ("--plot a.bmp", ".png, .svg, .pdf"),
        ("--save shop.csv", "would overwrite FILE"),
        ("--save old.csv", "would overwrite --out"),
        ("--save .", "is a folder"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_no_file(skts, folder, options, message):
    (folder / "old.csv").write_text("kept")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = skts(f"{LINEAR} --out old.csv {options}")
    assert result.exit_code != 0
    assert result.stdout == ""
    assert message in result.stderr.splitlines()[-1]
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
