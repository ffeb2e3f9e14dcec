"""Which floating-point type a run works in."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax

from jaxmopso.model.checks import choose
from jaxmopso.model.problem import Problem


def in_precision(precision: str | None) -> contextlib.AbstractContextManager[Any]:
    """A context in which JAX has this precision. None changes nothing."""
    if precision is None:
        return contextlib.nullcontext()
    return jax.enable_x64(choose("precision", precision, ("float32", "float64")) == "float64")


@contextlib.contextmanager
def precision_for(problem: Problem) -> Iterator[Any]:
    """A context for this problem's runs, which gives their dtype. Host functions get float64."""
    with in_precision("float64" if problem.host else None):
        yield jax.dtypes.canonicalize_dtype(float)
