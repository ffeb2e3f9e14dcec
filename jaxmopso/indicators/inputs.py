"""Reading the arrays, fronts and problems that indicators are given."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxmopso.model.bounds import read_flags
from jaxmopso.model.problem import Problem


def cached_per_problem(compute: Callable[..., Any]) -> Callable[..., Any]:
    """Remember `compute(problem, *arguments)` for as long as the problem lives."""
    cache: weakref.WeakKeyDictionary[Problem, dict[tuple, Any]] = weakref.WeakKeyDictionary()

    @functools.wraps(compute)
    def cached(problem: Problem, *arguments: Any) -> Any:
        known = cache.setdefault(problem, {})
        if arguments not in known:
            known[arguments] = compute(problem, *arguments)
        return known[arguments]

    return cached


@cached_per_problem
def true_sample(problem: Problem, n: int) -> np.ndarray:
    """About n points (n, n_obj) of the problem's true front."""
    return read_points(problem.true_front(n), problem.n_obj, "The true front")


def read_points(points: Any, n_obj: int | None = None, what: str = "points") -> np.ndarray:
    """The feasible points as a finite float64 array (n, n_obj), in the user's signs."""
    try:
        f = np.asarray(getattr(points, "f", points), dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{what} must be one front or an array (n, n_obj) of numbers: {error}"
        ) from error
    if f.shape == (0,):
        f = f.reshape(0, n_obj or 1)
    if f.ndim != 2 or f.shape[1] == 0 or n_obj not in (None, f.shape[1]):
        raise ValueError(
            f"{what} has shape {f.shape}. Give one row per point: (n, {n_obj or 'n_obj'})."
        )
    if hasattr(points, "feasible"):
        f = f[np.asarray(points.feasible, dtype=bool)]
    if not np.isfinite(f).all():
        row = f[~np.isfinite(f).all(axis=1)][0]
        raise ValueError(f"{what} holds {row.tolist()}. Leave out rows that are not finite.")
    return f


def read_reference(reference: Any) -> np.ndarray:
    """A reference front (n, n_obj) of at least one point, in the user's signs."""
    if isinstance(reference, Problem):
        front = true_sample(reference, 1000 if reference.n_obj <= 2 else 5000)
    else:
        front = read_points(reference, what="reference")
    if len(front) == 0:
        raise ValueError("The reference front has no feasible point. Give at least one.")
    return front


def read_signs(maximize: Any, n_obj: int, *sources: Any) -> np.ndarray:
    """Factors (n_obj,) that make each objective one to minimise.

    They follow `maximize` or, if that is None, the first source that has a direction.
    """
    if maximize is None:
        maximize = next((each.maximize for each in sources if hasattr(each, "maximize")), False)
    return np.where(read_flags("maximize", maximize, n_obj, "objective"), -1.0, 1.0)


def read_minimised(points: Any, reference: Any, maximize: Any) -> tuple[np.ndarray, np.ndarray]:
    """The points and the reference front, with maximised objectives negated."""
    front = read_reference(reference)
    signs = read_signs(maximize, front.shape[1], points, reference)
    return read_points(points, front.shape[1]) * signs, front * signs


def to_unit_box(f: np.ndarray, front: np.ndarray) -> np.ndarray:
    """f with the front's ideal at 0 and its nadir at 1. A constant objective is only shifted."""
    span = np.ptp(front, axis=0)
    # A constant that was computed, such as cos(pi / 2) * x + 5, varies in its last digits.
    varies = span > 1e-14 * np.abs(front).max(axis=0)
    return (f - front.min(axis=0)) / np.where(varies, span, 1)
