"""The command `skts anomalies`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from skts.cli import flags, options
from skts.cli.options import ModelName
from skts.cli.preload import loading_models
from skts.cli.reporting import reported

_DIGITS = {"expected": 5, "lower": 5, "upper": 5, "score": 3}


def anomalies(
    file: options.File,
    coverage: Annotated[
        float, typer.Option(metavar="SHARE", help="The band's share. Lower it to list more rows.")
    ] = 0.999,
    load: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="Judge the rows by a saved model."
        ),
    ] = None,
    time: options.Time = None,
    targets: options.Targets = None,
    ids: options.Ids = None,
    every: options.Every = None,
    combine: options.Combine = None,
    holidays: options.Holidays = None,
    sp: flags.Periods = None,
    out: options.Out = None,
    missing: options.Missing = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    table_number: options.Table = None,
    keep_totals: options.KeepTotals = False,
) -> None:
    """List the outliers and level shifts in FILE as CSV."""
    flags.check_coverage([coverage])
    settings = flags.with_flags(["horizon=1"], None, sp)
    if load is not None and (holidays or sp):
        raise typer.BadParameter(
            "a saved model keeps its settings, so leave out --holidays and --sp.",
            param_hint="--load",
        )
    with reported() as report:
        reading = missing, date_format, decimal, encoding, sheet, table_number, keep_totals
        request = options.request(time, ids, targets, every, combine, *reading)
        import skts
        from skts.cli.predicting import with_stand_ins
        from skts.cli.summary import summarise
        from skts.files.reading import read_data
        from skts.files.writing import check_outputs, write_table

        check_outputs({"--out": out}, {"FILE": file, "--load": load})
        if load is None:
            data = read_data(file, request, None)
            report.understood(data.source, summarise(data))
            with loading_models():
                from skts.cli.models import build_models

            (fitted,) = build_models([ModelName.LINEAR], settings, data, 0, holidays).values()
            # Looking back, every covariate is known.
            fitted.set_params(past_covariates=None).fit(with_stand_ins(data.y), data.X)
        else:
            with loading_models():
                from skts.files.resuming import read_as_trained

                fitted = skts.load(load)
            data = read_as_trained(fitted.layout_, load, file, request, None, forecasting=False)
            report.understood(data.source, summarise(data))
            fitted.update(with_stand_ins(data.y), data.X, update_params=False)
        from skts.evaluation.anomalies import anomalies as find

        found = find(data.y, data.X, fitted, coverage=coverage).rename_axis(data.y.index.names)
        report.say("Note", f"{len(found):,} of {data.y.count().sum():,} values are unusual.")
        write_table(_flat(found), out)


def _flat(found: Any) -> Any:
    from skts.files.rounding import significant

    if clashing := [name for name in found.index.names if name in found.columns]:
        found = found.rename(columns={name: f"anomaly_{name}" for name in clashing})
    rounded = {name: significant(found[name], n) for name, n in _DIGITS.items() if name in found}
    return found.assign(**rounded).reset_index()
