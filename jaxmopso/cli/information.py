"""The commands that tell what the library offers and whether it works here."""

import textwrap

import click

from jaxmopso.algorithms.catalogue import CLASS_NAMES, algorithm_class
from jaxmopso.reproductions import PAPERS


@click.command(name="list")
@click.argument("algorithm", required=False)
def list_names(algorithm: str | None) -> None:
    """List the optimisers, problems, indicators and papers; or the settings of ALGORITHM."""
    import jaxmopso as mo

    if algorithm:
        for name, value in algorithm_class(algorithm)().describe().items():
            click.echo(value if name == "name" else f"  {name} = {value}")
        return
    click.echo("Algorithms")
    for name in CLASS_NAMES:
        click.echo(f"  {name:22}{(algorithm_class(name).__doc__ or '').splitlines()[0]}")
    for title, names in (("Problems", mo.problems.names()), ("Indicators", mo.indicators.names())):
        click.echo(f"\n{title}\n{textwrap.indent(textwrap.fill(', '.join(names), 90), '  ')}")
    click.echo("\nPapers to reproduce")
    for name, subject in PAPERS.items():
        click.echo(f"  {name:22}{subject}")


@click.command()
def doctor() -> None:
    """Show versions and devices, and check the kernels on the device against plain NumPy."""
    import jax

    from jaxmopso.kernels import machine
    from jaxmopso.running import provenance
    from jaxmopso.running.selfcheck import CHECKS

    for name, version in provenance.versions().items():
        click.echo(f"{name:12}{version}")
    click.echo(f"{'precision':12}{jax.dtypes.canonicalize_dtype(float)}")
    click.echo(f"{'host':12}{machine.usable_cores()} cores, {machine.host_memory() / 1e9:.0f} GB")
    for device in jax.local_devices():
        click.echo(f"{'device':12}{device} ({device.device_kind})")
    click.echo(f"{'cache':12}{jax.config.jax_compilation_cache_dir}\n")  # type: ignore[attr-defined]
    failed = 0
    for name, check in CHECKS.items():
        try:
            trouble = check()
        except Exception as error:
            trouble = f"{type(error).__name__}: {error}"
        click.echo(f"FAILED  {name}: {trouble}" if trouble else f"ok      {name}")
        failed += bool(trouble)
    if failed:
        raise click.ClickException(
            f"{failed} of {len(CHECKS)} checks failed. Do not trust this device; "
            "set JAX_PLATFORMS=cpu, and report the output above."
        )
