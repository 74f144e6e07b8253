import pandas as pd
import pytest

LONG = "shop,t,x\nNA,2,4\n007,2,2\nNA,1,3\n007,1,1\nNA,3,5\n"
WIDE = "date;sales;price;visits\n30/01/2024;1;1,5;7\n31/01/2024;2;2,5;8\n"


@pytest.mark.parametrize(("name", "ids"), [("north", ()), ("007", ("SHOP",))])
def test_a_long_file_is_sorted_into_series_and_ids_stay_text(read, name, ids):
    y = read(LONG.replace("007", name), ids=ids).y
    assert y.index.is_monotonic_increasing
    assert y["x"].to_dict() == {
        (name, 1): 1,
        (name, 2): 2,
        ("NA", 1): 3,
        ("NA", 2): 4,
        ("NA", 3): 5,
    }


def test_a_numeric_id_has_to_be_named(read):
    with pytest.raises(ValueError, match=r"line 4 and line 5 .* Pass --id shop to"):
        read(LONG.replace("NA", "8"))


def test_one_repeated_row_does_not_make_a_second_series(read):
    with pytest.raises(ValueError, match="line 5 and line 6 have the same time, 4"):
        read("t,x,state\n1,1,ok\n2,2,ok\n3,3,ok\n4,4,ok\n4,5,revised", warns="state")


def test_several_ids_make_a_hierarchy(read):
    y = read("a,b,t,x\np,r,1,1\np,s,1,2\nq,r,1,3", ids=("a", "b")).y
    assert y["x"].to_dict() == {("p", "r", 1): 1, ("p", "s", 1): 2, ("q", "r", 1): 3}


def test_other_columns_are_past_covariates_unless_the_future_has_them(read):
    assert read(WIDE).X is None
    assert read(WIDE, targets=("sales",)).past_covariates == ["price", "visits"]
    data = read(WIDE, future="Day,Price\n2024-02-01,3.5", targets=("sales",))
    assert data.past_covariates == ["visits"]
    assert data.future.to_dict() == {"price": {pd.Timestamp("2024-02-01"): 3.5}}


def test_a_short_future_is_spelled_like_the_history(read):
    data = read(WIDE, future="date;price\n01/02/2024;1,250")
    assert list(data.y) == ["sales", "visits"]
    assert data.future.to_dict() == {"price": {pd.Timestamp("2024-02-01"): 1.25}}


def test_rows_that_wait_for_their_target_get_a_warning(read):
    read(WIDE + "01/02/2024;;3,5;", targets=("sales",), warns="after 2024-01-31.*--future")


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (WIDE, {"targets": ("sale",)}, "no column 'sale' to forecast.*'sales'"),
        (WIDE, {"targets": ("date",)}, "labels the rows"),
        (WIDE, {"ids": ("date",), "time": "date"}, "used twice"),
        (WIDE, {"future": "date,rain\n2024-02-01,1"}, "'rain'.*needs its history"),
        (WIDE, {"future": "date,sales\n2024-02-01,1", "targets": ("sales",)}, "covariates only"),
        (WIDE, {"future": WIDE}, "none to forecast"),
        (WIDE, {"encoding": "latin-99"}, "--encoding latin-99 is unknown"),
        (LONG.replace("007,1", ",1"), {"ids": ("shop",)}, "line 5.*is no id"),
    ],
)
def test_a_request_that_does_not_fit_the_file(read, content, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(content, **arguments)
