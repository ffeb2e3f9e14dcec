"""The command that reruns a paper's experiments."""

from pathlib import Path

import click

from jaxmopso import reproductions
from jaxmopso.cli.arguments import FOLDER


@click.command()
@click.argument("name")
@click.option("--out", type=FOLDER, help="Where to write. By default runs/NAME.")
@click.option("--full/--reduced", default=False, help="The paper's scale, or a few minutes' worth.")
def reproduce(name: str, out: Path | None, full: bool) -> None:
    """Rerun the experiments of the paper NAME, and write its tables and figures.

    `jaxmopso list` names the papers. Running the command again resumes it.
    """
    for path in reproductions.reproduce(name, out or Path("runs") / name, full):
        click.echo(path)
