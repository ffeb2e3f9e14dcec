"""Problems written for other libraries."""

from functools import partial
from typing import Any

import numpy as np

from jaxmopso.model.problem import Problem


def from_pymoo(problem: Any) -> Problem:
    """A pymoo problem as a host problem, with its constraints and its integer `vtype`.

    Each point is evaluated once. pymoo's true front is left behind, since asking for it may
    start a download: add one with `.replace(front=...)`.
    """
    if isinstance(problem, type) or not hasattr(problem, "n_ieq_constr"):
        raise TypeError(f"Expected a pymoo problem, such as get_problem('zdt1'), not {problem!r}.")
    if getattr(problem, "vars", None) is not None or problem.xl is None or problem.xu is None:
        raise ValueError(
            f"{problem.name()} has mixed variables or no bounds. Give it arrays xl and xu, or "
            "write it as a Problem with host=True and integer=."
        )
    kind = np.dtype(problem.vtype or float).kind
    return Problem(
        partial(_evaluate, problem, {"i": int, "u": int, "b": bool}.get(kind, float)),
        np.asarray(problem.xl, dtype=float),
        np.asarray(problem.xu, dtype=float),
        n_obj=problem.n_obj,
        constraints=int(problem.n_ieq_constr),
        equalities=int(problem.n_eq_constr),
        integer=kind in "iub",
        host=True,
        vectorized=True,
        name=problem.name(),
    )


def _evaluate(problem: Any, dtype: type, x: np.ndarray) -> np.ndarray:
    points = x if dtype is float else np.round(x).astype(dtype)
    return np.hstack(problem.evaluate(points, return_values_of=["F", "G", "H"]))
