"""The options that `forecast` and `backtest` share."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from skts.files.locations import Location, Url, location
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


def existing(given: str) -> Location:
    """Parse a path that has to exist, a URL, or `-`."""
    place = location(given)
    if not isinstance(place, Url) and given != "-" and not place.exists():
        raise typer.BadParameter(f"{given!r} does not exist.")
    return place


FILE_HELP = (
    "A CSV, TSV, xlsx, JSON or Parquet file, perhaps in .gz or .zip, or its URL, such as "
    "s3://bucket/sales.csv; - is standard input."
)
# Typer would turn a parameter that is annotated as a path into one, and so spoil a URL.
File = Annotated[Any, typer.Argument(metavar="FILE", parser=existing, help=FILE_HELP)]
FileOrFolder = Annotated[
    Any,
    typer.Argument(
        metavar="FILE", parser=existing, help=f"{FILE_HELP} With --dask, a folder of Parquet files."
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
    Any,
    typer.Option(
        metavar="FILE",
        parser=existing,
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
    Any,
    typer.Option(
        metavar="FILE",
        parser=location,
        help="Write a .csv, .tsv, .xlsx or .parquet file, not standard output.",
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
Table = Annotated[
    int | None,
    typer.Option("--table", metavar="N", min=1, help="Which of several tables in a file to read."),
]
KeepTotals = Annotated[
    bool, typer.Option("--keep-totals", help="Also forecast the series that are totals of others.")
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
    table: Table = None,
    keep_totals: KeepTotals = False,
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
        table=table,
        keep_totals=keep_totals,
    )
