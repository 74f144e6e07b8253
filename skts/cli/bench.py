"""`skts bench`: run the benchmark protocols and compare with published figures."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from skts.cli.options import ModelName, Settings
from skts.cli.reporting import reported

Values = list[str] | None


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def bench(
    model: Annotated[list[str], _option("NAME", f"{', '.join(ModelName)} or naive.")],
    dataset: Annotated[
        list[str],
        _option(
            "NAME",
            "Such as ETTh1, NP, M4-Hourly, m3_monthly or ett1/H/short; everyday is M1, M3 and "
            "Tourism's nine, and gift is 46 tasks of GIFT-Eval.",
        ),
    ],
    horizon: Annotated[Values, _option("N", "Steps ahead. Default: the protocol's.")] = None,
    recipe: Annotated[Values, _option("default|paper", "Our settings, or the paper's.")] = None,
    seeds: Annotated[
        Values, _option("N", "One number runs seeds 0 to N-1; several name the seeds. Default: 1.")
    ] = None,
    covariates: Annotated[
        Values, _option("past|known", "What a price forecast sees of them. Default: past.")
    ] = None,
    settings: Settings = None,
    max_time: Annotated[
        float | None, _option("SECONDS", "Cap each fit. Default: 1200 for paper recipes.")
    ] = None,
    results: Annotated[
        Path, typer.Option(metavar="FILE", dir_okay=False, help="Where finished cells are kept.")
    ] = Path("skts-results.jsonl"),
    checkpoint: Annotated[
        Path | None, _option("FOLDER", "Keep fits here, so that a stopped cell goes on.")
    ] = None,
    dask: Annotated[str | None, _option("ADDRESS", "Run the cells on this Dask scheduler.")] = None,
    part: Annotated[
        str, _option("test|validation", "Everyday, gift: validation scores rows before test.")
    ] = "test",
    alone: Annotated[
        bool, typer.Option("--alone", help="Everyday sets: fit each series by itself.")
    ] = False,
    sample: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Everyday, gift: only N series.")
    ] = None,
) -> None:
    """Score models on benchmark data sets, beside the published figures.

    Give several models, data sets, horizons, recipes, seeds or covariates by repeating the option
    or with commas. Cells that this same code wrote to the results file are not run again.
    """
    with reported():
        horizons, seed_list = _numbers("--horizon", horizon), _seeds(seeds)

        from skts.benchmarks.cells import expand
        from skts.benchmarks.comparison import compare
        from skts.benchmarks.results import read_records
        from skts.benchmarks.runner import run
        from skts.cli.models import parse_setting

        say = partial(typer.echo, err=True)
        cells, skipped = expand(
            _words(model),
            _words(dataset),
            horizons,
            _words(recipe) or ["default"],
            seed_list,
            _words(covariates) or ["past"],
            dict(map(parse_setting, settings or [])),
            part=part.lower(),
            alone=alone,
            sample=sample,
        )
        if not cells:
            raise ValueError(" ".join(["There is nothing to run.", *skipped]))
        for reason in skipped:
            say(f"Skipped: {reason}")
        failed = run(cells, results, say=say, max_time=max_time, dask=dask, checkpoint=checkpoint)
        records = read_records(results)
        if done := [records[cell.key] for cell in cells if cell not in failed]:
            typer.echo(compare(done))
        if failed:
            raise ValueError(f"{len(failed)} of {len(cells)} cells failed; the first: {failed[0]}.")


def _words(values: Sequence[str] | None) -> list[str]:
    return [word.strip().lower() for value in values or [] for word in value.split(",")]


def _numbers(option: str, values: Sequence[str] | None) -> list[int]:
    words = _words(values)
    for word in words:
        if not word.isdecimal():
            raise ValueError(f"{option} takes whole numbers, not {word!r}.")
    return [int(word) for word in words]


def _seeds(values: Sequence[str] | None) -> list[int]:
    numbers = _numbers("--seeds", values) or [1]
    if numbers == [0]:
        raise ValueError("--seeds with one number counts the seeds, so it must be at least 1.")
    return numbers if len(numbers) > 1 else list(range(numbers[0]))
