"""The library's own optimiser, and its default."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.algorithms.settings import Number, number
from jaxmopso.pareto.archive import Archive
from jaxmopso.pareto.points import Points, choose_rows
from jaxmopso.swarm.box import Box
from jaxmopso.swarm.guides import prob_guides
from jaxmopso.swarm.memory import newest_undominated
from jaxmopso.swarm.motion import attraction


class Memory(NamedTuple):
    velocity: Array
    personal: Points
    leapt: Array
    archive: Archive


class LeapMOPSO(Optimizer):
    """A swarm whose particles now and then leap to their guide and change one variable.

    Attributes:
        leap: the probability that a particle leaps instead of flying.
    """

    leap: Number = number(default=0.3, minimum=0, maximum=1)
    inertia: Number = number(default=0.2)
    c1: Number = number(default=0.5, minimum=0)
    c2: Number = number(default=1.5, minimum=0)

    def begin(self, key: Array, swarm: Points, box: Box) -> Memory:
        leapt = jnp.zeros(swarm.size, bool)
        return Memory(jnp.zeros_like(swarm.x), swarm, leapt, Archive.empty(swarm))

    def advance(
        self, key: Array, memory: Memory, swarm: Points, box: Box, generation: Array
    ) -> tuple[Memory, Array]:
        archive, matrix = memory.archive.insert(swarm)
        personal = newest_undominated(memory.personal, swarm)
        personal = choose_rows(memory.leapt & swarm.valid, swarm, personal)
        keys = jax.random.split(key, 5)
        guides = archive.points.x[prob_guides(keys[0], archive.points, swarm, matrix)]
        pull = attraction(keys[1], swarm.x, personal.x, guides, self.c1, self.c2)
        velocity = self.inertia * memory.velocity + pull

        n, n_var = swarm.x.shape
        leaps = jax.random.uniform(keys[2], (n,)) < self.leap
        changed = jax.random.randint(keys[3], (n, 1), 0, n_var) == jnp.arange(n_var)[None, :]
        noise = 0.1 * jax.random.laplace(keys[4], (n, 1)) * box.span
        x = choose_rows(leaps, jnp.where(changed, guides + noise, guides), swarm.x + velocity)
        return Memory(jnp.where(leaps[:, None], 0, velocity), personal, leaps, archive), box.clip(x)

    def best(self, memory: Memory) -> Archive:
        return memory.archive
