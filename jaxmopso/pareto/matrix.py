"""The dominance matrix of a set of members against a swarm of particles."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmopso.kernels import bits, windows
from jaxmopso.kernels.eager import compiled_if_eager
from jaxmopso.pareto.points import Points, as_points, covers


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Dominance:
    """Which members strictly dominate which particles.

    Attributes:
        counts: how many particles each member dominates (members,).
        valid: which members are real points rather than empty slots (members,).
    """

    counts: Array
    valid: Array
    _words: Array
    _extent: Array | None
    _n_particles: int = dataclasses.field(metadata={"static": True})

    def dense(self) -> Array:
        """The whole matrix as flags (members, particles)."""
        return bits.unpack(self._words, self._n_particles).T

    def row(self, member: Array) -> Array:
        """The particles that one member dominates, as flags (particles,)."""
        return bits.unpack(self._words[:, member, None], self._n_particles)[:, 0]

    def dominated(self) -> Array:
        """The particles that any member dominates, as flags (particles,)."""

        def visit(start: Any, size: int, seen: Array) -> Array:
            return seen | bits.union(windows.read(self._words, start, size, axis=1))

        nobody = jnp.zeros_like(self._words[:, :1])
        seen = windows.over_windows(visit, len(self.counts), self._extent, nobody)
        return bits.unpack(seen, self._n_particles)[:, 0]

    def fewest(self, among: Array, penalty: Array) -> tuple[Array, Array]:
        """The member that dominates fewest of some particles, but at least one.

        Args:
            among: flags for the particles that count (particles,).
            penalty: added to each member's count (members,); +inf bars a member.

        Returns:
            The member's index, and whether there is such a member.
        """
        wanted = bits.pack(among)

        def scores(start: Any, size: int) -> Array:
            counts = bits.count(windows.read(self._words, start, size, axis=1) & wanted)
            added = windows.read(penalty, start, size)
            return jnp.where(counts > 0, counts.astype(added.dtype) + added, jnp.inf)

        def visit(start: Any, size: int, best: tuple[Array, Array]) -> tuple[Array, Array]:
            here = scores(start, size)
            index, least = (start + here.argmin()).astype(jnp.int32), here.min()
            return jnp.where(least < best[1], index, best[0]), jnp.minimum(least, best[1])

        nobody = (jnp.int32(0), jnp.array(jnp.inf, penalty.dtype))
        member, score = windows.over_windows(visit, len(self.counts), self._extent, nobody)
        return member, score < jnp.inf


def dominance(members: Any, particles: Any) -> Dominance:
    """The strict dominance matrix of members against particles.

    Each argument is `Points`, or bare minimised objectives (n, n_obj).

    >>> dominance([[0, 1], [1, 0]], [[1, 1], [0, 2], [0, 1]]).counts.tolist()
    [2, 1]
    """
    members, particles = as_points(members), as_points(particles)
    if members.f.shape[1] != particles.f.shape[1]:
        raise ValueError(
            f"The members have {members.f.shape[1]} objectives and the particles "
            f"{particles.f.shape[1]}. Give both the same objectives."
        )
    return _dominance(members, particles)


@compiled_if_eager
def _dominance(members: Points, particles: Points) -> Dominance:
    forward, backward = bits.compare(covers, members, particles)
    words = forward & ~backward
    return Dominance(bits.count(words), members.valid, words, None, particles.size)


def survivors(points: Points) -> tuple[Array, Array]:
    """Flags (n,) for the real, non-dominated points, first among their duplicates; and the
    packed rows of the particles that each point strictly dominates."""
    forward, backward = bits.compare(covers, points, points)
    earlier = _earlier(points.size)
    beaten = bits.count(backward & (~forward | earlier)) > 0
    return points.valid & ~beaten, forward & ~backward


def _earlier(n: int) -> Array:
    """Packed rows (words, n) that hold, for each point, the points before it."""
    n_words = bits.layout(n)[1]
    ahead = jnp.arange(n)[None, :] - jnp.arange(n_words)[:, None]
    return (jnp.uint32(1) << ((ahead + n_words - 1) // n_words).astype(jnp.uint32)) - 1
