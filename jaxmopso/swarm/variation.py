"""The real-coded genetic operators of Deb and Agrawal, in their bounded forms.

A larger distribution index η keeps children nearer their parents.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmopso.swarm.box import Box


def polynomial_mutation(key: Array, x: Array, box: Box, probability: Any, index: Any) -> Array:
    """Positions x (n, n_var) with each component mutated with this probability, (n, 1) or one.

    A component moves down or up with equal chance, by the fraction
    `1 - (u + (1 - u) (1 - δ)^(η + 1))^(1 / (η + 1))` of its range, where u is uniform and δ is
    the fraction that is left to the bound on that side.
    """

    def mutate(x: Array, probability: Array, lower: Array, upper: Array) -> Array:
        # One random word gives the side, the decision and, rescaled, the size.
        word = jax.random.bits(key, x.shape)
        up, chance = word & 1 == 1, _uniform(word, 1, x.dtype)
        u = jnp.minimum(chance / jnp.maximum(probability, jnp.finfo(x.dtype).tiny), 1)
        span = upper - lower
        behind = jnp.where(up, x - lower, upper - x) / jnp.where(span > 0, span, 1)
        step = span * (1 - _power(u + (1 - u) * _power(behind, index + 1), 1 / (index + 1)))
        mutant = jnp.clip(x + jnp.where(up, step, -step), lower, upper)
        return jnp.where(chance < probability, mutant, x)

    return _by_component(mutate, x, probability, box)


def simulated_binary_crossover(
    key: Array, first: Array, second: Array, box: Box, probability: Any, index: Any
) -> Array:
    """Two children (2, n, n_var) for each pair of parents (n, n_var).

    A pair is crossed with this probability, and then each of its variables with probability 1/2.
    The two values spread about their mean by a factor β with density `∝ β^η` below 1 and
    `∝ β^-(η + 2)` above, cut off at the bounds, and go to either child with equal chance.
    """
    n, n_var = first.shape
    words = jax.random.bits(key, (n * n_var + n,))
    mated = _uniform(words[:n], 0, first.dtype) < probability
    # Siblings share their random words, but for the bit that sends one up and the other down.
    shared = jnp.concatenate([words[n:], words[n:] ^ 2])

    def cross(own: Array, mated: Array, lower: Array, upper: Array, other: Array) -> Array:
        up, u = shared & 2 == 0, _uniform(shared, 2, own.dtype)
        half_gap, middle = jnp.abs(own - other) / 2, (own + other) / 2
        room = jnp.maximum(jnp.where(up, upper - middle, middle - lower), half_gap)
        mass = u * (2 - _power(half_gap / jnp.where(room > 0, room, 1), index + 1))
        spread = half_gap * _power(jnp.where(mass <= 1, mass, 1 / (2 - mass)), 1 / (index + 1))
        child = jnp.clip(middle + jnp.where(up, spread, -spread), lower, upper)
        return jnp.where(mated & (shared & 1 == 1), child, own)

    own, other = jnp.concatenate([first, second]), jnp.concatenate([second, first])
    return _by_component(cross, own, jnp.tile(mated, 2)[:, None], box, other).reshape(2, n, n_var)


def _by_component(vary: Callable[..., Array], x: Array, rate: Any, box: Box, *more: Array) -> Array:
    """`vary(x, rate, lower, upper, *more)` on flat arrays, or x itself if the rate is 0 throughout.

    On a CPU, XLA vectorises short rows badly. The branch keeps it from fusing the rows back in.
    """
    arrays = x, rate, box.lower[None, :], box.upper[None, :], *more
    flat = [jnp.broadcast_to(array, x.shape).ravel() for array in arrays]
    return lax.cond(jnp.any(rate), vary, lambda x, *_: x, *flat).reshape(x.shape)


def _uniform(word: Array, spent: int, dtype: Any) -> Array:
    """A number in [0, 1) from all but the `spent` lowest bits of a random word."""
    fraction = (word >> spent).astype(dtype) * 2.0 ** (spent - 8 * word.dtype.itemsize)
    return jnp.minimum(fraction, 1 - jnp.finfo(dtype).epsneg)


def _power(base: Array, exponent: Any) -> Array:
    # XLA vectorises exp and log on a CPU, but not pow.
    return jnp.exp(exponent * jnp.log(base))
