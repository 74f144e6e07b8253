import errno
import sys

import openpyxl
import pandas as pd
import pytest

import skts
from skts._atomic import drafted
from skts.files.locations import location
from skts.files.rounding import decimals_by_row, rounded
from skts.files.writing import write_table

TABLE = pd.DataFrame({"@id": ["=1+1", "+a", "-b", "Zürich"], "x": [-1.5, 2, 3, 4]})


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.TSV", "\t")])
def test_text_that_looks_like_a_formula_is_escaped(tmp_path, name, separator):
    write_table(TABLE, tmp_path / name)
    expected = "\ufeff'@id,x\n'=1+1,-1.5\n'+a,2.0\n'-b,3.0\nZürich,4.0\n"
    assert (tmp_path / name).read_text("utf-8") == expected.replace(",", separator)


def test_a_workbook_holds_it_as_text(tmp_path):
    times = pd.date_range("2024-01-01", periods=4, freq="h", tz="UTC")
    write_table(TABLE.assign(time=times), tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["@id", *TABLE["@id"]]
    ]
    assert [cell.value for cell in sheet[2]][1:] == [-1.5, "2024-01-01 00:00:00+00:00"]


def test_parquet_holds_it_unchanged(tmp_path):
    write_table(TABLE, tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), TABLE)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_days_in_a_workbook_are_dates_without_a_time(tmp_path, zone):
    days = pd.date_range("2024-03-30", periods=4, tz=zone)
    write_table(TABLE.assign(day=days), tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["C5"]
    assert (cell.value, cell.number_format.lower()) == (pd.Timestamp("2024-04-02"), "yyyy-mm-dd")


def test_a_url_is_written_and_read():
    days = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=3), "x": [4, 2, 7]})
    write_table(days, url := location("memory://written/out.csv"))
    assert skts.read(url)[0]["x"].tolist() == [4, 2, 7]


def test_a_full_disk_names_the_file_and_keeps_the_old_one(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space.*out\.csv"):
        write_table(TABLE, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(sys.platform == "win32", reason="drafts are cleared by age")
def test_the_drafts_of_killed_runs_are_cleared_and_those_of_live_ones_kept(tmp_path):
    with drafted(tmp_path) as live:
        (tmp_path / ".skts-01.part").write_text("half")
        (tmp_path / ".skts-02.part" / "inner").mkdir(parents=True)
        (tmp_path / "theirs.part").touch()
        write_table(TABLE, tmp_path / "out.csv")
        assert {path.name for path in tmp_path.iterdir()} == {live.name, "theirs.part", "out.csv"}


def test_noise_around_a_column_of_zeros_is_rounded_away():
    forecast = pd.Series([1.1e-10, -3e-9])
    decimals = decimals_by_row(pd.Series([0.0] * 9), forecast)
    assert rounded(forecast, decimals).tolist() == [0, 0]
