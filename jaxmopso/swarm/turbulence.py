"""Random perturbations of positions."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmopso.kernels.draws import uniform
from jaxmopso.model.space import Box


def laplace_turbulence(key: Array, box: Box, n: int, probability: Any, scale: Any) -> Array:
    """Perturbations (n, n_var): with this probability a component follows `p(ε) ∝ exp(-|ε| / β)`,
    where β is `scale` times the variable's range; otherwise it is 0."""
    # One uniform gives the sign, the decision and, rescaled, the size.
    signed = 2 * uniform(key, (n, len(box.lower))) - 1
    tail = jnp.maximum(jnp.abs(signed), jnp.finfo(signed.dtype).eps)
    size = jnp.log(jnp.maximum(probability / tail, 1))
    return jnp.where(signed < 0, -size, size) * scale * box.span
