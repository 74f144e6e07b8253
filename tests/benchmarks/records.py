"""Made-up results."""

from skts.benchmarks.results import Record, fingerprint


def made_up(cell, score=0.5, **changes):
    names = ("smape", "mase", "owa") if cell.dataset.startswith("M4") else ("mse", "mae")
    facts = {"lookback": 96, "max_time": None, "timed_out": False, "threads": 1, "version": "0"}
    facts |= {"scores": dict.fromkeys(names, score), "windows": 10, "code": fingerprint()}
    return Record(cell, fit_seconds=1.0, backtest_seconds=0.5, **facts | changes)
