"""An archive that keeps every non-dominated point it is offered."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmopso.kernels import bits, windows
from jaxmopso.kernels.once import computed_once
from jaxmopso.pareto.matrix import Dominance, survivors
from jaxmopso.pareto.points import Points, covers

_DEFAULT_CAPACITY = 2**15
_DEFAULT_NUMBERS = 2**21


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Archive:
    """Non-dominated points in order of arrival, with empty slots between and after them.

    Arrays cannot grow under `jit`, so `minimize` moves an archive into larger ones before it
    can fill. Under a user's own `scan` the capacity is fixed, and `overflowed` tells if a point
    was lost.

    Attributes:
        points: the slots (capacity, ...).
        extent: the slots from here on have not been used.
        overflowed: whether a non-dominated point ever found no room.
        intake: how many points one `insert` offers.
        first_capacity: the capacity that growth starts from.
        passive: whether the optimiser only calls `add`, and never reads a member. `minimize`
            may then put a `Log` in its place.
    """

    points: Points
    extent: Array
    overflowed: Array
    intake: int = dataclasses.field(metadata={"static": True})
    first_capacity: int = dataclasses.field(metadata={"static": True})
    passive: bool = dataclasses.field(default=False, metadata={"static": True})

    @classmethod
    def empty(cls, like: Points, capacity: int | None = None, passive: bool = False) -> "Archive":
        """An archive for points like these, which will be offered `like.size` at a time."""
        if capacity is None:
            numbers = like.x.shape[-1] + like.f.shape[-1]
            capacity = max(min(_DEFAULT_CAPACITY, _DEFAULT_NUMBERS // numbers), 2 * like.size)
        capacity = windows.whole_windows(max(capacity, like.size))
        return cls(
            like.blank(capacity), jnp.int32(0), jnp.bool_(False), like.size, capacity, passive
        )

    @property
    def needs_room(self) -> Array:
        """Whether the next `insert` might overflow."""
        return (self.extent + self.intake > self.points.size).any()

    def add(self, offered: Points) -> "Archive":
        """`insert`, for a caller that has no use for the matrix."""
        return self.insert(offered)[0]

    def insert(self, offered: Points) -> tuple["Archive", Dominance]:
        """Admit the points that no member weakly dominates, and drop the members they dominate.

        Returns the new archive and its dominance matrix against the offered points, which the
        same pass yields.
        """
        archive = self._tidied()
        capacity, n = archive.points.size, offered.size

        def visit(start: Any, size: int, carry: tuple[Array, Array, Array, Array]) -> Any:
            covered, words, counts, valid = carry
            members = windows.read(archive.points, start, size)
            forward, backward = bits.compare(covers, members, offered)
            stays = members.valid & (bits.count(backward & ~forward) == 0)
            rows = jnp.where(stays[None, :], forward & ~backward, 0)
            counts, valid = windows.write((counts, valid), (bits.count(rows), stays), start)
            return (
                covered | bits.union(forward),
                windows.write(words, rows, start, 1),
                counts,
                valid,
            )

        n_words = bits.layout(n)[1]
        nothing = (
            jnp.zeros((n_words, 1), jnp.uint32),
            jnp.zeros((n_words, capacity), jnp.uint32),
            jnp.zeros(capacity, jnp.int32),
            jnp.zeros(capacity, bool),
        )
        covered, words, counts, valid = windows.over_windows(
            visit, capacity, archive.extent, nothing
        )

        def drop_dominated(start: Any, size: int, points: Points) -> Points:
            members, stays = windows.read((points, valid), start, size)
            return _write_evaluations(points, members.keep(stays), start)

        points = windows.over_windows(drop_dominated, capacity, archive.extent, archive.points)

        undominated, rows = survivors(offered)
        admitted = undominated & ~bits.unpack(covered, n)[:, 0]
        slots = jnp.where(admitted, archive.extent + jnp.cumsum(admitted) - 1, capacity)
        wanted = archive.extent + admitted.sum(dtype=jnp.int32)
        extent = jnp.minimum(wanted, capacity)
        points, counts, valid = jax.tree.map(
            lambda old, new: old.at[slots].set(new, mode="drop"),
            (points, counts, valid),
            (offered, bits.count(rows), admitted),
        )
        matrix = Dominance(counts, valid, words.at[:, slots].set(rows, mode="drop"), extent, n)
        overflowed = self.overflowed | (wanted > capacity)
        grown = dataclasses.replace(self, points=points, extent=extent, overflowed=overflowed)
        return grown, matrix

    def _tidied(self) -> "Archive":
        """Close the gaps once they cost an eighth of every pass, or when their room is needed."""
        capacity = self.points.size

        def count(start: Any, size: int, total: Array) -> Array:
            return total + windows.read(self.points, start, size).valid.sum(dtype=jnp.int32)

        live = windows.over_windows(count, capacity, self.extent, jnp.int32(0))
        gaps = self.extent - live
        due = ((8 * gaps > self.extent) & (gaps > self.intake)) | self.needs_room

        def close_up(start: Any, size: int, carry: tuple[Points, Array]) -> tuple[Points, Array]:
            points, filled = carry
            # Unless the writes below must wait for this read, XLA copies the whole archive.
            members, start = computed_once((windows.read(points, start, size), start))
            points = _write_evaluations(points, members.blank(size), start)
            points = windows.write(points, members.take(flagged_first(members.valid)), filled)
            return points, filled + members.valid.sum(dtype=jnp.int32)

        span = jnp.where(due, self.extent, 0)
        points, _ = windows.over_windows(close_up, capacity, span, (self.points, jnp.int32(0)))
        return dataclasses.replace(self, points=points, extent=jnp.where(due, live, self.extent))


def _write_evaluations(points: Points, window: Points, start: Any) -> Points:
    return Points(points.x, *windows.write(points[1:], window[1:], start))


def flagged_first(flags: Array) -> Array:
    """Indices (n,) of the flagged entries in order, followed by the others in order."""
    before = jnp.cumsum(flags, dtype=jnp.int32)
    index = jnp.arange(len(flags), dtype=jnp.int32)
    place = jnp.where(flags, before - 1, before[-1] + index - before)
    return jnp.zeros_like(index).at[place].set(index, unique_indices=True)
