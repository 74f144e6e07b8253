"""The command `skts backtest`."""

from pathlib import Path
from typing import Annotated

import typer

from skts.cli import flags, options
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
    stride: Annotated[int, typer.Option(metavar="N", min=1, help="The steps between origins.")] = 1,
    refit: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Train again every N origins.  [default: never]"),
    ] = None,
    time: options.Time = None,
    targets: options.Targets = None,
    ids: options.Ids = None,
    every: options.Every = None,
    combine: options.Combine = None,
    future: options.Future = None,
    holidays: options.Holidays = None,
    sp: flags.Periods = None,
    cap: flags.Cap = None,
    recipe: flags.Recipe = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    by_series: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scores of each series.")
    ] = None,
    forecasts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every forecast beside its truth.")
    ] = None,
    missing: options.Missing = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    table_number: options.Table = None,
    keep_totals: options.KeepTotals = False,
) -> None:
    """Score models and the naive forecasts on the last rows of FILE."""
    settings = flags.with_flags(settings, cap, sp)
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

        outputs = {"--out": out, "--by-series": by_series, "--forecasts": forecasts}
        check_outputs(outputs, {"FILE": file, "--future": future})
        data = read_data(file, request, future)
        report.understood(data.source, summarise(data))
        with loading_models():
            from skts.cli.comparing import Comparison
            from skts.cli.models import build_models

        names = models or [ModelName.STAR]
        forecasters = build_models(names, settings, data, seed, holidays, recipe)
        how = {"stride": stride, "refit": refit, "keep_forecasts": forecasts is not None}
        comparison = Comparison.of(forecasters, data, horizon, holdout, **how)
        write_table(comparison.scores(), out)
        if by_series is not None:
            write_table(comparison.by_series(), by_series)
        if forecasts is not None:
            write_table(comparison.forecasts(), forecasts)
        for verdict in comparison.verdicts():
            report.say("Note", verdict)
