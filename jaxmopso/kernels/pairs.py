"""Tables that compare every pair of points, with their inputs laid out for the comparison."""

from collections.abc import Callable

from jax import Array, lax


def laid_out(columns: Array) -> Array:
    """Computed columns (..., n). Fused into a comparison, they would be read with a stride."""
    return lax.optimization_barrier(columns)


def all_pairs(compare: Callable[[Array, Array], Array], columns: Array) -> Array:
    """The table (n, n) that has `compare(v, u)` at [v, u], from columns (..., n)."""
    columns = laid_out(columns)
    return lax.optimization_barrier(compare(columns[..., None], columns[..., None, :]))
