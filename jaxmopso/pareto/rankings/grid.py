"""The adaptive grid of Coello and Lechuga (2002), kept sparse as Torres et al. (2015) propose.

No cell exists apart from the points in it, so the cost is linear in the number of objectives
rather than `divisions ** n_obj`. Throughout, f is (n, n_obj) and `valid` (n,) flags its points.
"""

import functools
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxmopso.kernels.draws import uniform
from jaxmopso.kernels.pairs import all_pairs
from jaxmopso.pareto.rankings.rankers import extremes, lowest, ratios


def grid_cells(f: Array, valid: Array, divisions: Any) -> Array:
    """Each point's cell (n, n_obj), as whole numbers below `divisions`.

    Algorithm 3: cells are `(max - min) / (divisions - 1)` wide, from half a cell below min.
    """
    return jnp.floor(ratios(f, valid, *extremes(f, valid)) * (divisions - 1) + 0.5)


def grid_weights(f: Array, valid: Array, divisions: Any) -> Array:
    """Weights (n,) that draw a cell in proportion to 10 / occupancy, then any point of it."""
    occupancy = _cellmates(f, valid, divisions).sum(axis=1)
    return jnp.where(valid, 1 / jnp.maximum(occupancy, 1) ** 2, 0)


def truncate_by_grid(key: Array, f: Array, valid: Array, size: int, divisions: Any) -> Array:
    """Flags (n,) of the points left by discarding a random point of a fullest cell, until at most
    `size` remain. The grid is that of all the valid points."""

    def cut() -> Array:
        # Queue each cell's points at random. A fullest cell's last point is then always among
        # those furthest back, so one sort gives the whole order of discards.
        queue, tie = uniform(key, (2, len(f)))
        ahead = jnp.where(queue[None, :] < queue[:, None], _cellmates(f, valid, divisions), 0)
        return valid & lowest(jnp.where(valid, ahead.sum(axis=1) + tie / 2, jnp.inf), size)

    return lax.cond(valid.sum() > size, cut, lambda: valid)


def _cellmates(f: Array, valid: Array, divisions: Any) -> Array:
    """1 at [u, v] if v is a valid point in the cell of u, otherwise 0 (n, n)."""

    def share_a_cell(u: Array, v: Array) -> Array:
        same = functools.reduce(jnp.logical_and, (a == b for a, b in zip(u, v, strict=True)))
        return (same & valid[None, :]).astype(f.dtype)

    return all_pairs(share_a_cell, grid_cells(f, valid, divisions).T)
