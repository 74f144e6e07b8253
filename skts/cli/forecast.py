"""The command `skts forecast`."""

from pathlib import Path
from typing import Annotated

import typer

from skts.cli import options
from skts.cli.options import Model
from skts.cli.reporting import reported


def forecast(
    file: options.File,
    horizon: options.Horizon,
    model: Annotated[Model | None, typer.Option(help="The model.  [default: star]")] = None,
    time: options.Time = None,
    targets: options.Targets = None,
    ids: options.Ids = None,
    future: options.Future = None,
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
    if load is not None and (model is not None or settings):
        raise typer.BadParameter(
            "a saved model keeps its settings, so leave out --model and --set.", param_hint="--load"
        )
    request = options.request(time, ids, targets, date_format, decimal, encoding, sheet)
    with reported():
        # Imports wait until they are needed, so that help and mistakes in a file show at once.
        import skts
        from skts.cli.predicting import predict
        from skts.files.reading import read_data
        from skts.files.writing import check_outputs, write_figure, write_table

        check_outputs(
            {"--out": out, "--plot": plot, "--save": save},
            {"FILE": file, "--future": future, "--load": load},
        )
        if load is None:
            data = read_data(file, request, future)

            from skts.cli.models import build_models, check_future

            check_future(data, horizon)
            (forecaster,) = build_models(
                [model or Model.STAR], settings or (), data, horizon, seed
            ).values()
            forecaster.fit(data.y, data.X)
        else:
            from skts.cli.resuming import resume

            forecaster, data = resume(load, file, request, future)
        result = predict(forecaster, data, horizon, levels)
        table = result.table()
        if plot is not None:
            write_figure(skts.plot_forecast(data.y, result.points, result.intervals), plot)
        if save is not None:
            skts.save(forecaster, save)
        write_table(table, out)
