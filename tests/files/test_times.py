import pandas as pd
import pytest

DAYS = pd.date_range("2024-04-29", periods=4)
HOURS = pd.date_range("2024-01-30 23:00", periods=15, freq="h")
MONTHS = pd.date_range("1959-11-01", periods=4, freq="MS")


def series(times, name="when"):
    return "\n".join([f"{name},x", *(f'"{time}",{n}.5' for n, time in enumerate(times))])


@pytest.mark.parametrize(
    ("times", "spelling"),
    [
        *((DAYS, spelling) for spelling in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d")),
        *((DAYS, spelling) for spelling in ("%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y%m%d")),
        *((DAYS, spelling) for spelling in ("%d %b %Y", "%d-%b-%y", "%A, %B %d, %Y", "%d%b%Y")),
        *((HOURS, spelling) for spelling in ("%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%Y %I:%M %p")),
        *((MONTHS, spelling) for spelling in ("%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%YM%m", "%Y%m")),
        (pd.date_range("2020-12-21", periods=4, freq="W-MON"), "%G-W%V"),
    ],
)
def test_usual_spellings(read, times, spelling):
    assert list(read(series(times.strftime(spelling))).y.index) == list(times)


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["2023Q4", "2024-Q1", "Q2 2024"], ["2023-10-01", "2024-01-01", "2024-04-01"]),
        (["4Q2023", "1Q2024"], ["2023-10-01", "2024-01-01"]),
        (["Q4-23", "Q1-24"], ["2023-10-01", "2024-01-01"]),
        (["2023-S2", "2024-S1"], ["2023-07-01", "2024-01-01"]),
        (["September 2024", "OCT 2024"], ["2024-09", "2024-10"]),
        (["31. März 2024", "1. April 2024"], ["2024-03-31", "2024-04-01"]),
        (["31 de enero de 2024", "1 de febrero de 2024"], ["2024-01-31", "2024-02-01"]),
        (["2024年1月31日", "2024年2月1日"], ["2024-01-31", "2024-02-01"]),
        (["2024-01-01 - 2024-01-07", "2024-01-08 - 2024-01-14"], ["2024-01-01", "2024-01-08"]),
        (["2024-01-31T05", "2024-01-31T06"], ["2024-01-31 05:00", "2024-01-31 06:00"]),
        (["2024013105", "2024013106"], ["2024-01-31 05:00", "2024-01-31 06:00"]),
        (["202401310530", "202401310600"], ["2024-01-31 05:30", "2024-01-31 06:00"]),
        (["20240131:0510", "20240131:0610"], ["2024-01-31 05:10", "2024-01-31 06:10"]),
        (["31.01.2024 5.30", "31.01.2024 6.00"], ["2024-01-31 05:30", "2024-01-31 06:00"]),
        (["1/31/2024 11 AM", "1/31/2024 12 PM"], ["2024-01-31 11:00", "2024-01-31 12:00"]),
        (
            ["2024-01-31 05:00 EST", "2024-01-31 06:00 EST"],
            ["2024-01-31 05:00", "2024-01-31 06:00"],
        ),
        (["Sept. 30th, 2024", "October 1st, 2024"], ["2024-09-30", "2024-10-01"]),
        (["1/31/2024 23:00", "2/1/2024"], ["2024-01-31 23:00", "2024-02-01"]),
        (["2024-01-31 23:00", "2024-01-31 24:00"], ["2024-01-31 23:00", "2024-02-01"]),
        (["2024-03-31T00:00+01:00", "2024-04-01T00:00+02:00"], ["2024-03-31", "2024-04-01"]),
    ],
)
def test_rarer_spellings(read, cells, times):
    assert list(read(series(cells)).y.index) == [pd.Timestamp(time) for time in times]


def test_one_offset_is_kept_and_several_become_utc(read):
    winter = ["2024-10-27 02:00:00-03:30", "2024-10-27 03:00:00-03:30"]
    assert list(map(str, read(series(winter)).y.index)) == winter
    change = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Berlin")
    assert list(read(series(change), warns="UTC").y.index) == list(change)


