"""Crowding distance (Deb et al. 2002)."""

import jax.numpy as jnp
from jax import Array, lax


def crowding_distance(f: Array, valid: Array) -> Array:
    """The summed, normalised gaps (n,) between each valid point's neighbours; f is (n, n_obj)."""
    columns = jnp.where(valid[None, :], f.T, jnp.inf)
    order = jnp.argsort(columns, axis=1)
    ranked = jnp.take_along_axis(columns, order, axis=1)
    span = jnp.where(valid[None, :], f.T, -jnp.inf).max(axis=1, keepdims=True) - ranked[:, :1]
    padded = jnp.pad(ranked, ((0, 0), (1, 1)), constant_values=((0, 0), (-jnp.inf, jnp.inf)))
    gaps = jnp.where(span > 0, (padded[:, 2:] - padded[:, :-2]) / span, 0)
    return jnp.where(valid, jnp.take_along_axis(gaps, jnp.argsort(order), axis=1).sum(axis=0), 0)


def truncate_by_crowding(f: Array, valid: Array, size: int) -> Array:
    """Flags (n,) of the points left after dropping the most crowded, one at a time."""

    def drop_one(kept: Array) -> Array:
        distance = jnp.minimum(crowding_distance(f, kept), jnp.finfo(f.dtype).max)
        return kept.at[jnp.where(kept, distance, jnp.inf).argmin()].set(False)

    return lax.while_loop(lambda kept: kept.sum() > size, drop_one, valid)
