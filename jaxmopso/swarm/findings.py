"""What an evaluation tells beyond the objectives and the summed violation."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmopso.pareto.points import Points


class Findings(NamedTuple):
    """Of a swarm of n points. Whatever the caller could not give is None.

    Attributes:
        constraints, equalities: their signed values, (n, k) each; NaN where they are unknown.
        gradients: of the optimiser's `aims`, at the first d points (d, n_var).
        skipped: flags (n,) of the rows that stand for no evaluation, failed or not.
        final: whether the next positions will be evaluated. Known points come as several swarms.
    """

    constraints: Any = None
    equalities: Any = None
    gradients: Any = None
    skipped: Any = None
    final: Any = None

    def limits(self, swarm: Points, counts: tuple[int, int]) -> tuple[Array, Array]:
        """The constraints and the equalities, (n, k) each, for these counts of them.

        Where no constraint is given, the violation stands in for the first, and equalities are 0.
        """
        constraints, equalities = (
            jnp.full((swarm.size, count), jnp.nan, swarm.f.dtype) if given is None else given
            for given, count in zip(self[:2], counts, strict=True)
        )
        if swarm.violation is not None:
            stand_in = jnp.where(jnp.arange(counts[0])[None, :] == 0, swarm.violation[:, None], 0)
            unknown = jnp.isnan(constraints).all(axis=1, keepdims=True)
            constraints = jnp.where(unknown, stand_in, constraints)
        return constraints, jnp.where(jnp.isnan(equalities), 0, equalities)
