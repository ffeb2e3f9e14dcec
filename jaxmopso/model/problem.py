"""What a problem is: bounds, objectives, constraints."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmopso.model.bounds import describe_variable, read_bounds, read_flags, read_names
from jaxmopso.model.checks import real_number, whole_number
from jaxmopso.model.functions import Function, Functions, evaluate_on_host, evaluate_traced

_UNTRACEABLE = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


class Problem:
    """Objectives to minimise or maximise over a box, with optional constraints.

    Args:
        objectives: maps one point (n_var,) to its objectives (n_obj,). Written with
            `jax.numpy`, unless `host` is set. Called as `objectives(x[, data][, key])`.
        lower, upper: the bounds, one per variable. One of the two may be a scalar.
        n_obj: the number of objectives. Needed only with `host`.
        maximize: for all objectives or for each, whether larger is better.
        constraints: `g(x[, data])`, feasible where every entry is <= 0. Or a count k, when
            `objectives` returns k constraint values after the objectives.
        equalities: `h(x[, data])`, feasible where every |entry| <= `tolerance`. Or a count,
            as for `constraints`; these values come last.
        integer: for all variables or for each, whether it takes whole values only.
        host: the functions are ordinary Python. They get float64 NumPy arrays.
        vectorized: the functions map all points (n, n_var) at once to one row per point.
        stochastic: `objectives` takes a last argument that is fresh at every call: a JAX key,
            or with `host` a `numpy.random.Generator`.
        data: arrays, or a pytree of them, passed to every function. New values of the same
            shapes need no new compilation.
        name, variable_names, objective_names: used in tables, plots and files.
        front: maps a count n to about n points (n, n_obj) of the true front, where known.
        distance: maps objectives (n, n_obj) to exact distances (n,) from the true front.

    >>> problem = Problem(lambda x: [x[0], 1 - x[0] + x[1]], lower=[0, 0], upper=1)
    >>> problem.evaluate([[0.25, 0.5]]).tolist()
    [[0.25, 1.25]]
    """

    def __init__(
        self,
        objectives: Function,
        lower: Any,
        upper: Any,
        *,
        n_obj: int | None = None,
        maximize: Any = False,
        constraints: Function | int | None = None,
        equalities: Function | int | None = None,
        tolerance: float = 1e-4,
        integer: Any = False,
        host: bool = False,
        vectorized: bool = False,
        stochastic: bool = False,
        data: Any = None,
        name: str | None = None,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        front: Callable[[int], np.ndarray] | None = None,
        distance: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._arguments = {key: value for key, value in locals().items() if key != "self"}
        if not callable(objectives):
            raise TypeError(
                f"objectives must be one function that returns all objectives, not {objectives!r}."
            )
        self.lower, self.upper = read_bounds(lower, upper, variable_names)
        self.n_var = len(self.lower)
        self.variable_names = read_names("variable_names", variable_names, self.n_var, "x")
        self.integer = read_flags("integer", integer, self.n_var, "variable")
        for index in np.flatnonzero(self.integer & (np.ceil(self.lower) > self.upper)):
            raise ValueError(
                f"No whole number lies between the bounds {self.lower[index]} and "
                f"{self.upper[index]} of {describe_variable(index, variable_names)}. Widen them."
            )
        self.functions = Functions(
            objectives,
            _function_or_count("constraints", constraints),
            _function_or_count("equalities", equalities),
            real_number("tolerance", tolerance, minimum=0),
            bool(vectorized),
            bool(stochastic),
        )
        self.host = bool(host)
        self.data = data
        self.n_obj = self._count_objectives(n_obj)
        self.maximize = read_flags("maximize", maximize, self.n_obj, "objective")
        self.objective_names = read_names("objective_names", objective_names, self.n_obj, "f")
        self.name = "problem" if name is None else str(name)
        self.named = name is not None
        self._front = front
        self._distance = distance
        for array in (self.lower, self.upper, self.integer, self.maximize):
            array.flags.writeable = False

    def _count_objectives(self, declared: int | None) -> int:
        if self.host:
            if declared is None:
                raise ValueError("With host=True, also give n_obj, the number of objectives.")
            return whole_number("n_obj", declared)
        points = jax.ShapeDtypeStruct((3, self.n_var), jnp.result_type(float))
        key = jax.eval_shape(functools.partial(jax.random.key, 0))
        try:
            f, _ = evaluate_traced.eval_shape(self.functions, self.data, points, key)
        except (*_UNTRACEABLE, TypeError, ValueError) as error:
            reason = str(error).partition("\n")[0]
            raise TypeError(
                f"JAX could not trace the problem's functions ({type(error).__name__}: {reason}) "
                "If they use NumPy, math or `if` on the values of x, pass host=True and n_obj, "
                "or write them with jax.numpy and jnp.where."
            ) from error
        if f.shape[1] == 0 or declared not in (None, f.shape[1]):
            raise ValueError(
                f"The function returns {f.shape[1]} objectives, but n_obj={declared}. "
                "Return at least one, and make the two agree."
            )
        return int(f.shape[1])

    @property
    def constrained(self) -> bool:
        """Whether the problem has constraints or equalities."""
        return self.functions.constrained

    @property
    def has_true_front(self) -> bool:
        """Whether `true_front` is available."""
        return self._front is not None

    @property
    def has_exact_distance(self) -> bool:
        """Whether `distance_to_front` is available."""
        return self._distance is not None

    def evaluate(self, x: Any, key: jax.Array | None = None) -> Any:
        """Objectives (n, n_obj) at the points x (n, n_var), in the user's signs."""
        return self.assess(x, key)[0]

    def assess(self, x: Any, key: jax.Array | None = None) -> tuple[Any, Any]:
        """Objectives (n, n_obj) and summed constraint violation (n,), from one call per point.

        Works under `jit`, `vmap` and `grad` unless `host` is set. A host function that raises
        gives a row of NaN. `key` feeds a stochastic objective; without one, key 0 does.
        """
        points = np.asarray(x, dtype=float) if self.host else jnp.asarray(x, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.n_var:
            raise ValueError(
                f"x has shape {points.shape}. Give one row per point: (n, {self.n_var})."
            )
        if len(points) == 0:
            return np.empty((0, self.n_obj)), np.empty(0)
        if not self.host:
            key = jax.random.key(0) if key is None else key
            return evaluate_traced(self.functions, self.data, points, key)
        entropy = [0] if key is None else jax.random.key_data(key).tolist()
        found = evaluate_on_host(self.functions, self.data, np.asarray(points), self.n_obj, entropy)
        return found[:2]

    def true_front(self, n: int = 1000) -> np.ndarray:
        """About n points (n, n_obj) spread over the true front, in the user's signs."""
        if self._front is None:
            raise ValueError(f"The true front of {self.name} is unknown. Give Problem a front=.")
        return np.asarray(self._front(whole_number("n", n)), dtype=float)

    def distance_to_front(self, f: Any) -> np.ndarray:
        """Exact Euclidean distances (n,) from objectives f (n, n_obj) to the true front."""
        if self._distance is None:
            raise ValueError(
                f"{self.name} has no closed-form distance to its front. "
                "Measure against the points of true_front() instead."
            )
        return self._distance(np.asarray(f, dtype=float))

    def replace(self, **changes: Any) -> "Problem":
        """A copy with other constructor arguments, such as `problem.replace(data=new)`."""
        return Problem(**(self._arguments | changes))

    def __repr__(self) -> str:
        kind = ", constrained" if self.constrained else ""
        return f"<Problem {self.name!r}: {self.n_var} variables, {self.n_obj} objectives{kind}>"


def _function_or_count(what: str, source: Function | int | None) -> Function | int:
    if source is None:
        return 0
    if callable(source):
        return source
    if isinstance(source, int) and not isinstance(source, bool):
        return whole_number(what, source, minimum=0)
    raise TypeError(f"{what} must be one function that returns all the values, not {source!r}.")
