"""Measure error against CPU seconds for ours, Chronos-2 and statsforecast, in one run.

The data is a seeded sample of five everyday sets and five tasks of GIFT-Eval. Each model runs on
one thread after a small untimed forecast, so imports and loading weights are not timed. The peers
come with the extra `peers`; Chronos-2's weights are downloaded. A stopped run goes on.
"""

import argparse
import time
import warnings
from functools import cache, partial
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from everyday import PEERS, peer_deciles
from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NOT_MEASURED, table
from skts.benchmarks import EverydayProtocol, GiftProtocol, load_dataset
from skts.forecasters import FORECASTERS


class Sample(NamedTuple):
    """How many series of a set are drawn, and the season that statsforecast is told."""

    group: str
    series: int
    season: int


SAMPLES = {
    "m3_yearly": Sample("everyday", 60, 1),
    "m1_quarterly": Sample("everyday", 60, 4),
    "m3_monthly": Sample("everyday", 60, 12),
    "tourism_monthly": Sample("everyday", 30, 12),
    "nn5_daily": Sample("everyday", 20, 7),
    "m4_hourly/H/short": Sample("GIFT-Eval", 16, 24),
    "bizitobs_l2c/H/short": Sample("GIFT-Eval", 2, 24),
    "jena_weather/H/medium": Sample("GIFT-Eval", 3, 24),
    "m_dense/D/short": Sample("GIFT-Eval", 8, 7),
    "ett1/D/short": Sample("GIFT-Eval", 7, 7),
}
#: Each model's name, and its package.
MODELS = {
    "zeroshot": ("skts Zero-shot", "skts"),
    "star": ("skts STAR", "skts"),
    "chronos": ("Chronos-2", "chronos-forecasting"),
    **{model: (name, "statsforecast") for model, name in PEERS.items()},
}
DECILES = [level / 10 for level in range(1, 10)]
# Smoothing forgets older rows, and reading them would only cost statsforecast time.
SMOOTHED_ROWS = 1000


def protocol_of(name: str, series: int, part: Any = "test") -> Any:
    if "/" in name:
        return GiftProtocol(name, part=part, sample=series)
    return EverydayProtocol(load_dataset(name), part=part, sample=series)


@cache
def chronos() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")


def chronos_deciles(protocol: Any) -> np.ndarray:
    """One call a window, in which the series learn from each other and see no later window."""
    histories, count = protocol.histories(), len(protocol.y.index.unique(0))
    found = []
    for first in range(0, len(histories), count):
        inputs = [torch.tensor(y, dtype=torch.float32) for y in histories[first : first + count]]
        quantiles, _ = chronos().predict_quantiles(
            inputs, prediction_length=protocol.horizon, quantile_levels=DECILES, cross_learning=True
        )
        found += [each[0].numpy() for each in quantiles]
    return np.concatenate(found).astype(float)


def naive_deciles(protocol: Any) -> np.ndarray:
    filled = (pd.Series(y).ffill().bfill().to_numpy() for y in protocol.histories())
    points = [np.resize(y[-protocol.period :], protocol.horizon) for y in filled]
    return np.concatenate(points)[:, None].repeat(len(DECILES), axis=1)


def scores_of(model: str, protocol: Any, season: int) -> dict[str, float]:
    if model in FORECASTERS:
        return protocol.score(FORECASTERS[model](random_state=0)).scores
    if model == "chronos":
        return protocol.score_deciles(chronos_deciles(protocol))
    histories = [history[-SMOOTHED_ROWS:] for history in protocol.histories()]
    return protocol.score_deciles(peer_deciles(model, histories, protocol.horizon, season))


@cache
def warm_up(model: str) -> dict[str, float]:
    return scores_of(model, protocol_of("m1_quarterly", 2, "validation"), 4)


def measure(model: str, name: str, part: str = "test") -> Row:
    protocol = protocol_of(name, SAMPLES[name].series, part)
    warm_up(model)
    began = time.process_time()
    scores = scores_of(model, protocol, SAMPLES[name].season)
    seconds, naive = time.process_time() - began, protocol.score_deciles(naive_deciles(protocol))
    return {score: scores[score] / naive[score] for score in ("mase", "wql")} | {"seconds": seconds}


def summary(ledger: Ledger) -> pd.DataFrame:
    """Geometric means and total seconds in the latest run, of each model with a whole group."""
    rows, lines = ledger.rows(), []
    latest = {(r["model"], r["set"]): r for r in rows if r["beside"] == rows[-1]["beside"]}
    for group, model in product(dict.fromkeys(s.group for s in SAMPLES.values()), MODELS):
        found = [latest.get((model, name)) for name, s in SAMPLES.items() if s.group == group]
        if None not in found:
            means = {name: geometric_mean(row[name] for row in found) for name in ("mase", "wql")}
            facts = {"group": group, "name": MODELS[model][0], "code": found[0]["code"]}
            lines.append(facts | means | {"seconds": sum(row["seconds"] for row in found)})
    return pd.DataFrame(lines)


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated parts of the page, by the names of their marks."""
    rows = summary(ledger)
    lines = [
        [row.group, row.name, f"{row.mase:.3f}", f"{row.wql:.3f}", f"{row.seconds:.1f}"]
        for row in rows.itertuples()
    ]
    text = table(["sample", "model", "MASE", "WQL", "CPU seconds"], lines)
    picture = "![Error against CPU seconds](../images/foundation.png)"
    return {
        "foundation": text if lines else NOT_MEASURED,
        "foundation plot": picture if lines else "",
        "foundation code": measured_on(rows.to_dict("records")),
    }


def plot(ledger: Ledger, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator

    if (rows := summary(ledger)).empty:
        return
    names = [name for name, _ in MODELS.values()]
    styles = dict(zip(names, ("C0o", "C0s", "C1D", "C7^", "C7v"), strict=True))
    figure, groups = (
        Figure(figsize=(9, 3.8), layout="constrained"),
        rows.groupby("group", sort=False),
    )
    for axes, (group, own) in zip(
        figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True
    ):
        for row in own.itertuples():
            axes.plot(row.seconds, row.wql, styles[row.name], markersize=9, label=row.name)
        axes.set(xscale="log", title=f"{group} sample", xlabel="CPU seconds to fit and forecast")
        axes.set_ylabel("quantile loss over seasonal naive's")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.margins(0.2, 0.15)
    figure.legend(handles=figure.axes[0].lines, loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--sets", nargs="+", choices=SAMPLES, default=list(SAMPLES))
    parser.add_argument("--results", type=Path, default=DOCS / "foundation.jsonl")
    parser.add_argument("--quick", action="store_true", help="score two series; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    if options.quick:
        return print(warm_up("zeroshot"))
    ledger = Ledger(options.results)
    for model, name in product(options.models, options.sets):
        codes = {"code": code_of(MODELS[model][1]), "beside": code_of()}
        ledger.measure(partial(measure, model, name), model=model, set=name, **codes)
    print(tables(ledger)["foundation"])


if __name__ == "__main__":
    main()
