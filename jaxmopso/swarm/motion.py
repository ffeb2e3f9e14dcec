"""How particles accelerate."""

from typing import Any

import jax
from jax import Array

from jaxmopso.pareto.once import uniform
from jaxmopso.swarm.box import Box


def random_velocities(key: Array, box: Box, n: int) -> Array:
    """Velocities (n, n_var), uniform within plus or minus each variable's range."""
    return jax.random.uniform(key, (n, len(box.lower)), minval=-1, maxval=1) * box.span


def attraction(key: Array, x: Array, personal: Array, guide: Array, c1: Any, c2: Any) -> Array:
    """The pull `c1 r1 (P - x) + c2 r2 (G - x)`, with r1 and r2 uniform per component.

    Positions and the result are (n, n_var). The new velocity is `inertia * v` plus this.
    """
    r1, r2 = uniform(key, (2, *x.shape))
    return c1 * r1 * (personal - x) + c2 * r2 * (guide - x)
