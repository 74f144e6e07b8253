import io
import re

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
    assert result.stderr.splitlines() == [
        "Read shop.csv: 200 rows in steps of 1 day, 2024-01-01 to 2024-07-18",
        "  series:     1",
        "  targets:    sales, price",
        "  covariates: none",
    ]
    assert list(table.index) == list(DAYS[200:207])
    np.testing.assert_allclose(table[["sales", "price"]], expected, atol=1e-3)


@pytest.mark.slow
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
    np.testing.assert_allclose(table, model.predict([1, 2, 3]), atol=1e-3)
    np.testing.assert_allclose(table, load("a.skts").predict([1, 2, 3]), atol=1e-3)


def test_a_model_from_python_keeps_its_periods_and_integer_ids(skts):
    periods = PANEL.set_axis(PANEL.index.set_levels(DAYS.to_period(), level="date"))
    model = LinearForecaster(horizon=7).fit(periods)
    save(model, "a.skts")
    PANEL.loc[[20]].to_csv("one.csv")
    table = printed(skts("forecast one.csv --horizon 2 --load a.skts"), ("shop", "date"))
    np.testing.assert_allclose(table, model.predict([1, 2]).loc[[20]], atol=1e-2)
    PANEL.rename({20: 3}).to_csv("new.csv")
    new = printed(skts("forecast new.csv --horizon 2 --load a.skts"), ("shop", "date"))
    np.testing.assert_allclose(new.loc[3], table, rtol=0.05)


@pytest.mark.slow
def test_the_default_network_repeats_with_its_seed(skts):
    line = "forecast shop.csv --horizon 7 --set max_epochs=1 --set lookback=14"
    line += " --set linear_start=false --save a.skts --seed"
    first, again, other = (printed(skts(f"{line} {seed}")) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert type(load("a.skts")).__name__ == "StarForecaster"


def test_standard_input_is_read(skts, folder):
    piped = skts(LINEAR.replace("shop.csv", "-"), (folder / "shop.csv").read_bytes())
    assert piped.stdout == skts(LINEAR).stdout
    assert piped.stderr.startswith("Read standard input")


@pytest.mark.parametrize("model", ["zeroshot", "linear", "star"])
@pytest.mark.slow
def test_no_horizon_is_too_long_for_a_short_series(skts, model):
    SHOP[:12].to_csv("shop.csv")
    table = printed(skts(f"forecast shop.csv --horizon 30 --model {model}"))
    assert list(table.index) == list(DAYS[12:42])
    assert table["sales"].between(0, 60).all()


def test_text_is_a_covariate_and_holidays_are_learned(skts):
    offer = np.random.default_rng(1).choice(["", "leaflet", "tv"], len(DAYS), p=[0.6, 0.2, 0.2])
    offer[200:203] = "tv", "", "leaflet"
    feasts = DAYS[5::18]
    lift = 20.0 * (offer == "tv") + 8 * (offer == "leaflet") + 30 * DAYS.isin(feasts)
    shop = SHOP[["sales"]].add(lift, axis=0).assign(offer=offer)
    shop[:200].to_csv("shop.csv")
    shop[200:207].drop(columns="sales").to_csv("future.csv")
    result = skts(f"{LINEAR} --future future.csv --holidays {','.join(feasts.astype(str))}")
    assert "offer (known ahead)" in result.stderr
    assert DAYS[203] in feasts
    np.testing.assert_allclose(printed(result)["sales"], shop["sales"][200:207], atol=4)


def test_a_column_that_one_series_lacks_is_forecast_for_the_others(skts):
    visits = PANEL["sales"].where(PANEL.index.get_level_values("shop") == 20)
    PANEL.assign(visits=visits).to_csv("shop.csv")
    result = skts(f"{LINEAR} --id shop --coverage 0.8 --plot a.png")
    table = printed(result, ("shop", "date"))
    assert "no values of 'visits'" in result.stderr
    assert table.loc[1].filter(like="visits").isna().all(axis=None)
    np.testing.assert_allclose(table.loc[20, "visits"], 10 * WEEK[4:11], rtol=0.05)


def test_closed_days_are_neither_missing_nor_forecast(skts):
    opened = SHOP[DAYS.day_of_week < 6]
    opened[:150].to_csv("shop.csv")
    result = skts(LINEAR)
    assert "Warning" not in result.stderr
    assert list(printed(result).index) == list(opened.index[150:157])


def test_digits_follow_the_change_and_not_the_level(skts):
    pd.DataFrame({"big": 1e9 + WEEK, "tiny": 1e-9 * WEEK, "plain": 100 * WEEK}, DAYS).to_csv(
        "shop.csv"
    )
    result = skts(LINEAR)
    np.testing.assert_allclose(printed(result)["big"] - 1e9, WEEK[4:11], atol=0.5)
    np.testing.assert_allclose(printed(result)["tiny"] * 1e9, WEEK[4:11], atol=0.5)
    assert re.fullmatch(r"[\d-]+,\d+\.\d{1,3},\d\.?\d{,4}e-\d+,\d+\.\d", result.stdout.split()[1])


def test_a_plot_starts_with_the_largest_series_and_the_likeliest_target(skts, monkeypatch):
    drawn = []
    monkeypatch.setattr("skts.files.writing.write_figure", lambda figure, _: drawn.append(figure))
    panel = PANEL.assign(open=np.arange(len(PANEL)) % 2)[["open", "sales"]]
    panel.to_csv("shop.csv")
    printed(skts(f"{LINEAR} --id shop --plot a.png"), ("shop", "date"))
    assert re.fullmatch(r"shop.*20.*sales", drawn[0].axes[0].get_title("left"))


def test_missing_rows_get_one_warning(skts):
    SHOP[:200].drop(DAYS[50]).to_csv("shop.csv")
    (warning,) = skts(LINEAR).stderr.splitlines()[4:]
    assert warning.startswith("Warning: shop.csv lacks 1 row")
    assert "2024-02-19" in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--set lookbak=3", "Did you mean lookback?"),
        ("--set lookback", "NAME=VALUE"),
        ("--set lookback=many", "lookback"),
        ("--set lookback=5000", "shop.csv is too short for the --set"),
        ("--every fortnight --combine sum", "--every fortnight is not a period"),
        ("--every W", "--combine sum"),
        ("--holidays XX", "--holidays"),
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
    assert not re.search(r"\b[yX]\b|Forecaster", result.stderr)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
