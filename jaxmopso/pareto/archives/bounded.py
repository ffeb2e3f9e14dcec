"""An archive of fixed size: plain `Points`, with a rule for which members to give up."""

from collections.abc import Callable

from jax import Array

from jaxmopso.kernels.ordering import flagged_first
from jaxmopso.pareto.archives.unbounded import Archive
from jaxmopso.pareto.crowding import truncate_by_crowding
from jaxmopso.pareto.matrix import Dominance, dominance, survivors
from jaxmopso.pareto.points import Points

# (objectives (n, n_obj), flags of the candidates (n,), size) -> flags (n,) of at most that many.
Truncation = Callable[[Array, Array, int], Array]


def offer(members: Points, offered: Points, truncate: Truncation) -> Points:
    """The non-dominated points of both sets, cut to the size of `members`, real ones first."""
    pool = members.join(offered)
    kept = truncate(pool.f, survivors(pool)[0], members.size)
    return pool.keep(kept).take(flagged_first(kept)[: members.size])


def empty_archive(like: Points, size: int | None, passive: bool = False) -> Archive | Points:
    """An archive for points like these: of this size, or unbounded if that is None."""
    return like.blank(size) if size else Archive.empty(like, passive=passive)


def add_to_archive(archive: Archive | Points, offered: Points) -> Archive | Points:
    """Offer points to an archive of either kind; a bounded one gives up its most crowded."""
    if isinstance(archive, Archive):
        return archive.add(offered)
    return offer(archive, offered, truncate_by_crowding)


def update_archive(
    archive: Archive | Points, offered: Points
) -> tuple[Archive | Points, Points, Dominance]:
    """As `add_to_archive`, with the slots and their dominance over the offered points."""
    if isinstance(archive, Archive):
        grown, matrix = archive.insert(offered)
        return grown, grown.points, matrix
    members = offer(archive, offered, truncate_by_crowding)
    return members, members, dominance(members, offered)
