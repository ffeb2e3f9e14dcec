"""Values that are computed once, where XLA would compute them again in each of their users."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmopso.kernels import windows


def computed_once(arrays: Any) -> Any:
    """The same pytree of arrays, whose making XLA may not fuse into what reads them."""

    def through_a_branch() -> Any:
        # On a CPU, JAX 0.10 fuses through a barrier, but not through a branch that one decides.
        return lax.cond(lax.optimization_barrier(True), _same, _zeros, arrays)

    return windows.per_platform(through_a_branch, lambda: lax.optimization_barrier(arrays))


def uniform(key: Array, shape: tuple[int, ...]) -> Array:
    """The numbers of `jax.random.uniform`, drawn in one flat pass, which a CPU vectorises."""
    return computed_once(jax.random.uniform(key, (math.prod(shape),))).reshape(shape)


def _same(arrays: Any) -> Any:
    return arrays


def _zeros(arrays: Any) -> Any:
    return jax.tree.map(jnp.zeros_like, arrays)
