"""Descriptions of what was run, for results and for checking that a checkpoint fits."""

import platform
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxmopso._version import __version__
from jaxmopso.model.fingerprints import describe_function, digest
from jaxmopso.model.problem import Problem

_PROBES = 32


def versions() -> dict[str, str]:
    """The versions that a run's exact numbers can depend on."""
    libraries = {module.__name__: module.__version__ for module in (jax, jaxlib, np)}
    return {"jaxmopso": __version__} | libraries | {"python": platform.python_version()}


def describe_problem(problem: Problem) -> dict[str, Any]:
    """Everything about a problem but its code."""
    arrays = ("lower", "upper", "integer", "maximize")
    return {
        "name": problem.name,
        "n_var": problem.n_var,
        "n_obj": problem.n_obj,
        **{name: getattr(problem, name).tolist() for name in arrays},
        "variable_names": list(problem.variable_names),
        "objective_names": list(problem.objective_names),
        "constrained": problem.constrained,
        "tolerance": problem.functions.tolerance,
        "host": problem.host,
        "stochastic": problem.functions.stochastic,
        "data": None if problem.data is None else digest(problem.data),
    }


def identify_functions(problem: Problem) -> Any:
    """What tells this problem's functions from others.

    JAX functions are known by their values at fixed points. Host functions may not be called
    outside the budget, so they are known by the problem's name, or failing that by their source.
    """
    if problem.host:
        own = (
            problem.functions.objectives,
            problem.functions.constraints,
            problem.functions.equalities,
        )
        return None if problem.named else [describe_function(f) if callable(f) else f for f in own]
    # An additive sequence, because NumPy does not promise to keep its random streams.
    steps = np.sqrt(np.arange(problem.n_var) + 2.5) * np.arange(1, _PROBES + 1)[:, None]
    x = problem.lower + steps % 1 * (problem.upper - problem.lower)
    values = np.column_stack(problem.assess(np.where(problem.integer, x.round(), x)))
    return np.where(np.isfinite(values), values, 0).tolist()


def same_functions(stored: Any, current: Any) -> bool:
    """Whether two values of `identify_functions` agree, up to another machine's rounding."""
    if not (stored and current and isinstance(stored[0], list) and isinstance(current[0], list)):
        return bool(stored == current)
    before, now = np.array(stored), np.array(current)
    return before.shape == now.shape and bool(
        (abs(before - now) <= 1e-4 * np.maximum(abs(before), np.median(abs(before), axis=0))).all()
    )
