"""Personal and global bests of swarms that each minimise one weighted sum of the objectives.

Swarms are equal blocks of consecutive particles, and `weights` (swarms, n_obj) has a row for
each. Stored points are weighed afresh, so the weights may move. Feasibility comes first.
"""

import jax.numpy as jnp
from jax import Array

from jaxmopso.pareto.points import Points, choose_rows, weakly_dominates


def weighted_personal_bests(personal: Points, swarm: Points, weights: Array) -> Points:
    """Move each personal best to its particle if that is strictly better.

    A particle that has only failed so far is its own best, so that nothing pulls it back.
    """
    stays = weakly_dominates(_weighed(personal, weights), _weighed(swarm, weights))
    return choose_rows(stays & personal.valid, personal, swarm)


def weighted_leaders(personal: Points, weights: Array) -> Array:
    """The index (swarms,) of each swarm's best personal best; the first, among equals."""
    _, value, violation = _weighed(personal, weights)
    value = value.reshape(len(weights), -1)
    if violation is not None:
        violation = violation.reshape(value.shape)
        value = jnp.where(violation == violation.min(axis=1, keepdims=True), value, jnp.inf)
    return value.argmin(axis=1) + jnp.arange(len(weights)) * value.shape[1]


def _weighed(points: Points, weights: Array) -> Points:
    """The same points with one objective, the weighted sum."""
    own = jnp.repeat(weights, points.size // len(weights), axis=0)
    # A zero weight on an empty slot's infinity would give NaN.
    value = (own * jnp.where(points.valid[:, None], points.f, 0)).sum(axis=1, keepdims=True)
    return points._replace(f=value).keep(points.valid)
