"""An archive of fixed size: plain `Points`, with a rule for which members to give up."""

from collections.abc import Callable

from jax import Array

from jaxmopso.pareto.archive import flagged_first
from jaxmopso.pareto.matrix import survivors
from jaxmopso.pareto.points import Points

# (objectives (n, n_obj), flags of the candidates (n,), size) -> flags (n,) of at most that many.
Truncation = Callable[[Array, Array, int], Array]


def offer(members: Points, offered: Points, truncate: Truncation) -> Points:
    """The non-dominated points of both sets, cut to the size of `members`, real ones first."""
    pool = members.join(offered)
    kept = truncate(pool.f, survivors(pool)[0], members.size)
    return pool.keep(kept).take(flagged_first(kept)[: members.size])
