"""The `jaxmopso` command: arguments and printing only.

Commands import the library when they run, so that `--help` need not wait for JAX.
"""

import io
import sys
import warnings
from typing import Any

import click

import jaxmopso
from jaxmopso.cli.information import doctor, list_names
from jaxmopso.cli.reproduce import reproduce
from jaxmopso.cli.run import run
from jaxmopso.cli.study import report, study


class _Group(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        # A console in a legacy code page lacks most of the letters in authors' and users' names.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        return super().main(*arguments, **options)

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


for _command in (run, study, report, list_names, reproduce, doctor):
    main.add_command(_command)
