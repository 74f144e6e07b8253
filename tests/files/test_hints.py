import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.files.test_formats import workbook

RANDOM = np.random.default_rng(0)
TIMES = pd.Timestamp("2024-01-01") + pd.to_timedelta(
    np.sort(RANDOM.choice(20 * 1440, 200, False)), "min"
)
PRICES, UNITS = RANDOM.choice([2.5, 4.25, 9.5], 200), RANDOM.integers(1, 5, 200)


@pytest.fixture
def follow(read):
    """Read a refused file with each set of options that the refusal gives."""

    def follow(content):
        with pytest.raises(ValueError) as refusal:
            read(content, warns=...)
        results = {}
        for hint in re.findall(r"(?:Pass|; or) (--.*?) to ", str(refusal.value)):
            words, request = shlex.split(hint), {}
            for flag, value in zip(words[::2], words[1::2], strict=True):
                name = {"id": "ids"}.get(flag[2:], flag[2:].replace("-", "_"))
                several = name in ("ids", "missing")
                request[name] = (*request.get(name, ()), value) if several else value
            results[hint] = read(content, warns=..., **request).y
        return results

    return follow


def daily(values):
    return pd.Series(values, TIMES).resample("D").sum().tolist()


def test_one_message_gives_all_the_options(follow):
    orders = [
        [t.date(), (t + pd.Timedelta(days=2)).date(), p] for t, p in zip(TIMES, PRICES, strict=True)
    ]
    goals = [["Region", "Goal"], ["E", 5], ["W", 7], ["S", 9]]
    content = workbook(Goals=goals, Orders=[["Order Date", "Ship Date", "Sales"], *orders])
    hint, y = next(iter(follow(content).items()))
    assert hint == '--sheet Orders --time "Order Date" --every D --combine sum'
    assert y["Sales"].tolist() == daily(PRICES)


def test_each_side_of_a_doubt_gets_its_own_options(follow):
    results = follow("day;x\n01/02/2024;1,234\n01/03/2024;M\n01/04/2024;2,500")
    found = {(y.index[1].month, y["x"].iloc[0]) for y in results.values()}
    assert found == {(3, 1234), (3, 1.234), (1, 1234)}


def test_an_option_that_leads_nowhere_is_not_offered(read):
    rows = [f"{shop},2024-01-0{day},{day * shop}" for shop in (1, 2) for day in range(1, 9)]
    with pytest.raises(ValueError, match=r"Line 11.*is no time") as refusal:
        read("\n".join(["shop,day,x", *rows[:9], "2,,77", *rows[9:]]))
    assert "--" not in str(refusal.value).rpartition("data")[2]


def test_orders_with_lines_are_one_series_by_the_time_without_blanks(follow):
    first = pd.DataFrame({"Paid at": TIMES, "Total": PRICES * 3, "Created at": TIMES})
    first = first.assign(
        Item=RANDOM.choice(["mug", "cap"], 200), Phone=[f"+1202555{n % 90:04}" for n in UNITS * 7]
    )
    lines = pd.concat([first, first[["Created at"]].assign(Item="bag")[:150]]).sort_index(
        kind="stable"
    )
    results = follow(lines.to_csv(index=False))
    assert [hint for hint in results if "--id" in hint] == []
    y = results['--time "Created at" --every D --combine sum']
    assert y.to_dict("list") == {"Total": daily(PRICES * 3)}


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("Paragon", 500 + np.arange(200)),
        ("Kuitti", np.cumsum(UNITS)),
        ("N° ticket", RANDOM.permutation(200)),
        ("Kontakt", [f"0{n}" for n in RANDOM.integers(10**8, 10**9, 200)]),
        ("Kundennummer", RANDOM.integers(100, 999, 200)),
    ],
)
def test_codes_are_counted_and_never_summed(follow, name, numbers):
    table = pd.DataFrame({"time": TIMES, name: numbers})
    hint, y = next(iter(follow(table.to_csv(index=False)).items()))
    assert (hint, y["count"].tolist()) == ("--every D --combine count", daily(np.ones(200)))
    y = follow(table.assign(paid=PRICES).to_csv(index=False))["--every D --combine sum"]
    assert list(y) == ["paid"]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Unit price", PRICES[::-1]),
        ("za sztukę", PRICES),
        ("m", [f"{100 * p}%" for p in PRICES[::-1]]),
    ],
)
def test_a_price_or_rate_is_averaged_beside_amounts_unless_named(read, name, cells):
    table = pd.DataFrame({"time": TIMES, "n": UNITS, name: cells, "paid": UNITS * PRICES})
    asked = {"content": table.to_csv(index=False), "every": "D", "combine": "sum"}
    y = read(**asked, warns="averaged, not summed").y
    assert (y["n"].tolist(), y["paid"].tolist()) == (daily(UNITS), daily(UNITS * PRICES))
    assert y[name].between(2.5, 9.5).all()
    assert read(**asked, targets=(name,)).y[name].sum() == pytest.approx(PRICES.sum())


def test_measurements_are_first_offered_a_mean(follow):
    content = pd.DataFrame({"time": TIMES, "speed": 60 + UNITS}).to_csv(index=False)
    assert next(iter(follow(content))) == "--every D --combine mean"


def test_rows_are_taken_in_order_within_their_series(follow):
    content = "Month,shop,x\n1-01,a,5\n1-01,b,7\n1-02,a,3\n1-02,b,9"
    assert follow(content)["--time none --id shop"]["x"]["b"].tolist() == [7, 9]
