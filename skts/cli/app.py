"""The `skts` command. Nothing that it imports at the top may import torch, sktime or pandas."""

from typing import Annotated

import typer

from skts import __version__
from skts.cli.anomalies import anomalies
from skts.cli.backtest import backtest
from skts.cli.bench import bench
from skts.cli.forecast import forecast

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(no_args_is_help=True)(forecast)
app.command(no_args_is_help=True)(backtest)
app.command(no_args_is_help=True)(anomalies)
app.command()(bench)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"skts {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Forecast the series in a CSV, TSV, xlsx, JSON or Parquet file."""


def main() -> None:
    """Run the command line."""
    app(prog_name="skts")
