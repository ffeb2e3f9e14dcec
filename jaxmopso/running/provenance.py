"""The software that made a result or a checkpoint."""

import platform

import jax
import jaxlib
import numpy as np

from jaxmopso._version import __version__


def versions() -> dict[str, str]:
    """The versions that a run's exact numbers can depend on."""
    libraries = {module.__name__: module.__version__ for module in (jax, jaxlib, np)}
    return {"jaxmopso": __version__} | libraries | {"python": platform.python_version()}
