"""The options that `forecast` and `backtest` share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from skts.files.request import Request


class ModelName(StrEnum):
    """The names in the catalogue of forecasters, which is too slow to import for `--help`."""

    STAR = "star"
    SIGMA = "sigma"
    TIMESTACKER = "timestacker"
    AUTOHFORMER = "autohformer"
    LINEAR = "linear"
    AUTO = "auto"
    ZEROSHOT = "zeroshot"


class Combination(StrEnum):
    """What becomes of the rows of one period."""

    SUM = "sum"
    MEAN = "mean"
    COUNT = "count"
    LAST = "last"


class DecimalMark(StrEnum):
    """What stands between a number's whole part and its fraction."""

    POINT = "."
    COMMA = ","


FILE_HELP = "A CSV, TSV, xlsx or Parquet file, perhaps in .gz or .zip; - is standard input."
File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        exists=True,
        dir_okay=False,
        allow_dash=True,
        help=FILE_HELP,
    ),
]
Horizon = Annotated[
    int, typer.Option(metavar="N", min=1, max=10_000, help="How many steps to forecast.")
]
Time = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN", help="The time column, if it is not found; none takes the rows in order."
    ),
]
Targets = Annotated[
    list[str] | None,
    typer.Option(
        "--target",
        metavar="COLUMN",
        help="Forecast this column, with the others as covariates. Repeatable.",
    ),
]
Ids = Annotated[
    list[str] | None,
    typer.Option("--id", metavar="COLUMN", help="The column that names each series. Repeatable."),
]
Future = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        exists=True,
        help="The covariates known ahead, for the steps after FILE ends.",
    ),
]
Every = Annotated[
    str | None,
    typer.Option(metavar="PERIOD", help="Combine rows into periods: 5min, h, D, W, M, Q or Y."),
]
Combine = Annotated[Combination | None, typer.Option(help="How the rows of a period are combined.")]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="CODE", help="Read this as a missing value, such as -999. Repeatable."),
]
Holidays = Annotated[
    str | None,
    typer.Option(
        metavar="PLACE",
        help="Learn the holidays of US, DE-BY and so on, or of dates between commas.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the model. Repeatable."),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="The random seed.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Write a .csv, .tsv, .xlsx or .parquet file, not standard output."
    ),
]
DateFormat = Annotated[
    str | None, typer.Option(metavar="FORMAT", help="How dates are spelled, such as %d/%m/%Y.")
]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The decimal mark.")]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The code page of a file not in Unicode, such as cp1250."),
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or the file in a zip.")
]


def request(
    time: Time,
    ids: Ids,
    targets: Targets,
    every: Every,
    combine: Combine,
    missing: Missing,
    date_format: DateFormat,
    decimal: Decimal,
    encoding: Encoding,
    sheet: Sheet,
) -> Request:
    """Gather the options that say how to read FILE."""
    return Request(
        time=time,
        ids=tuple(ids or ()),
        targets=tuple(targets or ()),
        every=every,
        combine=None if combine is None else combine.value,
        missing=tuple(missing or ()),
        date_format=date_format,
        decimal=None if decimal is None else decimal.value,
        encoding=encoding,
        sheet=sheet,
    )
