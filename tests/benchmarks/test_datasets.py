import gzip
import hashlib
import io
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from skts.benchmarks import load_dataset
from skts.benchmarks.download import HASHES
from skts.benchmarks.sources import SOURCES

VALUES = np.arange(60.0).reshape(20, 3)


@pytest.fixture
def served(offline, monkeypatch):
    """Serve a dict of path: content, or path: (content, announced length), on loopback."""
    files = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            entry = files.get(self.path.lstrip("/"))
            if entry is None:
                return self.send_error(404)
            content, length = entry if isinstance(entry, tuple) else (entry, len(entry))
            self.send_response(200)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("SKTS_MIRROR", f"http://127.0.0.1:{server.server_port}")
        yield files
        server.shutdown()


@pytest.fixture(autouse=True)
def small_sets(request, monkeypatch):
    if "real_data" not in request.fixturenames:
        for name, source in SOURCES.items():
            shape = (2, 2) if source.layout == "m4" else VALUES.shape
            monkeypatch.setitem(SOURCES, name, replace(source, shape=shape))


def dated(values=VALUES):
    times = pd.date_range("2016-07-01 02:00", periods=len(values), freq="h", name="date")
    return pd.DataFrame(values, times, [" load", "wind", "OT"]).to_csv().encode()


def bare():
    return gzip.compress(pd.DataFrame(VALUES).to_csv(header=False, index=False).encode())


def sensors():
    file = io.BytesIO()
    np.savez(file, data=np.stack([VALUES, -VALUES, -VALUES], axis=2))
    return file.getvalue()


def pin(monkeypatch, file, content):
    monkeypatch.setitem(HASHES, file, hashlib.sha256(content).hexdigest())


@pytest.mark.parametrize(
    ("name", "file", "content", "first", "splits"),
    [
        ("Electricity", "electricity.csv", dated, pd.Timestamp("2016-07-01 02:00"), (14, 16, 20)),
        ("Traffic", "traffic.csv", dated, pd.Timestamp("2016-07-01 02:00"), (14, 16, 20)),
        ("Solar", "solar_AL.txt.gz", bare, 0, (14, 16, 20)),
        ("PEMS04", "PEMS04.npz", sensors, 0, (12, 16, 20)),
        ("PEMS08", "PEMS08.npz", sensors, 0, (12, 16, 20)),
    ],
)
def test_a_set_without_a_hash_is_downloaded_once(
    served, monkeypatch, name, file, content, first, splits
):
    monkeypatch.delitem(HASHES, file, raising=False)
    served[file] = content()
    with pytest.warns(UserWarning, match=f"No hash is known for {file}"):
        load_dataset(name)
    served.clear()
    data = load_dataset(name.lower())
    np.testing.assert_array_equal(data.y, VALUES)
    assert (data.name, data.X, data.y.index[0], data.splits) == (name, None, first, splits)


@pytest.mark.parametrize("frequency", ["Yearly", "Quarterly", "Monthly", "Daily"])
def test_m4_joins_each_series_to_its_test_rows(served, frequency):
    served[f"m4/{frequency}-train.csv"] = b'"V1","V2","V3","V4"\n"S2","1","2",\n"S10","5","6","7"\n'
    served[f"m4/{frequency}-test.csv"] = b'"V1","V2","V3"\n"S2","3","4"\n"S10","8","9"\n'
    with pytest.warns(UserWarning, match="No hash"):
        data = load_dataset(f"M4-{frequency}")
    assert data.y.loc["S2", "y"].to_dict() == {0: 1, 1: 2, 2: 3, 3: 4}
    assert data.y.loc["S10", "y"].tolist() == [5, 6, 7, 8, 9]
    assert data.y.index.is_monotonic_increasing
    assert data.splits == (-2, -2, None)


