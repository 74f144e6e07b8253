import numpy as np
import pandas as pd
import pytest

import skts
from skts.files.request import Request
from skts.files.resuming import read_as_trained
from tests.files.test_formats import workbook

MONTHS = list(pd.date_range("2023-01-01", periods=8, freq="MS").strftime("%Y-%m"))
DAYS = list(pd.date_range("2024-01-01", periods=14).strftime("%Y-%m-%d"))
RANDOM = np.random.default_rng(0)
A, B, C, D = (RANDOM.integers(level, 2 * level, 8) for level in (5000, 900, 2000, 300))
U, V = (RANDOM.integers(level, 2 * level, 14) for level in (50, 20))
FOUR = {("N", "tea"): A, ("N", "jam"): B, ("S", "tea"): C, ("S", "jam"): D}


def text(*rows):
    """Write rows, in which a list or an array is spread over cells."""
    cells = (np.hstack([np.array(c, object, ndmin=1) for c in row or [""]]) for row in rows)
    return "\n".join(",".join(map(str, row)) for row in cells)


def series(data):
    y = data.y.iloc[:, 0]
    levels = list(range(y.index.nlevels - 1)) if y.index.nlevels > 2 else 0
    return {key: values.tolist() for key, values in y.groupby(level=levels)}


def listed(expected):
    return {key: list(values) for key, values in expected.items()}


ONE, TWO = ("line", MONTHS), ("area", "line", MONTHS)
PLAIN = {
    "merged": [TWO, ("N", "tea", A), ("", "jam", B), ("S", "tea", C), ("", "jam", D)],
    "merged on the right": [
        *(("No", "line", "area", MONTHS), (1, "tea", "N", A), (2, "jam", "", B)),
        *((3, "tea", "S", C), (4, "jam", "", D)),
    ],
    "headings": [ONE, ["N"], ("tea", A), ("jam", B), [], ["S"], ("tea", C), ("jam", D)],
    "outline": [TWO, ["N"], ("", "tea", A), ("", "jam", B), ["S"], ("", "tea", C), ("", "jam", D)],
    "a header for each": [
        ("N", MONTHS),
        ("tea", A),
        ("jam", B),
        [],
        ("S", MONTHS),
        ("tea", C),
        ("jam", D),
    ],
    "merged and long": [
        ("area", "line", "month", "x"),
        *(
            (area * (line == "tea" and not n), line * (not n), month, values[n])
            for (area, line), values in FOUR.items()
            for n, month in enumerate(MONTHS)
        ),
    ],
}
WITH_TOTALS = {
    "below": [
        *(TWO, ("N", "tea", A), ("", "jam", B), ("N yht.", "", A + B)),
        *(("S", "tea", C), ("", "jam", D), ("S yht.", "", C + D), ("Kaikki", "", A + B + C + D)),
    ],
    "above": [
        *(ONE, ("all", A + B + C + D), ("N", A + B), ("tea", A), ("jam", B)),
        *(("S", C + D), ("tea", C), ("jam", D)),
    ],
    "amid": [
        *(TWO, ("N", "tea", A), ("N", "jam", B), ("R", "tea", A + C), ("R", "jam", B + D)),
        *(("S", "tea", C), ("S", "jam", D)),
    ],
    "a statement": [
        *(ONE, ["N"], ("tea", A), ("jam", B), ("N zus.", A + B)),
        *(["S"], ("tea", C), ("jam", D), ("S zus.", C + D), ("Rest", A + B - C - D)),
    ],
    "long": [
        ("month", "area", "line", "x"),
        *(
            (month, *key, values[n])
            for n, month in enumerate(MONTHS)
            for key, values in (FOUR | {("N", "T"): A + B, ("S", "T"): C + D}).items()
        ),
    ],
}


@pytest.mark.parametrize("name", PLAIN)
def test_a_label_that_is_written_once_holds_for_the_rows_below(read, name):
    found = series(read(text(*PLAIN[name]), warns=...))
    assert {tuple(sorted(key)): values for key, values in found.items()} == listed(FOUR)


@pytest.mark.parametrize("name", WITH_TOTALS)
def test_totals_are_found_by_their_arithmetic(read, name):
    assert series(read(text(*WITH_TOTALS[name]), warns="left out the totals")) == listed(FOUR)


def test_totals_are_kept_on_request_and_for_a_model_that_has_them(read, tmp_path):
    content = text(ONE, ("tea", A), ("jam", B), ("both", A + B))
    data = read(content, keep_totals=True)
    assert series(data) == listed({"tea": A, "jam": B, "both": A + B})
    layout = skts.LinearForecaster(horizon=1).fit(data.y).layout_
    assert series(read_as_trained(layout, "m", tmp_path / "data", Request(), None)) == series(data)


def test_a_rounded_total_and_a_section_of_one_row(read):
    rows = ("tea", A), ("jam", B), ("N zus.", A + B + [0, 1] * 4), ("oil", C), ("S zus.", C)
    assert set(series(read(text(ONE, *rows), warns="'N zus.', 'S zus.'"))) == {"tea", "jam", "oil"}


def test_revenue_is_not_taken_for_the_total_of_cost_and_profit(read):
    content = text(ONE, ("Revenue", A), ("Cost", C), ("Gross profit", A - C))
    assert series(read(content, warns="'Gross profit'")) == listed({"Revenue": A, "Cost": C})


