"""A problem as an optimiser sees it: a continuous box, and objectives to minimise."""

from typing import Any, NamedTuple

import numpy as np

from jaxmopso.model.bounds import describe_variable
from jaxmopso.model.problem import Problem
from jaxmopso.swarm.box import Box

# A range with fewer representable values than this is searched too coarsely to trust.
_LEAST_STEPS = 1000


class Space(NamedTuple):
    """The arrays of a problem that a state carries.

    Particles move continuously. An integer variable's range is widened by a half on each side,
    so that rounding gives every whole value an equal share.

    Attributes:
        box: where particles move.
        integer: which variables are rounded (n_var,).
        signs: -1 for each maximised objective, otherwise 1 (n_obj,).
        no_violation: a scalar 0 if the problem is constrained, otherwise None.
    """

    box: Box
    integer: Any
    signs: Any
    no_violation: Any

    @classmethod
    def of(cls, problem: Problem, dtype: Any) -> "Space":
        """The space of `problem` in this precision, as NumPy arrays."""
        lower = np.where(problem.integer, np.ceil(problem.lower) - 0.5, problem.lower)
        upper = np.where(problem.integer, np.floor(problem.upper) + 0.5, problem.upper)
        _check_resolution(problem, lower, upper, np.finfo(dtype))
        signs = np.where(problem.maximize, -1, 1).astype(dtype)
        no_violation = np.zeros((), dtype) if problem.constrained else None
        return cls(
            Box._make(bound.astype(dtype) for bound in (lower, upper)),
            problem.integer,
            signs,
            no_violation,
        )

    def decode(self, x: Any, xp: Any) -> Any:
        """Positions (n, n_var) as the points to evaluate; `xp` is np or jnp."""
        whole = xp.clip(xp.round(x), self.box.lower[None, :] + 0.5, self.box.upper[None, :] - 0.5)
        return xp.where(self.integer[None, :], whole, x)


def _check_resolution(problem: Problem, lower: Any, upper: Any, precision: np.finfo) -> None:
    span, largest = upper - lower, np.maximum(abs(lower), abs(upper))
    step = np.maximum(largest * float(precision.eps), float(precision.tiny / precision.eps))
    coarse = np.where(problem.integer, step > 0.25, (span > 0) & (span < _LEAST_STEPS * step))
    for index in np.flatnonzero(coarse | (largest > float(precision.max) / 100)):
        remedy = "Shift or rescale the variable"
        if precision.bits < 64:
            remedy += (
                ', or turn on float64: call jax.config.update("jax_enable_x64", True) first, '
                "or set JAX_ENABLE_X64=1"
            )
        raise ValueError(
            f"{precision.dtype} cannot resolve {describe_variable(index, problem.variable_names)} "
            f"between {problem.lower[index]} and {problem.upper[index]}. {remedy}."
        )


def exact_points(x: Any, problem: Problem) -> np.ndarray:
    """Points (n, n_var) in float64, with a bound that lost digits to float32 made exact again."""
    exact = x.astype(float)
    for bound in (problem.lower, problem.upper):
        if (bound.astype(x.dtype) != bound).any():
            exact = np.where(x == bound.astype(x.dtype), bound, exact)
    return exact
