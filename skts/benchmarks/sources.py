"""Where each benchmark set is published, and what it must look like."""

from dataclasses import dataclass
from typing import Literal

from skts.benchmarks.everyday_sets import EVERYDAY

_GITHUB = "https://raw.githubusercontent.com"
_LIBRARY = "https://huggingface.co/datasets/thuml/Time-Series-Library/resolve/main"
_LAI = f"{_GITHUB}/laiguokun/multivariate-time-series-data/master"
_M4 = f"{_GITHUB}/Mcompetitions/M4-methods/master/Dataset"

MARKETS = ("NP", "PJM", "BE", "FR", "DE")


@dataclass(frozen=True)
class PublishedSet:
    """One published data set.

    `files` maps each path inside a data folder to its public address. `shape` is (rows, columns),
    or for M4 (series, horizon). `ends` fixes the split; without it, `train_share` of the rows
    train and the last fifth tests.
    """

    layout: Literal["dated", "prices", "headed", "bare", "sensors", "m4"]
    files: dict[str, str]
    shape: tuple[int, int]
    frequency: str | None = None
    ends: tuple[int, int, int] | None = None
    train_share: float = 0.7


def _at(folder: str, path: str) -> dict[str, str]:
    return {path: f"{folder}/{path.rpartition('/')[2]}"}


def _ett(name: str, frequency: str, per_hour: int) -> PublishedSet:
    files = _at(f"{_GITHUB}/zhouhaoyi/ETDataset/main/ETT-small", f"{name}.csv")
    month = 30 * 24 * per_hour
    return PublishedSet(
        "dated", files, (17_420 * per_hour, 7), frequency, (12 * month, 16 * month, 20 * month)
    )


def _library(stem: str, shape: tuple[int, int], frequency: str) -> PublishedSet:
    return PublishedSet("dated", _at(f"{_LIBRARY}/{stem}", f"{stem}.csv"), shape, frequency)


def _pems(name: str, shape: tuple[int, int]) -> PublishedSet:
    files = _at(f"{_GITHUB}/guoshnBJTU/ASTGNN/main/data/{name}", f"{name}.npz")
    return PublishedSet("sensors", files, shape, train_share=0.6)


def _market(name: str) -> PublishedSet:
    files = _at(f"{_GITHUB}/thuml/TimeXer/main/dataset/EPF", f"epf/{name}.csv")
    return PublishedSet("prices", files, (52_416, 3), "h")


def _m4(frequency: str, series: int, horizon: int) -> PublishedSet:
    train = _at(f"{_M4}/Train", f"m4/{frequency}-train.csv")
    return PublishedSet(
        "m4", train | _at(f"{_M4}/Test", f"m4/{frequency}-test.csv"), (series, horizon)
    )


SOURCES = {
    **{name: _ett(name, "h", 1) for name in ("ETTh1", "ETTh2")},
    **{name: _ett(name, "15min", 4) for name in ("ETTm1", "ETTm2")},
    "Weather": _library("weather", (52_696, 21), "10min"),
    "Exchange": PublishedSet(
        "bare", _at(f"{_LAI}/exchange_rate", "exchange_rate.txt.gz"), (7_588, 8)
    ),
    "Electricity": _library("electricity", (26_304, 321), "h"),
    "Traffic": _library("traffic", (17_544, 862), "h"),
    "Solar": PublishedSet("bare", _at(f"{_LAI}/solar-energy", "solar_AL.txt.gz"), (52_560, 137)),
    "Stock": PublishedSet(
        "headed", _at(f"{_GITHUB}/jsyoon0823/TimeGAN/master/data", "stock_data.csv"), (3_685, 6)
    ),
    "PEMS04": _pems("PEMS04", (16_992, 307)),
    "PEMS08": _pems("PEMS08", (17_856, 170)),
    **{name: _market(name) for name in MARKETS},
    "M4-Yearly": _m4("Yearly", 23_000, 6),
    "M4-Quarterly": _m4("Quarterly", 24_000, 8),
    "M4-Monthly": _m4("Monthly", 48_000, 18),
    "M4-Weekly": _m4("Weekly", 359, 13),
    "M4-Daily": _m4("Daily", 4_227, 14),
    "M4-Hourly": _m4("Hourly", 414, 48),
}


def canonical_name(name: str) -> str:
    """Spell a data set's name as `SOURCES` or `EVERYDAY` does, whatever its case."""
    names = (*SOURCES, *EVERYDAY)
    for known in names:
        if known.lower() == str(name).lower():
            return known
    raise ValueError(f"Unknown data set {name!r}. Choose from: {', '.join(names)}.")