def test_a_blank_that_a_total_counts_as_zero_is_zero(read):
    fairs = np.array([600, 0, 0, 600, 0, 0, 0, 0])
    content = text(ONE, ("rent", C), ("fairs", [v or "" for v in fairs]), ("Total", C + fairs))
    assert series(read(content, warns="totals"))["fairs"] == list(fairs)


def test_multiples_copies_and_small_counts_are_no_totals(read):
    assert len(series(read(text(ONE, ("a", A), ("b", 2 * A), ("c", 3 * A), ("d", 3 * A))))) == 4
    counts = np.random.default_rng(1).poisson(0.2, (2000, 8))
    assert len(series(read(text(ONE, *((f"i{n}", row) for n, row in enumerate(counts)))))) == 2000


def test_a_copy_that_ends_early_is_no_total(read):
    rising = pd.Series(np.arange(150) * 1.5 + 100, pd.date_range("2024", periods=150), name="x")
    shops = {"long": rising, "early": rising[:100], "short": rising[:9], "late": rising[60:]}
    content = pd.concat(shops, names=["shop", "day"]).to_csv()
    assert set(series(read(content, warns="ended long before"))) == set(shops)


def test_a_blank_label_that_is_not_merged_stays_blank(read):
    rows = ("N", "tea", A), ("N", "jam", B), ("", "oil", C), ("S", "tea", D)
    assert ("", "oil") in series(read(text(TWO, *rows)))


def days(values, part=slice(None)):
    return list(zip(DAYS[part], values[part], strict=True))


WEEKS = slice(7), slice(7, None)


@pytest.mark.parametrize(
    "rows",
    [
        [("Kaikki", U.sum()), *days(U)],
        [("", U.sum()), *days(U)],
        [*days(U), ("2024-01", U.sum()), ("Keskiarvo", U.mean().round(2))],
        [row for week in WEEKS for row in [*days(U, week), ("viikko", U[week].sum())]],
    ],
)
def test_a_total_without_a_time_is_skipped(read, rows):
    assert read(text(("day", "x"), *rows), warns="skipped .* totals").y["x"].tolist() == list(U)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([("day", "x"), ["N"], *days(U), ["S"], *days(V)], None),
        ([["N"], ("day", "x"), *days(U), [], ["S"], ("day", "x"), *days(V)], None),
        ([("day", "x"), ("N", U.sum()), *days(U), ("S", V.sum()), *days(V)], "totals"),
        (
            [
                ("day", "area", "x"),
                *(
                    r
                    for d, u, v in zip(DAYS, U, V, strict=True)
                    for r in [(d, "N", u), ("", "S", v)]
                ),
            ],
            "took the date above",
        ),
    ],
)
def test_headings_and_merged_dates_over_rows_of_times(read, rows, warning):
    assert series(read(text(*rows), warns=warning)) == listed({"N": U, "S": V})


def test_numbered_shops_under_a_merged_date_are_no_totals(read):
    rows = [
        (d * (k == 1), k, x[n]) for n, d in enumerate(DAYS) for k, x in ((1, U), (2, V), (3, V))
    ]
    data = read(text(("day", "shop id", "x"), *rows), warns="took the date above")
    assert series(data) == listed({1: U, 2: V, 3: V})


def test_the_closing_total_of_each_day_is_not_added_to_its_sales(read):
    rows = [
        (day, *row)
        for day, u, v in zip(DAYS, U, V, strict=True)
        for row in [("sale", u), ("sale", v), ("Z", u + v)]
    ]
    data = read(text(("day", "what", "x"), *rows), every="D", combine="sum", warns="'Z'|'what'")
    assert data.y["x"].tolist() == list(U + V)


def test_columns_under_merged_cells_take_their_names(read):
    content = workbook(
        s=[[None, "N", None, "S"], ["day", *"xyxy"], *([d, 1, 2, 3, 4] for d in DAYS)]
    )
    assert list(read(content).y) == ["N x", "N y", "S x", "S y"]


@pytest.mark.parametrize(
    "rows",
    [
        [
            *(["# Overview"], ("day", "users"), *days(U), []),
            *(("channel", "visits"), ("search", 9), ("mail", 4), ("ads", 2), []),
            *(["# Orders"], ("day", "orders"), *days(V)),
        ],
        [
            ("day", "users", "", "day", "orders"),
            *((d, u, "", d, v) for d, u, v in zip(DAYS, U, V, strict=True)),
        ],
    ],
)
def test_the_first_of_several_tables_is_read_and_the_others_named(read, rows):
    content = text(*rows)
    assert read(content, warns="--table 2 for 'day', 'orders'").y["users"].tolist() == list(U)
    assert read(content, table=2).y["orders"].tolist() == list(V)
    with pytest.raises(ValueError, match="has 2 tables"):
        read(content, table=3)


def test_numbered_days_are_dated_by_a_title_that_spans_them(read):
    rows = ("Nth day", "users"), *enumerate(U)
    dated = read(text(["# From 20240101"], ["# To 20240114"], *rows), warns="dated from").y
    assert list(dated.index.strftime("%Y-%m-%d")) == DAYS
    assert list(read(text(["# 20240101 to 20240131"], *rows)).y.index) == list(range(14))
