import numpy as np
import pandas as pd
import pytest

DAYS = pd.date_range("2023-12-10", periods=60, name="date")
SALES = pd.DataFrame({"sales": np.random.default_rng(0).integers(20, 90, 60)}, DAYS)


def panel(names, level="shop"):
    return pd.concat(dict.fromkeys(names, SALES), names=np.atleast_1d(level).tolist())


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("No", np.arange(60) + 1, "a row counter"),
        ("n", 500 - np.arange(60), "a row counter"),
        ("weekday", (DAYS.day_of_week + 3) % 7, "calendar"),
        ("m", DAYS.month, "calendar"),
        ("yr", DAYS.year - 2023, "calendar"),
        ("decimal date", DAYS.year + DAYS.day_of_year / 367, "calendar"),
        ("CustomerID", np.arange(60) % 11, "a code"),
        ("LATITUDE", 48.1, "a constant"),
    ],
)
def test_a_column_that_measures_nothing_is_left_out_unless_named(read, name, values, reason):
    content = (
        SALES.assign(**{name: values}).reset_index()[[name, "date", "sales"]].to_csv(index=False)
    )
    assert list(read(content, warns=f"left out '{name}'.*{reason}").y) == ["sales"]
    assert read(content, targets=("sales",), warns="left out").X is None
    assert list(read(content, targets=(name,)).y) == [name]


def test_steady_growth_and_a_lone_counter_are_data(read):
    assert list(read(SALES.assign(members=50 * np.arange(60)).to_csv()).y) == ["sales", "members"]
    assert list(read(SALES.assign(sales=np.arange(60)).to_csv()).y) == ["sales"]


def test_text_becomes_a_covariate_if_its_levels_recur(read):
    table = SALES.assign(
        sky=np.resize(["clear", "", "light\u00a0rain"], 60),
        holiday=np.resize(["0", "0", "0", "0", "a", "b"], 60),
        remark=[f"note {n}" for n in range(60)],
    )
    X = read(table.to_csv(), targets=("sales",), warns="left out 'remark'").X
    assert X[:3].to_dict("list") == {"sky": ["clear", None, "light rain"], "holiday": ["0"] * 3}


def test_a_future_without_events_still_has_their_column(read):
    table = SALES.assign(event=np.resize(["fair", "", ""], 60), price=SALES["sales"] / 7)
    data = read(table.to_csv(), future="date,event,price\n2024-02-08,,2.5")
    assert data.future.to_dict("list") == {"event": [None], "price": [2.5]}


def test_whole_number_ids_sort_as_numbers_also_in_the_future(read):
    content = panel([10, 2, 1]).assign(price=np.arange(180) % 4).to_csv()
    data = read(content, ids=("shop",), future="shop,date,price\n2,2024-02-08,1\nnew,2024-02-08,3")
    assert list(data.y.index.unique("shop")) == [1, 2, 10]
    assert list(data.future.index) == [(2, pd.Timestamp("2024-02-08"))]


def test_codes_of_which_a_few_have_letters_are_ids(read):
    codes = ["007", "010", "85A"]
    assert list(read(panel(codes, "sku").to_csv()).y.index.unique("sku")) == codes


def test_all_spaces_in_an_id_are_alike(read):
    content = panel(["North Gate", "Quay"]).to_csv().replace("North Gate", "North\u00a0 Gate", 9)
    assert list(read(content).y.index.unique("shop")) == ["North Gate", "Quay"]


def test_the_fewest_text_columns_that_separate_series_are_ids(read):
    table = panel(
        [(sex, geo) for sex in "FM" for geo in ("AA", "BB")], ["sex", "geo"]
    ).reset_index()
    table = table.assign(name=table["geo"] + " land", flag=np.resize(["", "p", "e"], 240))
    y = read(table.to_csv(index=False), warns="left out 'name', 'flag'").y
    assert y.index.names == ["sex", "geo", "date"]


def test_numeric_ids_are_suggested_together_and_decimals_never(read):
    table = panel([(store, item) for store in (1, 2) for item in (1, 2, 3)], ["store", "item"])
    with pytest.raises(ValueError, match=r"Pass --id store --id item to"):
        read(table.to_csv())
    with pytest.raises(ValueError, match="--combine") as refusal:
        read(panel([1.5, 2.5], "price").to_csv())
    assert "--id" not in str(refusal.value)


def test_a_blank_series_is_skipped_and_an_early_end_is_named(read):
    table = panel(["a", "b", "c"]).astype(float)
    table.loc["b"] = np.nan
    assert list(read(table.to_csv(), warns="without values: 'b'").y.index.unique(0)) == ["a", "c"]
    read(panel(["a", "b"])[:-20].to_csv(), warns="ended long before 2024-02-07: 'b'")
    read(SALES.assign(old=SALES["sales"][:30]).to_csv(), warns="values of 'old' end long before")
