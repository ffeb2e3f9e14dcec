"""The masked draw: one member per particle, from among those that dominate it."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmopso.kernels.draws import draw_columns, draw_dominating, uniform
from jaxmopso.kernels.eager import compiled_if_eager
from jaxmopso.pareto.matrix import Dominance
from jaxmopso.pareto.points import covers


def masked_draw(key: Array, matrix: Dominance, weights: Any = 1.0) -> Array:
    """For each particle, draw a member that dominates it, in proportion to the weights.

    A particle whose dominating members have no weight, or that has none, draws from all members.

    Args:
        key: a JAX random key.
        matrix: members against particles.
        weights: one non-negative number per member (members,), or one for all.

    Returns:
        Indices of members (particles,).
    """
    return _masked_draw(key, matrix, jnp.asarray(weights, dtype=float))


@compiled_if_eager
def _masked_draw(key: Array, matrix: Dominance, weights: Array) -> Array:
    weights = jnp.where(matrix.valid, weights, 0)
    sides = matrix._members, matrix._particles
    return draw_dominating(key, covers, *sides, matrix._words, weights, matrix._extent)


def draw_members(key: Array, weights: Array, n: int) -> Array:
    """Draw n indices (n,) in proportion to weights, which may be flags: one row (k,) for all the
    draws, or a row (n, k) for each."""
    return draw_columns(uniform(key, (n,)), jnp.atleast_2d(jnp.asarray(weights, dtype=float)))
