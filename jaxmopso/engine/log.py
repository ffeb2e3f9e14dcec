"""Filtering a passive archive on the host, in bulk, rather than on the device at every step.

With up to three objectives one sweep filters n points in O(n log n), where the dominance matrix
costs O(n²) over a run. The archive that results is the same, in the same order.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.indicators.subset import nondominated
from jaxmopso.pareto.archives.growth import archives_in, map_archives, room_to_grow
from jaxmopso.pareto.archives.unbounded import Archive
from jaxmopso.pareto.points import Points

_MOST_SWEPT_OBJECTIVES = 3
# Sifting costs as much as a hypervolume, so it pays only once the points have grown by this much.
_SURPLUS = 1.5


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Log(Archive):
    """Stands in for a passive archive, and holds the points that a generation offers it."""

    def add(self, offered: Points) -> "Log":
        return dataclasses.replace(self, points=self.points.join(offered))


def suits(algorithm: Optimizer, n_obj: int) -> bool:
    """Whether logs may stand in. A user's own method might add to an archive inside a loop."""
    return algorithm._is_ours and n_obj <= _MOST_SWEPT_OBJECTIVES


def with_logs(state: Any) -> Any:
    """One run's state, with an empty log in place of each passive archive."""

    def log_for(archive: Archive) -> Archive:
        if not archive.passive:
            return archive
        return Log(**vars(_holding(archive, archive.points.take(slice(0)))))

    return map_archives(log_for, state)


def capacity_to_grow(archive: Archive, outgrown: bool = False) -> int:
    """`room_to_grow`, but a log needs no slots."""
    return 0 if isinstance(archive, Log) else room_to_grow(archive, outgrown)


def torn_out(state: Any) -> tuple[Any, list[Array]]:
    """The state with its logs emptied, and what each held as a page: a row per point, of its
    position, its objectives and any violation."""
    logs = [archive for archive in archives_in(state) if isinstance(archive, Log)]
    pages = [jnp.column_stack(jax.tree.leaves(log.points)) for log in logs]

    def emptied(archive: Archive) -> Archive:
        if not isinstance(archive, Log):
            return archive
        return dataclasses.replace(archive, points=archive.points.take(slice(0)))

    return map_archives(emptied, state), pages


class Ledger:
    """One run's passive archive, and the pages that have not yet been merged into it."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        used: Any = archive.points.take(slice(int(archive.extent)))
        self._positions = [used.x]
        # In place of its position, each point has its row among all the positions.
        self._best: Any = used._replace(x=np.arange(used.size))
        self._noted: list[Points] = []
        self._sifted = used.size

    def note(self, page: np.ndarray) -> None:
        """Take in a page (n, columns)."""
        first, n_var = sum(map(len, self._positions)), self._positions[0].shape[1]
        violation = None if self._best.violation is None else page[:, -1]
        f = page[:, n_var : n_var + self._best.f.shape[1]]
        self._positions.append(page[:, :n_var])
        points = Points._make((first + np.arange(len(page)), f, violation))
        self._noted.append(_rows(points, np.flatnonzero(f[:, 0] < np.inf)))

    def objectives(self, sifted: bool = True) -> Archive:
        """The archive in any order and without its positions, which are most of its cost.

        Unless `sifted`, some dominated points may be among them.
        """
        self._gather()
        # A sweep is quicker over points that are in its order already.
        self._best = _rows(self._best, np.argsort(self._best.f[:, -1], kind="stable"))
        if sifted or self._best.violation is not None or self._best.size > _SURPLUS * self._sifted:
            self._sift()
        return _holding(self._archive, self._best._replace(x=self._best.f[:, :0]))

    def archive(self) -> Archive:
        """The archive as it now stands."""
        self._gather()
        self._sift()
        best = _rows(self._best, np.argsort(self._best.x, kind="stable"))
        firsts = np.cumsum([0, *map(len, self._positions)])
        shares = np.split(best.x, np.searchsorted(best.x, firsts[1:-1]))
        each = zip(self._positions, shares, firsts, strict=False)
        x: Any = np.concatenate([part[share - first] for part, share, first in each])
        self._positions, self._best = [x], best._replace(x=np.arange(len(x)))  # type: ignore[arg-type]
        return _holding(self._archive, best._replace(x=x))

    def _gather(self) -> None:
        self._best = jax.tree.map(lambda *leaves: np.concatenate(leaves), self._best, *self._noted)
        self._noted = []

    def _sift(self) -> None:
        if self._best.size > self._sifted:
            kept = nondominated(self._best.f, self._best.violation)
            self._best = _rows(self._best, np.flatnonzero(kept))
            self._sifted = self._best.size


def ledgers_for(state: Any) -> list[Ledger]:
    """One for each passive archive of one run's state."""
    return [Ledger(jax.tree.map(np.asarray, a)) for a in archives_in(state) if a.passive]


def filed(
    state: Any, ledgers: Sequence[Ledger], read: Callable[[Ledger], Archive] = Ledger.archive
) -> Any:
    """One run's state, with what its ledgers hold in place of its logs."""
    waiting = iter(ledgers)
    return map_archives(lambda a: read(next(waiting)) if isinstance(a, Log) else a, state)


def _rows(points: Points, rows: np.ndarray) -> Points:
    return jax.tree.map(lambda leaf: leaf.take(rows, axis=0), points)


def _holding(archive: Archive, points: Points) -> Archive:
    extent: Any = np.array(points.size, np.int32)
    return dataclasses.replace(archive, points=points, extent=extent)
