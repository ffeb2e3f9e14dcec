"""The `jaxmopso` command: arguments and printing only.

Commands import the library when they run, so that `--help` need not wait for JAX.
"""

import os
import warnings
from pathlib import Path
from typing import Any

import click

import jaxmopso
from jaxmopso.cli.information import doctor, list_names
from jaxmopso.cli.reproduce import reproduce
from jaxmopso.cli.run import run
from jaxmopso.cli.study import report, study


class _Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"Warning: {message}", err=True
            )
            try:
                return super().invoke(context)
            except (ValueError, TypeError, OSError, MemoryError) as error:
                if context.params["traceback"] or isinstance(error, BrokenPipeError):
                    raise
                raise click.ClickException(str(error)) from error


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(jaxmopso.__version__, prog_name="jaxmopso")
@click.option("--traceback", is_flag=True, help="Show where an error came from.")
def main(traceback: bool) -> None:
    """Multi-objective particle swarm optimisation in JAX."""
    _keep_compiled_programs()


def _keep_compiled_programs() -> None:
    """Turn on JAX's compilation cache, unless the user has chosen otherwise."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxmopso"
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


for _command in (run, study, report, list_names, reproduce, doctor):
    main.add_command(_command)
