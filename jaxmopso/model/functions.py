"""Calling a problem's functions: traced by JAX, or as ordinary Python on the host."""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, Executor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Function = Callable[..., Any]


class OutputShapeError(ValueError):
    """A function returned the wrong number of values: a bug, not a failed evaluation."""


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class Functions:
    """The static half of a problem. Equal values share their compiled programs.

    `constraints` and `equalities` are each a function, or the number of such values that
    `objectives` returns after the objectives.
    """

    objectives: Function
    constraints: Function | int
    equalities: Function | int
    tolerance: float
    vectorized: bool
    stochastic: bool

    def _identity(self) -> Hashable:
        return tuple(_identify(getattr(self, field.name)) for field in dataclasses.fields(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Functions) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    @property
    def constrained(self) -> bool:
        return self.constraints != 0 or self.equalities != 0

    def call(self, x: Any, data: Any, randomness: Any, xp: Any) -> tuple[Any, Any]:
        """Objectives (..., n_obj) and violation (...) at x (..., n_var); `xp` is np or jnp."""
        shared = () if data is None else (data,)

        def values_of(function: Function, *extra: Any) -> Any:
            # A host function may write into its argument.
            output = function(x.copy() if xp is np else x, *shared, *extra)
            return _as_rows(output, x, xp)

        f = values_of(self.objectives, *((randomness,) if self.stochastic else ()))
        violation = xp.zeros(x.shape[:-1], x.dtype)
        for source, is_equality in ((self.equalities, True), (self.constraints, False)):
            if callable(source):
                values = values_of(source)
            elif source:
                f, values = f[..., :-source], f[..., -source:]
            else:
                continue
            excess = xp.abs(values) - self.tolerance if is_equality else values
            violation = violation + xp.maximum(excess, 0).sum(axis=-1)
        return f, xp.where(xp.isnan(violation), xp.inf, violation)


def _identify(value: Any) -> Any:
    if isinstance(value, functools.partial):
        keywords = tuple((name, _identify(item)) for name, item in sorted(value.keywords.items()))
        return _identify(value.func), tuple(map(_identify, value.args)), keywords
    try:
        hash(value)
    except TypeError:
        return id(value)
    return type(value), value


def _as_rows(output: Any, x: Any, xp: Any) -> Any:
    """A function's output, be it an array, a scalar or a list of either, as (..., values)."""
    if output is None:
        raise OutputShapeError("A function of the problem returned None. Return its values.")
    batch = x.shape[:-1]
    if isinstance(output, list | tuple) and not batch:
        parts = [xp.ravel(xp.asarray(part, dtype=x.dtype)) for part in output]
        return xp.concatenate(parts) if parts else xp.zeros(0, x.dtype)
    if isinstance(output, list | tuple) and all(getattr(p, "shape", 0) == batch for p in output):
        output = xp.stack(output, axis=-1)
    values = xp.asarray(output, dtype=x.dtype)
    if values.shape[: len(batch)] != batch:
        raise OutputShapeError(
            f"A vectorized function returned shape {values.shape} for {len(x)} points. "
            "Return one row per point."
        )
    return values.reshape(*batch, -1)


@jax.jit
def evaluate_traced(functions: Functions, data: Any, x: Array, key: Array) -> tuple[Array, Array]:
    """Objectives (n, n_obj) and violations (n,) of JAX functions at x (n, n_var)."""
    if functions.vectorized:
        return functions.call(x, data, key, jnp)
    keys = jax.random.split(key, len(x)) if functions.stochastic else None
    return jax.vmap(lambda point, key: functions.call(point, data, key, jnp))(x, keys)


def evaluate_on_host(
    functions: Functions,
    data: Any,
    x: np.ndarray,
    n_obj: int,
    entropy: list[int],
    executor: Executor | None = None,
) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """Call Python functions once for each row of x (n, n_var), in float64.

    Returns objectives (n, n_obj), violations (n,), and the cause for each row whose call
    raised. Those rows hold NaN.
    """
    calls = [x] if functions.vectorized else list(x)
    call = functools.partial(_guarded_call, functions, data, n_obj)
    seeds = ([*entropy, index] for index in range(len(calls)))
    try:
        outcomes = list((executor.map if executor else map)(call, calls, seeds))
    except BrokenExecutor as error:
        error.add_note("A worker died. Pass checkpoint= to minimize to resume after such a crash.")
        raise
    f, violation, causes = zip(*outcomes, strict=True)
    if functions.vectorized:
        causes = causes * len(x)
    return np.vstack(f), np.hstack(violation), {row: c for row, c in enumerate(causes) if c}


def _guarded_call(
    functions: Functions, data: Any, n_obj: int, x: np.ndarray, seed: list[int]
) -> tuple[np.ndarray, np.ndarray, str]:
    generator = np.random.default_rng(seed) if functions.stochastic else None
    batch = x.shape[:-1]
    try:
        # Non-finite values are counted and reported once, not by NumPy at every call.
        with np.errstate(all="ignore"):
            f, violation = functions.call(x, data, generator, np)
    except OutputShapeError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        return np.full((*batch, n_obj), np.nan), np.full(batch, np.inf), cause
    if f.shape[-1] != n_obj:
        if f.shape[-1] == 1 and not np.isfinite(f).any():
            return np.repeat(f, n_obj, axis=-1), violation, ""
        raise OutputShapeError(
            f"The function returned {f.shape[-1]} objectives, but n_obj={n_obj}. Make them agree."
        )
    return f, violation, ""
