import openpyxl
import pandas as pd
import pytest

from skts.files.writing import write_table

TABLE = pd.DataFrame({"@id": ["=1+1", "+a", "-b", "Zürich"], "x": [-1.5, 2, 3, 4]})


@pytest.mark.parametrize(("name", "separator"), [("out.csv", ","), ("out.TSV", "\t")])
def test_text_that_looks_like_a_formula_is_escaped(tmp_path, name, separator):
    write_table(TABLE, tmp_path / name)
    expected = "\ufeff'@id,x\n'=1+1,-1.5\n'+a,2.0\n'-b,3.0\nZürich,4.0\n"
    assert (tmp_path / name).read_text("utf-8") == expected.replace(",", separator)


def test_a_workbook_holds_it_as_text(tmp_path):
    times = pd.date_range("2024-01-01", periods=4, tz="UTC")
    write_table(TABLE.assign(time=times), tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (text, "s") for text in ["@id", *TABLE["@id"]]
    ]
    assert [cell.value for cell in sheet[2]][1:] == [-1.5, "2024-01-01 00:00:00+00:00"]


def test_parquet_holds_it_unchanged(tmp_path):
    write_table(TABLE, tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), TABLE)
