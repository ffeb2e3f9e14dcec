"""Drawing two parents, or two rivals."""

from typing import Any

import jax.numpy as jnp
from jax import Array


def two_different(chance: Array, count: Any) -> Array:
    """Pairs (2, n) of different indices below `count`, from uniforms (2, n).

    `count` is one number or (n,). Where it is below 2, both indices are 0.
    """
    count = jnp.maximum(count, 1).astype(jnp.int32)
    first = (chance[0] * count).astype(jnp.int32)
    second = first + 1 + (chance[1] * (count - 1)).astype(jnp.int32)
    return jnp.stack([first % count, second % count])
