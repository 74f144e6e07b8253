import numpy as np
import pytest


def column(*cells, separator=";"):
    rows = (f'{step}{separator}"{cell}"' for step, cell in enumerate(cells))
    return "\n".join([f"step{separator}x", *rows])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("1,234", "1,234.5"), [1234, 1234.5]),
        (("1.234", "1.234,5"), [1234, 1234.5]),
        (("1,234", "0,125"), [1.234, 0.125]),
        (("1.234", "1.234.567"), [1234, 1234567]),
        (("1\u00a0234,5", "1 000"), [1234.5, 1000]),
        (("1'234.5", "12,34,567"), [1234.5, 1234567]),
        (("\u22121.5", "(2.5)", "3.5-", "+4"), [-1.5, -2.5, -3.5, 4]),
        (("$1,200.50", "-$3", "($4)"), [1200.5, -3, -4]),
        (("12,5 €", "1,5E-3"), [12.5, 0.0015]),
        (("12.5%", "-50 %"), [0.125, -0.5]),
        (("\uff11\uff12", "3"), [12, 3]),
        (("TRUE", "false"), [1, 0]),
        (("1", "", "n/a", "#DIV/0!", "-", "NaN", "2"), [1, *[np.nan] * 5, 2]),
    ],
)
def test_spellings(read, cells, values):
    np.testing.assert_array_equal(read(column(*cells)).y["x"], values)


@pytest.mark.parametrize(
    ("mark", "separator"), [(".", ";"), (",", ";"), (".", "\t"), (",", ","), (".", ",")]
)
def test_an_ambiguous_number_is_settled_by_the_flag(read, mark, separator):
    content = column(987, f"1{mark}234", separator=separator)
    with pytest.raises(ValueError, match=r"line 3.*ambiguous.*--decimal"):
        read(content)
    assert read(content, decimal=mark).y["x"].tolist() == [987, 1.234]
    assert read(content, decimal={".": ",", ",": "."}[mark]).y["x"].tolist() == [987, 1234]


def test_a_comma_separated_file_has_decimal_points(read):
    assert read(column("1.234", "5.678", separator=",")).y["x"].tolist() == [1.234, 5.678]


def test_another_column_shows_the_decimal_mark(read):
    assert read("t;x;y\n1;1.234;0,5\n2;5.678;1,5").y["x"].tolist() == [1234, 5678]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("about 3", "line 4, column 'x': 'about 3' is not a number"),
        ("3,5", "line 4.*does not fit the decimal mark"),
        ("1,23,4", "line 4.*not a number"),
        ("(-3)", "line 4.*not a number"),
        ("inf", "line 4.*infinite"),
        ("€3", "mixes"),
    ],
)
def test_a_bad_cell_is_named(read, cell, message):
    with pytest.raises(ValueError, match=message):
        read(column("$1.5", "2.5", cell))


@pytest.mark.parametrize(
    ("cell", "value", "warning"),
    [("<1", 0.5, "half the bound"), (">90", 90, "the bound"), ("7.5 p", 7.5, "footnote")],
)
def test_bounds_and_footnotes_are_read_and_announced(read, cell, value, warning):
    assert read(column(3, cell), warns=warning).y["x"].tolist() == [3, value]


def test_a_word_is_missing_on_request(read):
    content = column("M", 2.5, "M", "T", "M", 4)
    np.testing.assert_array_equal(
        read(content, missing=("M", "T")).y["x"], [np.nan, 2.5, np.nan, np.nan, np.nan, 4]
    )
    with pytest.raises(ValueError, match="--missing M --missing T"):
        read(column(1, 2.5, "M", "T", 7))


@pytest.mark.parametrize("code", ["-999", "-99.99", "9999.9", "-200"])
def test_a_code_is_pointed_out_and_missing_on_request(read, code):
    content = column(5.1, 5.4, code, 5.2, 5.9, code, 5.5, 5.3)
    assert read(content, warns=f"--missing {code}").y["x"].iloc[2] == float(code)
    assert read(content, missing=(code,)).y["x"].isna().tolist() == [0, 0, 1, 0, 0, 1, 0, 0]


def test_an_ordinary_extreme_is_no_code(read):
    assert read(column(70, 85, 99, 60, 91, 75, -12)).y["x"].max() == 99
