"""The real-coded genetic operators of Deb and Agrawal, in their bounded forms.

A larger distribution index η keeps children nearer their parents.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmopso.swarm.box import Box


def polynomial_mutation(key: Array, x: Array, box: Box, probability: Any, index: Any) -> Array:
    """Positions x (n, n_var) with each component mutated with this probability, (n, 1) or one.

    A component moves down or up with equal chance, by the fraction
    `1 - (u + (1 - u) (1 - δ)^(η + 1))^(1 / (η + 1))` of its range, where u is uniform and δ is
    the fraction that is left to the bound on that side.
    """
    # One random word gives the side, the decision and, rescaled, the size.
    word = jax.random.bits(key, x.shape)
    up, chance = word & 1 == 1, _uniform(word, 1, x.dtype)
    u = jnp.minimum(chance / jnp.maximum(probability, jnp.finfo(x.dtype).tiny), 1)
    behind = jnp.where(up, x - box.lower[None, :], box.upper[None, :] - x)
    floor = _power(behind / jnp.where(box.span > 0, box.span, 1), index + 1)
    step = (1 - _power(u + (1 - u) * floor, 1 / (index + 1))) * box.span
    return jnp.where(chance < probability, box.clip(x + jnp.where(up, step, -step)), x)


def simulated_binary_crossover(
    key: Array, first: Array, second: Array, box: Box, probability: Any, index: Any
) -> Array:
    """Two children (2, n, n_var) for each pair of parents (n, n_var).

    A pair is crossed with this probability, and then each of its variables with probability 1/2.
    The two values spread about their mean by a factor β with density `∝ β^η` below 1 and
    `∝ β^-(η + 2)` above, cut off at the bounds, and go to either child with equal chance.
    """
    words = jax.random.bits(key, (len(first), first.shape[1] + 1))
    word, mated = words[:, 1:], _uniform(words[:, :1], 0, first.dtype) < probability
    half_gap, middle = jnp.abs(first - second) / 2, first / 2 + second / 2
    crossed = mated & (word & 1 == 1) & (half_gap > 0)
    u = _uniform(word, 2, first.dtype)

    def child(parent: Array, up: Array) -> Array:
        room = jnp.where(up, box.upper[None, :] - middle, middle - box.lower[None, :])
        mass = u * (2 - _power(half_gap / jnp.maximum(room, half_gap), index + 1))
        spread = half_gap * _power(jnp.where(mass <= 1, mass, 1 / (2 - mass)), 1 / (index + 1))
        return jnp.where(crossed, box.clip(middle + jnp.where(up, spread, -spread)), parent)

    return jnp.stack([child(first, word & 2 == 0), child(second, word & 2 != 0)])


def _uniform(word: Array, spent: int, dtype: Any) -> Array:
    """A number in [0, 1) from all but the `spent` lowest bits of a random word."""
    fraction = (word >> spent).astype(dtype) * 2.0 ** (spent - 8 * word.dtype.itemsize)
    return jnp.minimum(fraction, 1 - jnp.finfo(dtype).epsneg)


def _power(base: Array, exponent: Any) -> Array:
    # XLA vectorises exp and log on a CPU, but not pow.
    return jnp.exp(exponent * jnp.log(base))
