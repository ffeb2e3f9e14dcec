"""The commands that run a study file, and report on a study's folder."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from jaxmopso.cli.paths import FILE, FOLDER

_STOPPED = "Stopped. The same command resumes the study."


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--out", type=FOLDER, help="The study's folder. By default runs/ and FILE's name.")
@click.option("--shard", metavar="I/N", help="Run share I of N. By default Slurm's, or else all.")
@click.option("--threads", type=click.IntRange(1, 1024), help="Parallel calls of a host function.")
@click.option(
    "--check", is_flag=True, help="Check FILE and list what it asks for, but run nothing."
)
@click.option("--progress/--no-progress", default=True, help="Print a line for each batch of runs.")
def study(
    file: Path,
    out: Path | None,
    shard: str | None,
    threads: int | None,
    check: bool,
    progress: bool,
) -> None:
    """Run the study in the TOML file FILE, and summarise it.

    The same command resumes it. A larger budget, or more seeds, problems or algorithms, extend it.
    """
    from jaxmopso.studies.study import Study
    from jaxmopso.studies.work import run_study

    definition = Study.from_file(file)
    if check:
        click.echo(definition.outline())
        return
    folder = out or Path("runs") / file.stem
    with ThreadPoolExecutor(threads) if threads else contextlib.nullcontext() as executor:
        try:
            outcome = run_study(definition, folder, shard, executor, progress)
        except SystemExit:
            click.echo(_STOPPED, err=True)
            raise
    if outcome.interrupted:
        click.echo(_STOPPED, err=True)
        raise SystemExit(130)
    if outcome.shard.split.size == 1:
        click.echo(outcome.store.result().summary())
    if outcome.failures:
        raise click.ClickException("Some runs gave no result. Mend the cause, and run this again.")
    if progress:
        done = "Finished" if outcome.shard.split.size == 1 else f"Finished {outcome.shard}"
        click.echo(f"{done}. For tables and plots: jaxmopso report {folder}", err=True)


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--out", type=FILE, help="The page to write. By default FOLDER/report.html.")
@click.option("--tables", type=FOLDER, help="Also write the tables here: CSV, Markdown and LaTeX.")
@click.option("--indicator", "names", multiple=True, help="Report this one; may be repeated.")
@click.option("--baseline", help="The algorithm to test the others against. By default the first.")
def report(
    folder: Path,
    out: Path | None,
    tables: Path | None,
    names: tuple[str, ...],
    baseline: str | None,
) -> None:
    """Write the tables and plots of the study in FOLDER as one HTML page.

    The work of all shards is merged, and unfinished runs are named.
    """
    import dataclasses

    from jaxmopso.analysis.report import write_tables
    from jaxmopso.indicators.registry import read_indicators
    from jaxmopso.studies.store import load_study

    result = load_study(folder)
    if names:
        result = dataclasses.replace(result, indicators=read_indicators(names))
    page = out or folder / "report.html"
    result.report(page, baseline=baseline)
    if tables:
        write_tables(result, tables, baseline)
    click.echo(result.summary())
    click.echo(f"Wrote {page}{f' and the tables in {tables}' if tables else ''}", err=True)
