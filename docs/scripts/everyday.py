"""Measure forecasters on the everyday sets, for the tables of docs/results/everyday.md.

Each runs on one thread, and is timed in CPU seconds after a small untimed fit. What the same code
has measured already is not run again. "ets" and "theta" need the extra `peers`.
"""

import argparse
import time
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from threadpoolctl import threadpool_limits

from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, NOT_RUN, table, weights
from skts.benchmarks import EverydayProtocol, load_dataset
from skts.benchmarks.comparison import over_naive
from skts.benchmarks.everyday_sets import COMPETITIONS, EVERYDAY
from skts.benchmarks.published import figures
from skts.forecasters import FORECASTERS

PEERS = {"ets": "AutoETS", "theta": "AutoTheta"}
MODELS = {name: NAMES[name] for name in FORECASTERS} | PEERS
FURTHER = ("hospital", "car_parts", "nn5_daily", "m5_tiny")
SETS = (*COMPETITIONS, *FURTHER)


def peer_deciles(model: str, histories: list[np.ndarray], horizon: int, period: int) -> np.ndarray:
    """statsforecast's forecast, told the period, with gaps bridged and zero as its floor."""
    from statsforecast import StatsForecast, models

    series = [pd.Series(history).interpolate(limit_direction="both") for history in histories]
    rows = pd.concat(dict(enumerate(series)), names=["unique_id", "ds"]).reset_index(name="y")
    peer = getattr(models, PEERS[model])(season_length=period, alias="y")
    engine = StatsForecast([peer], freq=1, n_jobs=1, fallback_model=models.Naive())
    levels = [20, 40, 60, 80]
    forecast = engine.forecast(df=rows, h=horizon, level=levels)
    lower, upper = ([f"y-{side}-{level}" for level in levels] for side in ("lo", "hi"))
    deciles = forecast.sort_values(["unique_id", "ds"])[[*lower[::-1], "y", *upper]].to_numpy()
    floors = np.repeat([0 if values.min() >= 0 else -np.inf for values in series], horizon)
    return np.maximum(deciles, floors[:, None])


def scored(model: str, protocol: EverydayProtocol) -> Row:
    if model in PEERS:
        deciles = peer_deciles(model, protocol.histories(), protocol.horizon, protocol.period)
        return {"scores": protocol.score_deciles(deciles)}
    outcome = protocol.score(FORECASTERS[model](random_state=0))
    return {"scores": outcome.scores, "shares": outcome.shares}


@cache
def warm_up(model: str) -> Row:
    return scored(model, EverydayProtocol(load_dataset("m1_quarterly"), sample=2))


def measure(model: str, dataset: str) -> Row:
    protocol = EverydayProtocol(load_dataset(dataset))
    warm_up(model)
    began = time.process_time()
    row = scored(model, protocol)
    return row | {"seconds": time.process_time() - began, "naive": protocol.naive}


def published_scores() -> dict[str, dict[str, dict[str, float]]]:
    """The published scores, by source and set."""
    sources: dict[str, dict[str, dict[str, float]]] = {}
    for figure in figures():
        if figure.dataset in EVERYDAY:
            sources.setdefault(figure.source, {})[figure.dataset] = figure.scores
    return sources


def summary(ledger: Ledger, quoted: bool = True) -> str:
    """Each model that has run on all nine sets, over the seasonal naive forecast."""
    lines, naive = [], []
    for model, name in MODELS.items():
        rows = [ledger.find(model=model, dataset=dataset) for dataset in COMPETITIONS]
        if None not in rows:
            mase, wql, coverage = over_naive([row["scores"] for row in rows]).values()
            seconds, naive = sum(row["seconds"] for row in rows), [row["naive"] for row in rows]
            lines.append([name, f"{mase:.3f}", f"{wql:.3f}", f"{coverage:.0%}", f"{seconds:.1f}"])
    for source, scores in published_scores().items() if naive and quoted else ():
        ratios = [
            [scores[dataset][name] / own[name] for name in ("mase", "wql")]
            for dataset, own in zip(COMPETITIONS, naive, strict=True)
        ]
        means = np.exp(np.log(ratios).mean(0))
        lines.append([f"*{source}*", *(f"*{mean:.3f}*" for mean in means), "", ""])
    return table(["model", "MASE", "WQL", "inside 80%", "CPU seconds"], lines)


def by_set(ledger: Ledger, score: str) -> str:
    models = [model for model in MODELS if ledger.find(model=model)]
    lines = []
    for dataset in SETS:
        if any_row := ledger.find(dataset=dataset):
            rows = [ledger.find(model=model, dataset=dataset) for model in models]
            scores = [f"{row['scores'][score]:.3f}" if row else NOT_RUN for row in rows]
            lines.append([f"`{dataset}`", *scores, f"{any_row['naive'][score]:.3f}"])
    return table(["set", *(MODELS[model] for model in models), "Seasonal naive"], lines)


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated parts of the page, by the names of their marks."""
    latest = {(row["model"], row["dataset"]): row for row in ledger.rows()}
    shares = {f"`{name}`": [latest.get(("star", name), {}).get("shares", {})] for name in SETS}
    return {
        "everyday": summary(ledger),
        "mase": by_set(ledger, "mase"),
        "wql": by_set(ledger, "wql"),
        "weights": weights(shares, "set"),
        "code": measured_on(latest.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--models", nargs="+", choices=MODELS, default=["zeroshot", "linear", "star"]
    )
    parser.add_argument("--sets", nargs="+", choices=EVERYDAY, default=SETS)
    parser.add_argument("--results", type=Path, default=DOCS / "everyday.jsonl")
    parser.add_argument("--quick", action="store_true", help="score two series; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)
    if options.quick:
        return print(warm_up("linear"))
    ledger = Ledger(options.results)
    for model, dataset in product(options.models, options.sets):
        code = code_of("statsforecast" if model in PEERS else "skts")
        ledger.measure(partial(measure, model, dataset), model=model, dataset=dataset, code=code)


if __name__ == "__main__":
    main()