def test_day_and_month_that_cannot_be_told_apart(read):
    content = series(["01/02/2024", "01/03/2024", "01/04/2024"])
    with pytest.raises(ValueError, match=r"line 2.*--date-format %d/%m/%Y .* %m/%d/%Y "):
        read(content)
    assert read(content, date_format="%d/%m/%Y").y.index.month.tolist() == [2, 3, 4]
    assert read(content, date_format="%m/%d/%Y").y.index.day.tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("spelling", "given"),
    [("%d/%m/%Y %H:%M", "%d/%m/%Y"), ("%d/%m/%Y %H:%M",) * 2, ("%Y%m%d%H",) * 2],
)
def test_a_format_may_leave_out_the_time_of_day(read, spelling, given):
    data = read(series(HOURS.strftime(spelling)), time="when", date_format=given)
    assert list(data.y.index) == list(HOURS)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-02-28", "2024-02-29", "2024-02-30"], "line 4.*'2024-02-30' is not a date"),
        (["13/01/2024", "14/01/2024", "01/15/2024"], "line 4.*is not a date"),
        (["2024-12-01", "13/01/2024", "14/01/2024"], "line 2.*is not a date"),
        (["2024-01-01", "2024-01-02", "today"], "line 4.*is not a date"),
        (["Jan 24", "Jan 25", "Jan 26"], "not a full date"),
        (["2024-01-01 10:00", "2024-01-01 25:00"], "line 3.*impossible time"),
        (["2024-01-01 10:00Z", "2024-01-01 11:00"], "line 3.*no UTC offset"),
    ],
)
def test_a_bad_date_is_named(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(series(cells))


@pytest.mark.parametrize(
    ("counts", "meaning"),
    [
        ([45321.958333, 45322, 45322.041667], "serial"),
        ([1706655600, 1706659200, 1706662800], "Unix seconds"),
        ([1706655600000, 1706659200000, 1706662800000], "Unix milliseconds"),
    ],
)
def test_dates_that_are_counted(read, counts, meaning):
    assert list(read(series(counts, "date"), warns=meaning).y.index) == list(HOURS[:3])


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("x,Year\n1.5,2001\n2.5,2002", [2001, 2002]),
        ("run,x\n7,1.5\n8,2.5", [7, 8]),
        (",x\n0,1.5\n1,2.5", [0, 1]),
        ("year,month,x\n1959,11,1.5\n1959,12,2.5", MONTHS[:2]),
        ("Year,Month,x\n1959,Nov,1.5\n1959,Dec,2.5", MONTHS[:2]),
        ("year,quarter,x\n1959,4,1.5\n1960,Q1,2.5", pd.to_datetime(["1959-10", "1960-01"])),
        ("Date,Time,x\n31/01/2024,0:00,1.5\n31/01/2024,1:00,2.5", HOURS[1:3]),
        ("date,hour,x\n2024-01-31,0,1.5\n2024-01-31,1,2.5", HOURS[1:3]),
        ("year,month,x\n1959,September,1.5\n,October,2.5", pd.to_datetime(["1959-09", "1959-10"])),
        ("Year,Period,x\n1959,M11,1.5\n1959,M12,2.5", MONTHS[:2]),
        ("YEAR,DOY,x\n2024,120,1.5\n2024,121,2.5", DAYS[:2]),
        ("YEAR,WEEK,x\n2024,1,1.5\n2024,2,2.5", pd.to_datetime(["2024-01-01", "2024-01-08"])),
        ("YEAR,MO,DY,HR,x\n2024,1,31,0,1.5\n2024,1,31,1,2.5", HOURS[1:3]),
        ("Date;Time;x\n31/01/2024;00.00.00;1,5\n31/01/2024;01.00.00;2,5", HOURS[1:3]),
        ("date,time,x\n20240131,0000,1.5\n20240131,0100,2.5", HOURS[1:3]),
        ("date,slot,x\n2024-01-31,00:00 - 01:00,1.5\n2024-01-31,01:00 - 02:00,2.5", HOURS[1:3]),
        ("month;x\n11.1959;1,5\n12.1959;2,5", MONTHS[:2]),
        ("season,x\n2010-11,1.5\n2011-12,2.5", [2010, 2011]),
        ("month,x\n2010-11,1.5\n2010-12,2.5", pd.to_datetime(["2010-11", "2010-12"])),
        ("2024\nyear,x\n2001,1.5\n2002,2.5", [2001, 2002]),
    ],
)
def test_the_time_is_found_in_other_columns(read, content, times):
    assert read(content).y.to_dict() == {"x": dict(zip(times, [1.5, 2.5], strict=True))}


@pytest.mark.parametrize(
    "content",
    ["a,b\n5,1.5\n9,2.5", "sent,paid,x\n2024-01-01,2024-01-05,1\n2024-01-02,2024-01-09,2"],
)
def test_an_unclear_time_column_is_asked_for(read, content):
    with pytest.raises(ValueError, match="--time"):
        read(content)


def test_the_only_regular_reading_of_day_and_month_is_taken(read):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    ranges = [f"{hour:%d.%m.%Y %H:%M} - {hour + hours.freq:%d.%m.%Y %H:%M}" for hour in hours]
    assert list(read(series(ranges), warns="%d.%m.%Y").y.index) == list(hours)
    both = "%d.%m.%Y %H:%M - %d.%m.%Y %H:%M"
    assert list(read(series(ranges), date_format=both).y.index) == list(hours)
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    assert list(read(series(months.strftime("%m/%d/%Y")), warns="%m/%d").y.index) == list(months)


def test_years_with_a_fraction_are_months(read):
    data = read(series([1959.833, 1959.917, 1960, 1960.083], "time"), warns="fraction")
    assert list(data.y.index) == list(MONTHS)


def test_rows_without_usable_times_are_taken_in_order(read):
    content = "Month,shop,x\n1-01,a,5\n1-01,b,7\n1-02,a,3\n1-02,b,9"
    with pytest.raises(ValueError, match="--time none"):
        read(content)
    y = read(content, time="none", ids=("shop",), warns="left out 'Month'").y
    assert y["x"].to_dict() == {("a", 1): 5, ("a", 2): 3, ("b", 1): 7, ("b", 2): 9}


def test_the_date_of_the_export_is_not_the_time(read):
    rows = [
        f"0{geo}/11/25 11:00:00,A,G{geo},{2020 + n},{geo}.{n}" for geo in (1, 2) for n in (0, 1)
    ]
    content = "\n".join(["LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE", *rows])
    y = read(content, warns="LAST UPDATE").y["OBS_VALUE"]
    assert y.to_dict() == {("G1", 2020): 1, ("G1", 2021): 1.1, ("G2", 2020): 2, ("G2", 2021): 2.1}
