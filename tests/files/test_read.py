import io

import pandas as pd
import polars as pl
import pytest

from skts import read

DAYS = pd.date_range("2024-01-01", periods=3)
LONG = pd.DataFrame(
    {
        "unique_id": [10] * 3 + [2] * 3,
        "ds": [*DAYS, *DAYS],
        "y": [5, 3, 8, 1, None, 4],
        "sky": ["sun", "rain", None] * 2,
    }
)
SOURCES = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "categories": lambda frame: frame.astype({"unique_id": "category", "sky": "category"}),
    "indexed": lambda frame: frame.set_index(["ds", "unique_id"]),
    "periods": lambda frame: frame.assign(ds=frame["ds"].dt.to_period("D")),
    "polars": pl.from_pandas,
    "lazy with dates": lambda frame: pl.from_pandas(frame).lazy().cast({"ds": pl.Date}),
    "open file": lambda frame: io.StringIO(frame.to_csv(index=False)),
}


@pytest.mark.parametrize("kind", SOURCES)
@pytest.mark.filterwarnings("error::UserWarning")
def test_nixtlas_layout_needs_no_keywords(kind):
    y, X = read(SOURCES[kind](LONG))
    assert y.index.names == ["unique_id", "ds"]
    assert list(y.index) == [(key, day) for key in (2, 10) for day in DAYS]
    assert y.fillna(0).to_dict("list") == {"y": [1, 0, 4, 5, 3, 8]}
    assert X.to_dict("list") == {"sky": ["sun", "rain", None] * 2}


def test_prophets_layout_a_series_and_years_across():
    y, X = read(pd.DataFrame({"ds": DAYS.astype(str), "y": [5, 3, 8]}))
    assert (y["y"].to_dict(), X) == (dict(zip(DAYS, [5, 3, 8], strict=True)), None)
    assert read(pd.Series([5, 3, 8], DAYS))[0]["value"].to_dict() == y["y"].to_dict()
    wide = pd.DataFrame({"shop": ["a", "b"], 2021: [1, 4], 2022: [2, 5], 2023: [3, 7]})
    assert read(wide)[0]["value"]["b"].to_dict() == {2021: 4, 2022: 5, 2023: 7}


def test_a_zone_survives_polars():
    times = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Berlin")
    y, _ = read(pl.from_pandas(pd.DataFrame({"at": times, "x": [1, 5, 2, 4, 3]})))
    assert list(map(str, y.index)) == list(map(str, times))


def test_the_future_is_appended_to_the_covariates_and_the_frame_is_untouched():
    frame = LONG.copy()
    later = pd.DataFrame({"unique_id": [2, 10], "ds": "2024-01-04", "sky": ["sun", "fog"]})
    y, X = read(frame, future=later, missing=[8])
    assert X["sky"][10].fillna("").tolist() == ["sun", "rain", "", "fog"]
    assert y["y"].count() == 4
    pd.testing.assert_frame_equal(frame, LONG)


def test_messages_name_keywords_and_point_at_the_caller():
    frame = LONG.rename(columns={"unique_id": "store"}).drop(columns="sky")
    with pytest.raises(ValueError, match=r"row 1 and row 4.*id='store'.*every='D', combine='sum'"):
        read(frame)
    with pytest.warns(match="left out 'note'") as caught:
        read(frame.assign(note="x"), id="store")
    assert caught[0].filename == __file__


def test_what_is_no_table_is_refused():
    with pytest.raises(TypeError, match="polars frame, but got list"):
        read([1, 2, 3])
