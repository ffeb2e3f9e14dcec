"""The command that reruns a paper's experiments."""

from pathlib import Path

import click

from jaxmopso import reproductions
from jaxmopso.cli.arguments import FOLDER


@click.command()
@click.argument("name")
@click.option("--out", type=FOLDER, help="Where to write. By default runs/NAME.")
@click.option("--full/--reduced", default=False, help="The paper's scale, or a few minutes' worth.")
@click.option(
    "--seeds", type=click.IntRange(2, 1000), help="Runs of each case, if not the scale's."
)
def reproduce(name: str, out: Path | None, full: bool, seeds: int | None) -> None:
    """Rerun the experiments of the paper NAME, and write its tables and figures.

    `jaxmopso list` names the papers. Running the command again resumes it.
    """
    for path in reproductions.reproduce(name, out or Path("runs") / name, full, seeds):
        click.echo(path)
