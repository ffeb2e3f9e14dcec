"""How particles accelerate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmopso.kernels.draws import uniform
from jaxmopso.model.space import Box
from jaxmopso.swarm.boundaries import Propose


def random_velocities(key: Array, box: Box, n: int) -> Array:
    """Velocities (n, n_var), uniform within plus or minus each variable's range."""
    return jax.random.uniform(key, (n, len(box.lower)), minval=-1, maxval=1) * box.span


def attraction(key: Array, x: Array, personal: Array, guide: Array, c1: Any, c2: Any) -> Array:
    """The pull `c1 r1 (P - x) + c2 r2 (G - x)`, with r1 and r2 uniform per component.

    Positions and the result are (n, n_var). The new velocity is `inertia * v` plus this.
    """
    r1, r2 = uniform(key, (2, *x.shape))
    return c1 * r1 * (personal - x) + c2 * r2 * (guide - x)


class Flight(NamedTuple):
    """The plain move: `v ← w v + c1 r1 (P - x) + c2 r2 (G - x)`, then a step of `χ v`.

    `limit` (1, n_var), if given, bounds the size of each component of v.
    """

    inertia: Any
    c1: Any
    c2: Any
    constriction: Any = 1.0
    limit: Array | None = None

    def proposal(self, x: Array, velocity: Array, personal: Array, guide: Array) -> Propose:
        """The `propose` that a boundary rule takes. All arrays are (n, n_var)."""

        def propose(key: Array) -> tuple[Array, Array]:
            new = self.inertia * velocity + attraction(key, x, personal, guide, self.c1, self.c2)
            if self.limit is not None:
                new = jnp.clip(new, -self.limit, self.limit)
            return new, self.constriction * new

        return propose


def falling_inertia(generations: int) -> Callable[[Any], Any]:
    """A linear schedule from 1 to 0.4. It imports optax only when an optimiser is made."""

    def schedule(generation: Any) -> Any:
        import optax

        return optax.linear_schedule(1.0, 0.4, generations)(generation)

    return schedule
