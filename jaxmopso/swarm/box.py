"""The box that particles move in, and ways to scatter them over it."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


class Box(NamedTuple):
    """Bounds (n_var,) on positions."""

    lower: Array
    upper: Array

    @property
    def span(self) -> Array:
        """Each variable's range, as a row (1, n_var). It is 0 for a fixed variable."""
        return (self.upper - self.lower)[None, :]

    def clip(self, x: Array) -> Array:
        """Positions x (n, n_var) with each component moved to its nearest allowed value."""
        return jnp.clip(x, self.lower[None, :], self.upper[None, :])

    def place(self, fractions: Array) -> Array:
        """The positions (n, n_var) at these fractions of each range."""
        return self.clip(self.lower[None, :] + fractions * self.span)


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
