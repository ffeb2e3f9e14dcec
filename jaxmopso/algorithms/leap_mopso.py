"""The library's own optimiser, and its default."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.algorithms.settings import Number, number, size
from jaxmopso.model.space import Box
from jaxmopso.pareto.archives.unbounded import Archive
from jaxmopso.pareto.points import Points
from jaxmopso.swarm import leaps
from jaxmopso.swarm.leaders import Leaders
from jaxmopso.swarm.memory import newest_undominated
from jaxmopso.swarm.motion import Flight

_MOVES = _FLY, _SWAP, _STRIDE, _SCATTER = range(4)
_NO_MOVE = -1
_FIRST_RADIUS = 0.2


class Memory(NamedTuple):
    velocity: Array
    personal: Points
    move: Array
    record: leaps.Record
    radius: Array
    leaders: Leaders
    archive: Archive


class LeapMOPSO(Optimizer):
    """A swarm whose particles either fly towards a leader or leap to a point beside it.

    Each generation a particle draws a guide G from a few well-spread leaders, and makes one move:

    - fly: `v ← w v + c1 r1 (P - x) + c2 r2 (G - x)`, then `x ← x + v`;
    - swap: to G with some variables from a neighbouring leader, often with a kick to one variable;
    - stride: to G plus a part of the difference between two neighbouring leaders;
    - scatter: to between G and a neighbour, with noise of a self-adapting radius.

    A leap ends at rest. Moves that have lately improved the leaders are drawn more often. The
    result is every non-dominated point that was evaluated. See docs/quality.md.

    Attributes:
        leaders: how many leaders to keep.
        fly, swap, stride, scatter: the weights of the moves. With all at 0, particles fly.
        adaptation: how strongly success shifts those weights; 0 fixes them.
        kick: the probability that a swap also changes one variable at random.
        kick_scale: the typical size of that change, as a fraction of the variable's range.
        focus: leaders guide in proportion to their lead to this power; 0 treats them alike.
        locality: how strongly near leaders are preferred as neighbours; 0 treats them alike.
        extremes: a factor on the lead of the best point in each objective; 1 is no favour.
        inertia, c1, c2: w, c1 and c2.

    >>> LeapMOPSO().swarm_size
    50
    """

    swarm_size: int = size(default=50)
    leaders: int = size(default=25)
    fly: Number = number(default=1.0, minimum=0)
    swap: Number = number(default=5.0, minimum=0)
    stride: Number = number(default=1.0, minimum=0)
    scatter: Number = number(default=1.0, minimum=0)
    adaptation: Number = number(default=2.0, minimum=0)
    kick: Number = number(default=0.7, minimum=0, maximum=1)
    kick_scale: Number = number(default=0.14, minimum=0)
    focus: Number = number(default=1.5, minimum=0)
    locality: Number = number(default=1.0, minimum=0)
    extremes: Number = number(default=3.0, minimum=1)
    inertia: Number = number(default=0.2)
    c1: Number = number(default=0.7, minimum=0)
    c2: Number = number(default=2.4, minimum=0)

    default_generations: ClassVar[int] = 499

    def begin(self, key: Array, swarm: Points, box: Box) -> Memory:
        nothing = jnp.zeros(len(_MOVES), swarm.x.dtype)
        return Memory(
            velocity=jnp.zeros_like(swarm.x),
            personal=swarm,
            move=jnp.full(swarm.size, _NO_MOVE, jnp.int32),
            record=leaps.Record(nothing, nothing),
            radius=jnp.array(_FIRST_RADIUS, swarm.x.dtype),
            leaders=Leaders.empty(swarm, self.leaders),
            archive=Archive.empty(swarm, passive=True),
        )

    def advance(
        self, key: Array, memory: Memory, swarm: Points, box: Box, generation: Array
    ) -> tuple[Memory, Array]:
        archive = memory.archive.add(swarm)
        personal = newest_undominated(memory.personal, swarm)
        leaders, gain = memory.leaders.offer(swarm, self.extremes)
        record = memory.record.updated(memory.move, gain)
        radius = leaps.adapted_radius(memory.radius, memory.move == _SCATTER, gain)

        dice = leaps.Dice.cast(key, *swarm.x.shape)
        move = record.draw(dice, self._weights(), self.adaptation)
        guide, near, other = leaders.company(dice.guide, dice.neighbours, self.focus, self.locality)
        x = leaps.make(
            move,
            box,
            fly=leaps.fly(swarm.x, memory.velocity, personal.x, guide, self._flight(), dice),
            swap=leaps.swap(guide, near, dice),
            stride=leaps.stride(guide, near, other, dice),
            scatter=leaps.scatter(guide, near, radius, box, dice),
        )
        x = leaps.suited(x, move == _SWAP, guide, near, box, dice)
        kicked = leaps.repeats(x, guide, near) | ((move == _SWAP) & (dice.kick < self.kick))
        x = leaps.kick(x, kicked, self.kick_scale, box, dice)
        velocity = jnp.where((move == _FLY)[:, None], x - swarm.x, 0)
        return Memory(velocity, personal, move, record, radius, leaders, archive), x

    def _flight(self) -> Flight:
        return Flight(self.inertia, self.c1, self.c2)

    def _weights(self) -> Array:
        weights = jnp.array([self.fly, self.swap, self.stride, self.scatter], float)
        return jnp.where(weights.any(), weights, jnp.array(_MOVES) == _FLY)

    def best(self, memory: Memory) -> Archive:
        return memory.archive
