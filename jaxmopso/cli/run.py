"""The commands that run one optimiser on one problem, or a paper's experiments."""

import os
import tomllib
from pathlib import Path
from typing import Any

import click

from jaxmopso.algorithms.catalogue import DEFAULT, make_algorithm
from jaxmopso.studies import reproductions

_FILE = click.Path(dir_okay=False, path_type=Path)
_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("problem")
@click.option("--algorithm", "-a", default=DEFAULT, show_default=True, help="See `jaxmopso list`.")
@click.option(
    "--set", "settings", multiple=True, metavar="NAME=VALUE", help="An optimiser setting."
)
@click.option("--seeds", default="1", help="A count such as 20, or a list such as 7,11.")
@click.option("--generations", type=int, help="Moves after the first evaluation.")
@click.option("--evaluations", type=int, help="The most evaluations per run.")
@click.option("--seconds", type=float, help="The most wall time for all runs.")
@click.option("--n-obj", type=int, help="Objectives of a built-in problem.")
@click.option("--n-var", type=int, help="Variables of a built-in problem.")
@click.option("--shifted", is_flag=True, help="Move a built-in problem's optimum off centre.")
@click.option("--rotated", is_flag=True, help="Rotate a built-in problem's variables.")
@click.option("--indicator", "names", multiple=True, help="Report this one; may be repeated.")
@click.option("--save", type=_FILE, help="Write the result, for jaxmopso.load.")
@click.option("--csv", type=_FILE, help="Write the pooled front of all runs.")
@click.option("--plot", type=_FILE, help="Draw the front: .png, .pdf or .svg.")
@click.option("--checkpoint", type=_FOLDER, help="Save progress here, and resume from it.")
@click.option("--float64", is_flag=True, help="Work in double precision.")
@click.option("--progress/--no-progress", default=None, help="By default, for long runs only.")
def run(
    problem: str,
    algorithm: str,
    settings: tuple[str, ...],
    seeds: str,
    n_obj: int | None,
    n_var: int | None,
    shifted: bool,
    rotated: bool,
    names: tuple[str, ...],
    save: Path | None,
    csv: Path | None,
    plot: Path | None,
    float64: bool,
    **options: Any,
) -> None:
    """Run an optimiser on PROBLEM over many seeds, and summarise the indicators.

    PROBLEM is a built-in name such as dtlz2, or your own as FILE.py:NAME.
    """
    import jax

    import jaxmopso as mo
    from jaxmopso.studies.user_problems import load_problem

    if float64:
        jax.config.update("jax_enable_x64", True)
    given = {"n_obj": n_obj, "n_var": n_var, "shifted": shifted or None, "rotated": rotated or None}
    arguments: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if ":" not in problem:
        chosen = mo.problems.get(problem, **arguments)
    elif arguments:
        raise click.UsageError(
            "--n-obj, --n-var, --shifted and --rotated are for built-in problems."
        )
    else:
        chosen = load_problem(problem, Path.cwd())
    optimizer = make_algorithm(algorithm, dict(map(_read_setting, settings)))
    for name in names:
        mo.indicators.larger_is_better(name)
    _check_outputs(save, csv, plot)

    result = mo.minimize(chosen, optimizer, seeds=_read_seeds(seeds), **options)
    if save:
        result.save(save)
    if csv:
        result.pooled().to_csv(csv)
    if plot:
        mo.plots.save_front(result, plot)
    click.echo(result.summary(names or None))
    if result.interrupted:
        raise SystemExit(130)


def _read_setting(text: str) -> tuple[str, Any]:
    name, separator, value = text.partition("=")
    if not separator:
        raise click.UsageError(f"--set {text} has no value. Write it as --set NAME=VALUE.")
    if value.strip().lower() == "none":
        return name, None
    try:
        return name, tomllib.loads(f"value = {value.lower()}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return name, float(value)
        except ValueError:
            return name, value


def _read_seeds(text: str) -> int | list[int]:
    try:
        return [int(seed) for seed in text.split(",") if seed] if "," in text else int(text)
    except ValueError:
        raise click.UsageError(
            f"--seeds {text} is neither a count nor a list such as 7,11."
        ) from None


def _check_outputs(save: Path | None, csv: Path | None, plot: Path | None) -> None:
    """Refuse a path that cannot be written before the run, not after it."""
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"):
        raise click.UsageError(f"--plot {plot} has no known picture type. Use .png, .pdf or .svg.")
    for path in filter(None, (save, csv, plot)):
        path.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(path.parent, os.W_OK):
            raise click.UsageError(f"The folder of {path} is not writable. Choose another path.")


@click.command()
@click.argument("name")
@click.option("--out", type=_FOLDER, help="Where to write. By default runs/NAME.")
@click.option("--full/--reduced", default=False, help="The paper's scale, or a few minutes' worth.")
def reproduce(name: str, out: Path | None, full: bool) -> None:
    """Rerun the experiments of the paper NAME, and write its tables and figures.

    `jaxmopso list` names the papers. Running the command again resumes it.
    """
    for path in reproductions.reproduce(name, out or Path("runs") / name, full):
        click.echo(path)
