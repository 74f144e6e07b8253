"""The command `skts forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from skts.cli import options
from skts.cli.options import Model
from skts.cli.reporting import reported
from skts.cli.starting import loading_models


def forecast(
    file: options.File,
    horizon: options.Horizon,
    model: Annotated[Model | None, typer.Option(help="The model.  [default: star]")] = None,
    time: options.Time = None,
    targets: options.Targets = None,
    ids: options.Ids = None,
    every: options.Every = None,
    combine: options.Combine = None,
    future: options.Future = None,
    holidays: options.Holidays = None,
    coverage: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="Add an interval, such as 0.9 for 90%. Repeatable."),
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf file.")
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the model.")] = None,
    load: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="Use a saved model, without training."
        ),
    ] = None,
    missing: options.Missing = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Forecast the steps after FILE ends, and print them as CSV."""
    levels = sorted(set(coverage or ()))
    if wrong := [level for level in levels if not 0 < level < 1]:
        raise typer.BadParameter(
            f"{wrong[0]:g} is not between 0 and 1. Write 0.9 for 90%.", param_hint="--coverage"
        )
    if load is not None and (model is not None or settings or holidays):
        raise typer.BadParameter(
            "a saved model keeps its settings, so leave out --model, --set and --holidays.",
            param_hint="--load",
        )
    with reported() as report:
        request = options.request(
            time, ids, targets, every, combine, missing, date_format, decimal, encoding, sheet
        )
        # Imports wait until they are needed, so that help and mistakes in a file show at once.
        import skts
        from skts.cli.predicting import check_future, predict, with_stand_ins
        from skts.cli.summary import summarise
        from skts.files.reading import read_data
        from skts.files.writing import check_outputs, write_figure, write_table

        outputs = {"--out": out, "--plot": plot, "--save": save}
        check_outputs(outputs, {"FILE": file, "--future": future, "--load": load})
        if load is None:
            data = read_data(file, request, future)
            report.understood(data.source, summarise(data))
            check_future(data, horizon)
            with loading_models():
                from skts.cli.models import build_models

            (forecaster,) = build_models(
                [model or Model.STAR], settings or (), data, seed, holidays
            ).values()
            forecaster.fit(with_stand_ins(data.y), data.X, range(1, horizon + 1))
        else:
            with loading_models():
                from skts.cli.resuming import read_as_trained

                forecaster = skts.load(load)
            data = read_as_trained(forecaster.layout_, load, file, request, future)
            report.understood(data.source, summarise(data))
            forecaster.update(with_stand_ins(data.y), data.X, update_params=False)
        result = predict(forecaster, data, horizon, levels)
        table = result.table(data.y)
        if plot is not None:
            points = result.foremost(data.y, bool(targets))
            write_figure(skts.plot_forecast(data.y, points, result.intervals), plot)
        if save is not None:
            skts.save(forecaster, save)
        write_table(table, out)
