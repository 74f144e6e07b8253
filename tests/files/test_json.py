import json
import warnings
from contextlib import suppress
from io import BytesIO

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skts

DAYS = pd.date_range("2024-01-30", periods=4)
TEXTS, SECONDS = list(DAYS.strftime("%Y-%m-%d")), DAYS.as_unit("s").asi8.tolist()
A, B = [1.234, 5.5, 2.0, 7.25], [10, 30, 20, 50]
ROWS = list(zip(TEXTS, A, B, strict=True))
RECORDS = [{"date": day, "a": a, "b": b} for day, a, b in ROWS]
FRAME = pd.DataFrame(RECORDS)
DESCRIBED = [{"name": name, "type": "any"} for name in FRAME]
WIDE = {
    "records": json.dumps(RECORDS),
    "lines": "\r\n".join(map(json.dumps, RECORDS)) + "\r\n",
    "utf-16": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "wrapped": json.dumps([{"page": 1}, RECORDS]),
    "columns": json.dumps({"lat": 1.5, "tags": ["x", "y"], "daily": FRAME.to_dict("list")}),
    "rows": json.dumps({"values": [list(FRAME), *ROWS]}),
    "described": json.dumps({"columns": DESCRIBED, "rows": ROWS}),
    "keyed": json.dumps({"rates": {day: {"a": str(a), "b": b} for day, a, b in ROWS}}),
    **{
        o: FRAME.set_index("date").to_json(orient=o) for o in ("columns", "index", "split", "table")
    },
    "numbered": FRAME.to_json(),
}
LONG = {
    "datasets": {"labels": TEXTS, "sets": [{"label": "a", "data": A}, {"label": "b", "data": B}]},
    "by name": {n: list(zip(TEXTS, v, strict=True)) for n, v in (("a", A), ("b", B))},
    "groups": [
        {"day": day, "final": True, "groups": [{"keys": ["a"], "x": a}, {"keys": ["b"], "x": b}]}
        for day, a, b in ROWS
    ],
}


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_table(read, name):
    y = read(WIDE[name]).y
    assert (list(y.index), y.to_dict("list")) == (list(DAYS), {"a": A, "b": B})


@pytest.mark.parametrize("name", LONG)
def test_nested_series(read, name):
    y = read(json.dumps(LONG[name]), warns=...).y.iloc[:, -1]
    assert (list(y["a"].index), y["a"].tolist(), y["b"].tolist()) == (list(DAYS), A, B)


def test_the_points_of_a_chart_have_unix_times(read):
    points = [{"x": x, "y": y} for x, y in zip(SECONDS, A, strict=True)]
    y = read(json.dumps({"name": "Price", "values": points}), warns="Unix seconds").y
    assert y["y"].to_dict() == dict(zip(DAYS, A, strict=True))


def test_the_amount_of_an_order_is_not_repeated_on_its_lines(read):
    content = json.dumps([record | {"lines": [{"n": 1}, {"n": 2}]} for record in RECORDS])
    assert read(content, warns="--table 2").y["b"].tolist() == B
    assert read(content, table=2, every="D", combine="sum").y.to_dict("list") == {"n": [3] * 4}


REFUSED = {
    "line 2, character 9 is not valid JSON": '{"a": 1}\n{"a": 2,,}',
    "deeper than 32": "[" * 40 + "]" * 40,
    "nests deeper": "[" * 200_000,
    "without a list of records": '{"error": "not found"}',
    "record 2, column 'a'": json.dumps(RECORDS).replace("5.5", '"x"'),
    "more than 20,000,000 cells": json.dumps([{f"k{n}": 1} for n in range(5000)]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_broken_or_boundless_json_is_refused(read, message):
    with pytest.raises(ValueError, match=message):
        read(REFUSED[message])


def test_the_size_is_limited(read, monkeypatch):
    monkeypatch.setattr("skts.files.formats.records.MOST_CHARACTERS", 50)
    with pytest.raises(ValueError, match="the limit for JSON"):
        read(WIDE["records"])


WORDS = st.sampled_from([*TEXTS, "0", "1", "", "date", "name", "type", "a", "\ud800"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=20,
)


@given(st.lists(VALUES, min_size=1, max_size=3))
@settings(max_examples=60, deadline=None, derandomize=True)
def test_any_json_is_read_or_refused(value):
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        assert skts.read(BytesIO(json.dumps({"data": value}).encode()))[0].notna().any(axis=None)
