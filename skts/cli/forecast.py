"""The command `skts forecast`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from skts.cli import flags, options
from skts.cli.options import ModelName
from skts.cli.preload import loading_models
from skts.cli.reporting import reported


def forecast(
    file: options.FileOrFolder,
    horizon: options.Horizon,
    model: Annotated[ModelName | None, typer.Option(help="The model.  [default: star]")] = None,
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
    coverage: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="Add an interval, such as 0.9 for 90%. Repeatable."),
    ] = None,
    total_every: flags.TotalEvery = None,
    total_by: flags.TotalBy = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf file.")
    ] = None,
    page: flags.ReportFile = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the model.")] = None,
    load: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="Use a saved model, without training."
        ),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS",
            help="Work on this Dask scheduler, or on local workers with local. --out is a folder.",
        ),
    ] = None,
    memory: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="With --dask, what training may take.  [default: 500MB]"),
    ] = None,
    missing: options.Missing = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    table_number: options.Table = None,
    keep_totals: options.KeepTotals = False,
) -> None:
    """Forecast the steps after FILE ends, and print them as CSV."""
    levels = sorted(set(coverage or ()))
    flags.check_coverage(levels)
    settings = flags.with_flags(settings, cap, sp)
    if page is not None and page.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("it must end in .html.", param_hint="--report")
    if load is not None and (model is not None or settings or holidays or recipe):
        raise typer.BadParameter(
            "a saved model keeps its settings, so leave out --model, --set and --holidays, and "
            "--sp, --cap and --recipe.",
            param_hint="--load",
        )
    spelling = {"--missing": missing, "--decimal": decimal, "--table": table_number}
    of_files = {"--every": every, "--combine": combine, "--encoding": encoding, "--sheet": sheet}
    if dask is None:
        _refuse("it needs --dask.", {"--memory": memory})
        _refuse("a folder needs --dask.", {"FILE": file.is_dir()})
    else:
        _refuse("it cannot be used with --dask.", spelling | of_files | {"--plot": plot})
        _refuse(
            "it cannot be used with --dask.",
            {"--total-every": total_every, "--total-by": total_by, "--report": page},
        )
        _refuse("--dask needs a folder to write to.", {"--out": out is None})

    def build(data: Any) -> Any:
        with loading_models():
            from skts.cli.models import build_models

        name = model or ModelName.STAR
        return build_models([name], settings, data, seed, holidays, recipe)[name]

    with reported() as report:
        reading = missing, date_format, decimal, encoding, sheet, table_number, keep_totals
        request = options.request(time, ids, targets, every, combine, *reading)
        # Imports wait until they are needed, so that help and mistakes in a file show at once.
        import skts
        from skts.cli.predicting import (
            TotalsRequest,
            check_future,
            predict,
            with_absent_series,
            with_stand_ins,
        )
        from skts.cli.summary import summarise
        from skts.files.reading import read_data
        from skts.files.writing import check_outputs, write_figure, write_table

        if dask is not None and out is not None:
            check_outputs({"--save": save}, {"FILE": file, "--out": out, "--load": load})
            with loading_models():
                from skts.cli.dask import FolderJob

            paths = file, out, future
            job = FolderJob(*paths, request, load or build, save, horizon, levels, memory)
            return job.run(dask, report)
        outputs = {"--out": out, "--plot": plot, "--save": save, "--report": page}
        check_outputs(outputs, {"FILE": file, "--future": future, "--load": load})
        if load is None:
            data = read_data(file, request, future)
            report.understood(data.source, summarise(data))
            check_future(data, horizon)
            totals = TotalsRequest.of(data, total_every, total_by)
            forecaster = build(data).fit(with_stand_ins(data.y), data.X, range(1, horizon + 1))
        else:
            with loading_models():
                from skts.files.resuming import read_as_trained

                forecaster = skts.load(load)
            data = read_as_trained(forecaster.layout_, load, file, request, future)
            report.understood(data.source, summarise(data))
            totals = TotalsRequest.of(data, total_every, total_by)
            forecaster.update(with_stand_ins(data.y), data.X, update_params=False)
            data = with_absent_series(data, forecaster, horizon)
        result = predict(forecaster, data, horizon, levels)
        table = totals.table(forecaster, data, horizon, levels) if totals else result.table(data.y)
        if plot is not None:
            points = result.foremost(data.y, bool(targets))
            write_figure(skts.plot_forecast(data.y, points, result.intervals), plot)
        if save is not None:
            skts.save(forecaster, save)
        write_table(table, out)
        if page is not None:
            result.write_report(forecaster, data, horizon, bool(targets), page, report.warnings)


def _refuse(reason: str, given: dict[str, Any]) -> None:
    for name, value in given.items():
        if value:
            raise typer.BadParameter(reason, param_hint=name)
