"""Measure forecasters on the everyday sets, and write the tables of docs/everyday.md.

Each runs on one thread, and is timed in CPU seconds after a small untimed fit. What the same code
has measured already is not run again. "ets" and "theta" need the extra `peers`.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from ledger import Ledger, Row, code_of, measured_on
from markup import DOCS, NAMES, NOT_RUN, filled, table
from skts.benchmarks import EverydayProtocol, load_dataset
from skts.benchmarks.comparison import over_naive
from skts.benchmarks.everyday_sets import COMPETITIONS, EVERYDAY
from skts.benchmarks.published import figures
from skts.forecasters import FORECASTERS

PEERS = {"ets": "AutoETS", "theta": "AutoTheta"}
MODELS = {name: NAMES[name] for name in FORECASTERS} | PEERS
FURTHER = ("m4_yearly", "hospital", "car_parts", "nn5_daily", "m5_tiny")
SAMPLE = 60


def peer_deciles(model: str, protocol: EverydayProtocol) -> np.ndarray:
    """statsforecast's forecast, told the period, with gaps bridged and zero as its floor."""
    from statsforecast import StatsForecast, models

    values = protocol.y_fit.iloc[:, 0]
    if values.isna().any():
        values = values.groupby(level=0).transform(lambda v: v.interpolate(limit_direction="both"))
    rows = values.rename("y").rename_axis(["unique_id", "ds"]).reset_index()
    rows["ds"] = rows.groupby("unique_id").cumcount()
    peer = getattr(models, PEERS[model])(season_length=protocol.period, alias="y")
    engine = StatsForecast([peer], freq=1, n_jobs=1, fallback_model=models.Naive())
    levels = [20, 40, 60, 80]
    forecast = engine.forecast(df=rows, h=protocol.horizon, level=levels)
    lower, upper = ([f"y-{side}-{level}" for level in levels] for side in ("lo", "hi"))
    deciles = forecast.sort_values(["unique_id", "ds"])[[*lower[::-1], "y", *upper]].to_numpy()
    floors = np.where(values.groupby(level=0).min() >= 0, 0, -np.inf)
    return np.maximum(deciles, floors.repeat(protocol.horizon)[:, None])


def scores_of(model: str, protocol: EverydayProtocol) -> Row:
    if model in PEERS:
        return protocol.score_deciles(peer_deciles(model, protocol))
    return protocol.score(FORECASTERS[model](random_state=0)).scores


@cache
def protocol_of(dataset: str, sample: int | None) -> EverydayProtocol:
    """The whole set as a panel, or a sample of its series, each alone."""
    return EverydayProtocol(load_dataset(dataset), alone=sample is not None, sample=sample)


@cache
def warm_up(model: str) -> None:
    scores_of(model, protocol_of("m1_quarterly", 1))


def measure(model: str, dataset: str, sample: int | None) -> Row:
    protocol = protocol_of(dataset, sample)
    warm_up(model)
    began = time.process_time()
    scores = scores_of(model, protocol)
    return {"scores": scores, "seconds": time.process_time() - began, "naive": protocol.naive}


def published_scores() -> dict[str, dict[str, dict[str, float]]]:
    """The published scores, by source and set."""
    sources: dict[str, dict[str, dict[str, float]]] = {}
    for figure in figures():
        if figure.dataset in EVERYDAY:
            sources.setdefault(figure.source, {})[figure.dataset] = figure.scores
    return sources


def summary(ledger: Ledger, sample: int | None) -> str:
    """Each model that has run on all nine sets, over the seasonal naive forecast."""
    lines, naive = [], []
    for model, name in MODELS.items():
        rows = [ledger.find(model=model, dataset=d, sample=sample) for d in COMPETITIONS]
        if None not in rows:
            mase, wql, coverage = over_naive([row["scores"] for row in rows]).values()
            seconds, naive = sum(row["seconds"] for row in rows), [row["naive"] for row in rows]
            lines.append([name, f"{mase:.3f}", f"{wql:.3f}", f"{coverage:.0%}", f"{seconds:.1f}"])
    for source, scores in published_scores().items() if naive and sample is None else ():
        ratios = [
            [scores[dataset][name] / own[name] for name in ("mase", "wql")]
            for dataset, own in zip(COMPETITIONS, naive, strict=True)
        ]
        means = np.exp(np.log(ratios).mean(0))
        lines.append([f"*{source}*", *(f"*{mean:.3f}*" for mean in means), "", ""])
    return table(["model", "MASE", "WQL", "inside 80%", "CPU seconds"], lines)


def pair(scores: dict[str, float]) -> str:
    return f"{scores['mase']:.3f} / {scores['wql']:.3f}"


def measured(ledger: Ledger, datasets: Sequence[str], show: Callable[[Row], str]) -> list[list]:
    lines = []
    for model, name in MODELS.items():
        rows = [ledger.find(model=model, dataset=dataset, sample=None) for dataset in datasets]
        if any(rows):
            lines.append([name, *(show(row) if row else NOT_RUN for row in rows)])
    return lines


def by_set(ledger: Ledger, datasets: Sequence[str]) -> str:
    lines = measured(ledger, datasets, lambda row: pair(row["scores"]))
    naive = [ledger.find(dataset=dataset, sample=None) for dataset in datasets]
    lines.append(["Seasonal naive", *(pair(row["naive"]) if row else NOT_RUN for row in naive)])
    for source, scores in published_scores().items():
        quoted = [f"*{pair(scores[dataset])}*" if dataset in scores else "" for dataset in datasets]
        lines.append([f"*{source}*", *quoted])
    return table(["model", *datasets], lines)


def tables(ledger: Ledger) -> dict[str, str]:
    """The generated parts of the page, by the names of their marks."""
    latest = {(row["model"], row["dataset"], row["sample"]): row for row in ledger.rows()}
    groups = [*(COMPETITIONS[first : first + 3] for first in (0, 3, 6)), FURTHER]
    monthly = measured(ledger, ["m3_monthly"], lambda row: f"{row['seconds']:.2f}")
    return {
        "panels": summary(ledger, None),
        "alone": summary(ledger, SAMPLE),
        "sets": "\n\n".join(by_set(ledger, group) for group in groups),
        "speed": table(["model", "CPU seconds"], monthly),
        "code": measured_on(latest.values()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=[], help="measure these")
    parser.add_argument("--sets", nargs="+", choices=EVERYDAY, default=COMPETITIONS)
    parser.add_argument("--alone", action="store_true", help=f"{SAMPLE} series a set, each alone")
    parser.add_argument("--results", type=Path, default=DOCS / "everyday.jsonl")
    parser.add_argument("--page", type=Path, default=DOCS / "everyday.md")
    parser.add_argument("--quick", action="store_true", help="score two series; change no file")
    options = parser.parse_args()
    torch.set_num_threads(1)
    threadpool_limits(1)
    if options.quick:
        for model in options.models or ["linear"]:
            print(model, measure(model, "m1_quarterly", 2))
        return
    ledger, sample = Ledger(options.results), SAMPLE if options.alone else None
    try:
        for model, dataset in product(options.models, options.sets):
            code = code_of("statsforecast" if model in PEERS else "skts")
            action = partial(measure, model, dataset, sample)
            ledger.measure(action, model=model, dataset=dataset, sample=sample, code=code)
    finally:
        options.page.write_text(filled(options.page, tables(ledger)), encoding="utf-8")
        print(f"Wrote {options.page}.")


if __name__ == "__main__":
    main()
