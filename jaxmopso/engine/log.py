"""Filtering a passive archive on the host, in bulk, rather than on the device at every step.

With up to three objectives one sweep filters n points in O(n log n), where the dominance matrix
costs O(n²) over a run. The archive that results is the same, in the same order.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmopso.indicators.subset import nondominated
from jaxmopso.kernels import slots
from jaxmopso.pareto.archives.growth import archives_in, map_archives
from jaxmopso.pareto.archives.unbounded import Archive
from jaxmopso.pareto.points import Points

MOST_SWEPT_OBJECTIVES = 3


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Log(Archive):
    """Stands in for a passive archive, and writes down every point that it is offered."""

    def add(self, offered: Points) -> "Log":
        points = slots.append(self.points, self.extent, offered)
        return dataclasses.replace(self, points=points, extent=self.extent + offered.size)


def passive_archives(state: Any) -> list[Archive]:
    """The archives of a state that logs can stand in for."""
    return [archive for archive in archives_in(state) if archive.passive]


def with_logs(state: Any) -> Any:
    """One run's state, with a log of no slots in place of each passive archive."""

    def log_for(archive: Archive) -> Archive:
        if not archive.passive:
            return archive
        return Log(**vars(_holding(archive, archive.points.take(slice(0)))))

    return map_archives(log_for, state)


def rewound(state: Any) -> Any:
    """The state with its logs started afresh."""

    def rewind(archive: Archive) -> Archive:
        if not isinstance(archive, Log):
            return archive
        return dataclasses.replace(archive, extent=jnp.zeros_like(archive.extent))

    return map_archives(rewind, state)


def filed(state: Any, archives: Sequence[Archive]) -> Any:
    """One run's state on the host, with each log merged into the archive that it stood in for."""
    waiting = iter(archives)
    return map_archives(lambda a: _merged(next(waiting), a) if isinstance(a, Log) else a, state)


def _merged(archive: Archive, log: Log) -> Archive:
    used = (each.points.take(slice(int(each.extent))) for each in (archive, log))
    pool = jax.tree.map(lambda *leaves: np.concatenate(leaves), *used)
    rows = np.flatnonzero(pool.f[:, 0] < np.inf)
    violation = None if pool.violation is None else pool.violation[rows]
    rows = rows[nondominated(pool.f.take(rows, axis=0), violation)]
    return _holding(archive, jax.tree.map(lambda leaf: leaf.take(rows, axis=0), pool))


def _holding(archive: Archive, points: Points) -> Archive:
    extent: Any = np.array(points.size, np.int32)
    return dataclasses.replace(archive, points=points, extent=extent)
