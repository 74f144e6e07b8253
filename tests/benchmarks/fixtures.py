"""Keep the tests of benchmarks off the network, and give them data."""

import os
import socket

import numpy as np
import pandas as pd
import pytest

REAL_DATA = os.environ.get("SKTS_DATA")


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path):
    """Send every download, also a subprocess's, to a port of our own that refuses it."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("SKTS_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("SKTS_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SKTS_DATA", raising=False)
        yield


@pytest.fixture
def real_data(offline, monkeypatch):
    if not REAL_DATA:
        pytest.skip("needs the published data: point SKTS_DATA at it")
    monkeypatch.setenv("SKTS_DATA", REAL_DATA)


@pytest.fixture
def stock(offline, monkeypatch, tmp_path):
    """Stand in for Stock with straight lines, and return their standardised slope."""
    lines = np.arange(3685.0)[:, None] * np.arange(1, 7)
    pd.DataFrame(lines, columns=list("abcdef")).to_csv(tmp_path / "stock_data.csv", index=False)
    monkeypatch.setenv("SKTS_DATA", str(tmp_path))
    return 1 / np.arange(2579).std()
