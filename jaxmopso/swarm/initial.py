"""Ways to scatter the first particles over the box."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmopso.model.space import Box


def uniform_positions(key: Array, box: Box, n: int) -> Array:
    """Independent uniform positions (n, n_var)."""
    return box.place(jax.random.uniform(key, (n, len(box.lower))))


def sobol_positions(key: Array, box: Box, n: int) -> Array:
    """The first n Sobol points (n, n_var), under a random digital shift so that seeds differ."""
    from scipy.stats import qmc

    precision = 24
    sequence = qmc.Sobol(len(box.lower), scramble=False).random_base2(math.ceil(math.log2(n)))
    digits = (sequence[:n] * 2**precision).astype(np.uint32)
    shift = jax.random.bits(key, (1, len(box.lower)), jnp.uint32) >> (32 - precision)
    return box.place((digits ^ shift).astype(float) / 2**precision)


INITIALIZATIONS = {"uniform": uniform_positions, "sobol": sobol_positions}
