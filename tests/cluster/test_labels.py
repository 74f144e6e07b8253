"""Times and ids are read on Dask as they are in memory."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skts
from skts import LinearForecaster, cluster
from skts.cluster.columns import Columns
from skts.files.cells import identity
from tests.cluster.panels import NAMES, indexed, scattered, shop

SPELLINGS = {
    "stored": lambda times: times,
    "offsets": lambda times: [time.isoformat() for time in times],
    "wall clock": lambda times: times.strftime("%d.%m.%Y %H:%M"),
    "digits": lambda times: times.strftime("%Y%m%d%H").astype(int),
    "unix": lambda times: times.as_unit("s").asi8,
    "steps": lambda times: np.arange(len(times)),
}
IDS = [["007", "7", "b"], [3, 10, 2], [3.0, 10.0, 2.0], ["North  Gate", " Quay", "NA"]]


@pytest.fixture(autouse=True)
def in_this_process():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


@pytest.fixture(scope="module")
def table():
    return shop(series=4, days=120)


@given(
    start=st.sampled_from(["2024-01-20", "2024-03-29", "2024-03-31"]),
    step=st.sampled_from(["D", "h", "W"]),
    zone=st.sampled_from([None, "UTC", "Europe/Berlin", "Asia/Kolkata"]),
    spelling=st.sampled_from(list(SPELLINGS)),
    ids=st.sampled_from(IDS),
    partitions=st.integers(1, 5),
    as_index=st.booleans(),
)
@settings(max_examples=40, deadline=None, derandomize=True)
def test_both_paths_label_each_row_alike(start, step, zone, spelling, ids, partitions, as_index):
    times = SPELLINGS[spelling](pd.date_range(start, periods=16, freq=step, tz=zone))
    table = pd.concat(
        [pd.DataFrame({"item": key, "date": times}) for key in ids], ignore_index=True
    )
    table["sales"] = np.random.default_rng(0).permutation(len(table)) + 0.5
    frame = scattered(table, partitions)
    if as_index:
        frame = frame.map_partitions(pd.DataFrame.set_index, ["item", "date"])
    with warnings.catch_warnings(action="ignore"):
        y = skts.read(table, **NAMES)[0].reset_index()
        rows = Columns.find(frame, *NAMES.values(), None).select(frame).compute()

    def labels(rows):
        return {row.sales: (str(row.item), str(row.date)) for row in rows.itertuples()}

    assert labels(rows) == labels(y)


def test_days_keep_their_date_across_a_clock_change(table):
    texts = [time.isoformat() for time in table["date"].dt.tz_localize("Europe/Berlin")]
    frame, winter = table.assign(date=texts), table["date"] < "2024-03-30"
    fitted = cluster.fit(LinearForecaster(), scattered(frame[winter]), target="sales", fh=1)
    result = cluster.forecast(fitted, scattered(frame)).compute()
    assert result["date"].dt.strftime("%F %H").tolist() == ["2024-04-30 00"] * 4


def test_a_null_among_whole_numbers_costs_one_series(table, tmp_path):
    numbered = table.assign(
        item=table["item"].str[-1].astype(int), date=table["date"].dt.day_of_year
    )
    numbered = numbered.astype({"item": "Int64", "date": "Int64"})
    numbered.loc[0, "date"], numbered.loc[len(table) - 1, "item"] = None, None
    numbered.to_parquet(tmp_path / "rows.parquet", row_group_size=100)
    stored = cluster.read_parquet(tmp_path)
    for frame in (stored, scattered(numbered.astype(float))):
        with pytest.warns(UserWarning, match=r"0 has a missing or unreadable time.*has no id"):
            fitted = cluster.fit(LinearForecaster(), frame, **NAMES, fh=1)
            result = cluster.forecast(fitted, frame, partitions=1).compute()
        assert result.dtypes.tolist() == [np.int64, np.int64, np.float64]
        assert dict(zip(result["item"], result["date"], strict=True)) == {1: 121, 2: 121, 3: 120}


def test_folders_name_ids_as_they_are_spelled(table, tmp_path):
    rows = table.assign(item=table["item"].str[-3:].mask(table["item"] == "item-002"))
    rows = rows.assign(year=rows["date"].dt.year, month=rows["date"].dt.month)
    rows.to_parquet(tmp_path, partition_cols=["year", "month", "item"], index=False)
    frame = cluster.read_parquet(tmp_path)
    with pytest.warns(UserWarning, match="has no id"):
        fitted = cluster.fit(LinearForecaster(), frame, fh=1)
    assert (list(fitted.layout_.keys), fitted.layout_.covariates) == (["000", "001", "003"], ())


def test_a_multiindex_and_a_folder_of_null_ids(table, tmp_path):
    indexed(table).to_parquet(tmp_path / "panel.parquet")
    fitted = cluster.fit(LinearForecaster(), dd.read_parquet(tmp_path / "panel.parquet"), fh=1)
    assert fitted.layout_.n_series == 4
    rows = table.assign(item=pd.array(table["item"].str[-1].astype(int), "Int64"))
    rows = rows.assign(item=rows["item"].mask(rows["item"] == 2))
    rows.to_parquet(tmp_path / "hive", partition_cols="item", index=False)
    with pytest.warns(UserWarning, match="has no id"):
        fitted = cluster.fit(
            LinearForecaster(), cluster.read_parquet(tmp_path / "hive"), **NAMES, fh=1
        )
    assert list(map(identity, fitted.layout_.keys)) == ["0", "1", "3"]


def test_day_and_month_that_cannot_be_told_apart_are_refused(table):
    early = table[table["date"].dt.day < 12]
    frame = scattered(early.assign(date=early["date"].dt.strftime("%d/%m/%Y")))
    with pytest.raises(ValueError, match=r"'date'.* is ambiguous"):
        cluster.fit(LinearForecaster(), frame, **NAMES)
