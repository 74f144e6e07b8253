import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skts.files.formats.grid import Grid, _rows, _split_plain

CLEAN = "date,café,b\n2024-01-30,1.5,10\n2024-01-31,-2.25,20\n2024-02-01,1234.5,30\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
CELLS = [
    ["date", "café", "b"],
    [datetime.date(2024, 1, 30), 1.5, 10],
    [datetime.date(2024, 1, 31), -2.25, 20],
    [datetime.date(2024, 2, 1), 1234.5, 30],
]


def assert_clean(data):
    assert list(data.y.index) == list(pd.date_range("2024-01-30", periods=3))
    assert data.y.to_dict("list") == {"café": [1.5, -2.25, 1234.5], "b": [10, 20, 30]}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def archive(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in files.items():
            packed.writestr(name, content)
    return buffer.getvalue()


SAME = {
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zip": archive({"a/data.csv": CLEAN, "__MACOSX/a/._data.csv": b"\0\5", "README": "v 1, 2"}),
    "zip with notes": archive({"data.csv": CLEAN, "about.csv": "code,name\nAA,Avalon\nBB,Brig"}),
    "zipped xlsx": archive({"data.xlsx": workbook(data=CELLS)}),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in CLEAN.splitlines()),
    "aligned": "# From the till\n" + CLEAN.replace(",", "    "),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "german": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "separate accent": CLEAN.replace("é", "e\u0301"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "title": "Sales, by day, in 2024\n\n" + CLEAN,
    "export details": "Shop 7\nDate,2024-02-02\nRows,3\n" + CLEAN,
    "group names": ",Values,Values\n" + CLEAN,
    "blank rows": HEADER + "\n,,\n".join(ROWS) + "  \n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "files joined": HEADER + HEADER.join(ROWS),
    "row numbers": "," + HEADER + "".join(f"{n},{row}" for n, row in enumerate(ROWS)),
    "row names": HEADER + "".join(f'"{n}",{row}' for n, row in enumerate(ROWS)),
    "xlsx": workbook(data=CELLS),
    "xlsx with title": workbook(data=[["Sales"], [], *([None, *row] for row in CELLS)]),
    "xlsx with notes": workbook(notes=[["Read me"], ["From the till"]], data=CELLS),
    "parquet": pd.DataFrame(CELLS[1:], columns=CELLS[0]).to_parquet(),
    "parquet index": pd.read_csv(io.StringIO(CLEAN), index_col=0, parse_dates=True).to_parquet(),
}


@pytest.mark.parametrize("name", SAME)
def test_a_variant_gives_the_clean_values(read, name):
    assert_clean(read(SAME[name]))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN.encode("cp1252"), "cp1252.*café.*--encoding"),
        (CLEAN + "Total,1233.75,60\n", "line 5: 'Total"),
        (CLEAN + ",1233.75,60\n", "line 5: '1233.75 60'"),
        (CLEAN + "Source: till, web, phone, post\n", "line 5: 'Source"),
        (HEADER + ",[EUR],[kg]\n" + BODY, "line 2"),
        (HEADER + "day,EUR,kg\n" + BODY, "line 2"),
        (CLEAN.replace("\n", ",note\n"), "left out 'note'"),
    ],
)
def test_what_is_guessed_or_skipped_is_announced(read, content, warning):
    assert_clean(read(content, warns=warning))


def test_other_code_pages_are_guessed_or_named(read):
    russian = CLEAN.replace("café", "Выручка магазина за день").encode("cp1251")
    assert read(russian, warns="cp1251").y.columns[0] == "Выручка магазина за день"
    polish = CLEAN.replace("café", "sprzedaż").encode("cp1250")
    assert read(polish, encoding="cp1250").y.columns[0] == "sprzedaż"


def test_numbers_can_be_column_names(read):
    data = read("date,0,1\n" + BODY)
    assert data.y.to_dict("list") == {"0": [1.5, -2.25, 1234.5], "1": [10, 20, 30]}


def test_a_file_without_a_header_loses_no_row(read):
    y = read(BODY, warns="no header").y
    assert y.to_dict("list") == {"column 2": [1.5, -2.25, 1234.5], "column 3": [10, 20, 30]}


def test_two_tables_in_an_archive_need_a_choice(read):
    content = archive({"old.csv": HEADER + ROWS[0] + ROWS[1], "new data.csv": CLEAN})
    with pytest.raises(ValueError, match=r"--sheet old\.csv"):
        read(content)
    assert_clean(read(content, sheet="new data.csv"))


@pytest.mark.parametrize("name", ["gzip", "zip", "xlsx"])
def test_unpacking_stops_at_the_limit(read, monkeypatch, name):
    monkeypatch.setattr("skts.files.formats.unpacking.MOST_BYTES", 50)
    with pytest.raises(ValueError, match="limit for archives"):
        read(SAME[name])


@given(st.text('ab1 ,"\n', max_size=30))
def test_the_fast_split_equals_the_careful_one(text):
    if (fast := _split_plain(text, ",", "file")) is not None:
        careful = Grid.of(_rows(text, ",", "file"), "file")
        assert fast.lines.tolist() == careful.lines.tolist()
        assert fast.widths.tolist() == careful.widths.tolist()
        for row, width in enumerate(careful.widths):
            assert fast.texts(row)[:width] == careful.texts(row)[:width]


def test_two_sheets_of_data_need_a_choice(read):
    content = workbook(old=CELLS[:3], new=CELLS)
    with pytest.raises(ValueError, match=r"'old', 'new'. Pass --sheet old "):
        read(content)
    assert_clean(read(content, sheet="new"))


REFUSED = {
    "is empty": "\n",
    "no rows of data": HEADER,
    "is HTML": "<!DOCTYPE html>\n<p>Not found, 404</p>",
    "encrypted archive": gzip.compress(CLEAN.encode())[:-9],
    "two columns named 'b'": CLEAN.replace("café", "b"),
    "line 4 has 4 cells": CLEAN.replace("1234.5", "1,234.5"),
    "line 3: a quoted cell": CLEAN.replace("-2.25", '"-2.25'),
    "line 2, column 'date': 'soon'": CLEAN.replace("2024-01-30", "soon"),
    "line 3, column 'date': the empty cell is no time": CLEAN.replace("2024-01-31", ""),
    "line 5: the byte 0xE9": CLEAN.encode() + b"\xe9",
    "not a CSV": b"\x89PNG\r\n\x1a\n\x00\x01\x02",
    "is an xls file": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "damaged or encrypted zip or xlsx": SAME["xlsx"][:900],
    "damaged Parquet": SAME["parquet"][:200],
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_broken_file_is_refused_with_its_cause(read, message):
    with pytest.raises(ValueError, match=message):
        read(REFUSED[message])
