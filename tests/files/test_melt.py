import datetime

import pandas as pd
import pytest

from tests.files.test_formats import workbook

VALUES = {"Avalon": [10, 12, 15], "Brigia": [7, 8, 6]}
YEARS = [2021, 2022, 2023]
MONTHS = list(pd.date_range("2024-01-01", periods=3, freq="MS"))


def across(heads, labels="Region", row="{name}", separator=","):
    lines = [[labels, *heads]] + [[row.format(name=n), *v] for n, v in VALUES.items()]
    return "\n".join(separator.join(map(str, line)) for line in lines)


def long(times):
    return {(n, t): v for n, values in VALUES.items() for t, v in zip(times, values, strict=True)}


@pytest.mark.parametrize(
    ("heads", "times"),
    [
        (YEARS, YEARS),
        (YEARS[::-1], YEARS[::-1]),
        ([f"{year} [YR{year}]" for year in YEARS], YEARS),
        ([f"Y{year}" for year in YEARS], YEARS),
        (["Jan-24", "Feb-24", "Mar-24"], MONTHS),
        (["2024M01", "2024M02", "2024M03"], MONTHS),
        (["1/30/20", "1/31/20", "2/1/20"], pd.date_range("2020-01-30", periods=3)),
        (["01.2024", "02.2024", "03.2024"], MONTHS),
        (["d_1", "d_2", "d_3"], [1, 2, 3]),
    ],
)
def test_each_row_is_a_series(read, heads, times):
    assert read(across(heads)).y["value"].to_dict() == long(times)


def test_titles_labels_and_blank_ends_are_set_aside(read):
    content = (
        '"Data Source","Indicators",\n\n"Last Updated Date","2025-01-01",\n\n'
        '"Country Name","Country Code","Indicator Name","2020","2021","2022","2023","2024",\n'
        '"Avalon","AVA","Milk, total","","10","12","15","",\n'
        '"Corin","COR","Milk, total","","","","","",\n'
        '"Brigia","BRI","Milk, total","","7","8","6","",\n'
    )
    y = read(content, warns="skipped 1 series without values: 'Corin'").y
    assert y.index.names == ["Country Name", "year"]
    assert y["value"].to_dict() == long(YEARS)


def test_several_labels_may_be_needed_and_some_be_blank(read):
    content = (
        "State,Country,Lat,2021,2022,2023\n,A,1.5,1,2,3\nN,B,2.5,4,5,6\nS,B,3.5,7,8,9\n,C,4.5,1,1,2"
    )
    y = read(content, warns="'Lat'").y["value"]
    assert y.index.names == ["State", "Country", "year"]
    assert (y["", "A", 2022], y["S", "B", 2023]) == (2, 9)


def test_a_sheet_with_dates_and_a_total(read):
    heads = [datetime.date(2024, month, 1) for month in (1, 2, 3)]
    rows = [[None, name, *values, sum(values)] for name, values in VALUES.items()]
    content = workbook(plan=[["Sales"], [], [None, None, *heads, "Total"], *rows])
    assert read(content, warns="'Total'").y["value"].to_dict() == long(MONTHS)


def test_months_under_their_years(read):
    content = ",2023,,2024,\n,Nov,Dec,Jan,Feb\ntea,4,2,7,5"
    y = read(content).y["value"]["tea"]
    assert y.to_dict() == dict(
        zip(pd.date_range("2023-11-01", periods=4, freq="MS"), [4, 2, 7, 5], strict=True)
    )


@pytest.mark.parametrize("turned", [False, True])
def test_a_grid_of_years_and_months_is_one_series(read, turned):
    months = pd.date_range("2021-01-01", periods=36, freq="MS")
    values = pd.Series(range(36), months) ** 2
    grid = pd.DataFrame(values.to_numpy().reshape(3, 12), YEARS, months[:12].strftime("%b"))
    grid = grid.astype(str).rename_axis(index="Year", columns="Month")
    grid.iloc[-1, -2:] = "***"
    assert read((grid.T if turned else grid).to_csv()).y["value"].to_dict() == values[:34].to_dict()


def test_hours_across_complete_the_dates(read):
    y = read("day,00:00,08:00,16:00\n2024-01-30,4,2,7\n2024-01-31,5,1,8").y["value"]
    assert list(y.index) == list(pd.date_range("2024-01-30", periods=6, freq="8h"))
    assert y.tolist() == [4, 2, 7, 5, 1, 8]


@pytest.mark.parametrize(
    "content",
    [
        "date,2001,2002,2003\n2024-01-01,1,2,3\n2024-01-02,4,5,6",
        "date,Q1,Q2,Q3\n2024-01-01,1,2,3\n2024-01-02,4,5,6",
        "date,a,b,c\n2024-01-01,2001,2002,2003\n2024-01-02,4,5,6",
    ],
)
def test_a_table_with_its_own_times_stays_wide(read, content):
    assert read(content).y.iloc[1].tolist() == [4, 5, 6]


def test_a_bad_cell_is_named_by_its_own_column(read):
    with pytest.raises(ValueError, match="line 3, column '2022': 'x'"):
        read(across(YEARS).replace(",8,", ",x,"))


def test_flags_and_colons_of_a_statistics_office(read):
    content = "unit,geo\t2024-01 \t2024-02 \t2024-03 \n"
    content += "PC,AT\t: \t10.25 \t11.30 p\nPC,BE\t12.15 \t13.40 \t: c"
    y = read(content, warns="footnote").y["value"]
    assert y["PC,AT"].to_dict() == {MONTHS[1]: 10.25, MONTHS[2]: 11.3}
    assert y["PC,BE"].to_dict() == {MONTHS[0]: 12.15, MONTHS[1]: 13.4}


def test_a_last_row_of_totals_is_no_series(read):
    data = read(across(YEARS) + "\nTotal,17,20,21", warns="totals")
    assert data.y["value"].to_dict() == long(YEARS)
