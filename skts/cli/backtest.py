"""The command `skts backtest`."""

from typing import Annotated

import typer

from skts.cli import options
from skts.cli.options import ModelName
from skts.cli.preload import loading_models
from skts.cli.reporting import reported


def backtest(
    file: options.File,
    horizon: options.Horizon,
    models: Annotated[
        list[ModelName] | None,
        typer.Option("--model", help="A model to compare. Repeatable.  [default: star]"),
    ] = None,
    holdout: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="How many last rows to score.  [default: a fifth of a series]"
        ),
    ] = None,
    time: options.Time = None,
    targets: options.Targets = None,
    ids: options.Ids = None,
    every: options.Every = None,
    combine: options.Combine = None,
    future: options.Future = None,
    holidays: options.Holidays = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    missing: options.Missing = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    table_number: options.Table = None,
    keep_totals: options.KeepTotals = False,
) -> None:
    """Score models and the naive forecasts on the last rows of FILE."""
    if holdout is not None and holdout < horizon:
        raise typer.BadParameter(
            f"it must be at least --horizon, {horizon}.", param_hint="--holdout"
        )
    with reported() as report:
        reading = missing, date_format, decimal, encoding, sheet, table_number, keep_totals
        request = options.request(time, ids, targets, every, combine, *reading)
        from skts.cli.summary import summarise
        from skts.files.reading import read_data
        from skts.files.writing import check_outputs, write_table

        check_outputs({"--out": out}, {"FILE": file, "--future": future})
        data = read_data(file, request, future)
        report.understood(data.source, summarise(data))
        with loading_models():
            from skts.cli.comparing import compare
            from skts.cli.models import build_models

        forecasters = build_models(models or [ModelName.STAR], settings or (), data, seed, holidays)
        write_table(compare(forecasters, data, horizon, holdout), out)