def test_a_market_parts_the_price_from_its_covariates(served, monkeypatch):
    served["epf/NP.csv"] = dated()
    pin(monkeypatch, "epf/NP.csv", dated())
    data = load_dataset("NP")
    assert data.y.to_dict("list") == {"OT": VALUES[:, 2].tolist()}
    assert data.X.to_dict("list") == {"load": VALUES[:, 0].tolist(), "wind": VALUES[:, 1].tolist()}


@pytest.mark.parametrize(
    ("name", "file", "broken"),
    [
        ("Traffic", "traffic.csv", None),
        ("Traffic", "traffic.csv", b""),
        ("Traffic", "traffic.csv", b"<html>Sign in</html>"),
        ("Traffic", "traffic.csv", (dated()[:-2], len(dated()))),
        ("Traffic", "traffic.csv", dated(VALUES[:-1])),
        ("Traffic", "traffic.csv", dated()[:-6]),
        ("Solar", "solar_AL.txt.gz", bare()[:-20]),
        ("PEMS04", "PEMS04.npz", sensors()[:-50]),
        ("NP", "epf/NP.csv", dated()),
    ],
    ids=["404", "empty", "page", "dropped", "short", "cut row", "cut gzip", "cut zip", "hash"],
)
def test_a_broken_download_leaves_nothing_in_the_cache(
    served, monkeypatch, tmp_path, name, file, broken
):
    if name != "NP":
        # A hash would refuse these before their layout is checked.
        monkeypatch.delitem(HASHES, file, raising=False)
    served[file] = broken
    with pytest.raises(OSError, match=r"(?s)Could not download.*SKTS_DATA"):
        load_dataset(name)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_a_damaged_cache_is_downloaded_again(served, monkeypatch, tmp_path):
    served["ETTh1.csv"] = dated()
    pin(monkeypatch, "ETTh1.csv", dated())
    load_dataset("ETTh1")
    (tmp_path / "cache" / "ETTh1.csv").write_bytes(dated(VALUES + 1))
    np.testing.assert_array_equal(load_dataset("ETTh1").y, VALUES)


@pytest.mark.parametrize(
    ("name", "file", "content"),
    [
        ("Traffic", "traffic.csv", dated()),
        ("Traffic", "traffic.csv.gz", gzip.compress(dated())),
        ("Exchange", "exchange_rate.txt", gzip.decompress(bare())),
        ("PEMS04", "PEMS04.npz.gz", gzip.compress(sensors())),
    ],
    ids=["plain", "gzipped", "unpacked", "gzipped array"],
)
def test_a_local_folder_needs_no_download(monkeypatch, tmp_path, name, file, content):
    (tmp_path / file).write_bytes(content)
    monkeypatch.setenv("SKTS_DATA", str(tmp_path))
    np.testing.assert_array_equal(load_dataset(name).y, VALUES)


def test_every_hash_is_of_a_file_that_is_downloaded():
    assert set(HASHES) <= {file for source in SOURCES.values() for file in source.files}
    assert {"electricity.csv", "traffic.csv", "PEMS04.npz", "PEMS08.npz"} <= set(HASHES)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match=r"'ETTh3'.*ETTh1.*M4-Hourly"):
        load_dataset("ETTh3")


@pytest.mark.parametrize(
    ("name", "splits", "corner"),
    [
        ("ETTh1", (8640, 11520, 14400), 30.531),
        ("ETTm1", (34560, 46080, 57600), 30.531),
        ("Stock", (2579, 2948, 3685), 44994500),
        ("DE", (36691, 41933, 52416), 34.97),
    ],
)
def test_published_sets_keep_their_values(real_data, name, splits, corner):
    data = load_dataset(name)
    assert data.splits == splits
    assert data.y.iloc[0, -1] == pytest.approx(corner)


def test_weather_keeps_its_flaws_under_a_regular_index(real_data):
    y = load_dataset("Weather").y
    assert y.index.equals(pd.date_range("2020-01-01 00:10", periods=52_696, freq="10min"))
    assert (y == -9999).sum().sum() == 81
