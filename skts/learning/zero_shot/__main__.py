"""`python -m skts.learning.zero_shot --out FILE` trains the zero-shot model's weights."""

from pathlib import Path
from typing import Annotated

import typer

from skts.learning.zero_shot.training import Plan, train

app = typer.Typer(add_completion=False)


@app.command()
def main(
    out: Annotated[Path, typer.Option(help="The safetensors file to write.")],
    rounds: Annotated[int, typer.Option(min=1, help="Rounds of training.")] = Plan.rounds,
    series: Annotated[int, typer.Option(min=1, help="New series in each round.")] = Plan.series,
    seed: Annotated[int, typer.Option(min=0, help="Of the series and weights.")] = Plan.seed,
    start: Annotated[
        str, typer.Option(help="The shipped weights to go on from, or 'random'.")
    ] = Plan.start,
) -> None:
    """Train the zero-shot model on simulated series. Run it again to resume."""
    try:
        train(out, Plan(rounds, series, seed, start))
    except (OSError, ValueError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from error
    except KeyboardInterrupt as interrupt:
        typer.echo("Stopped. The same command goes on from the last whole round.", err=True)
        raise typer.Exit(130) from interrupt
    typer.echo(f"Wrote {out}.")


if __name__ == "__main__":
    app()
