import collections
import itertools

import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxmopso.pareto.rankings.grid import grid_cells, grid_weights, truncate_by_grid
from oracles import assert_frequencies

N, M, SIZE = 24, 3, 7


@jax.jit
def grid(seed, f, valid, divisions):
    keys = jax.random.split(jax.random.key(seed, impl="philox2x32"), 800)
    kept = jax.vmap(lambda key: truncate_by_grid(key, f, valid, SIZE, divisions))(keys)
    return grid_cells(f, valid, divisions), grid_weights(f, valid, divisions), kept


def dense_grid(f, divisions):
    """Algorithm 3: every hypercube exists, and lists its points."""
    width = np.ptp(f, axis=0) / (divisions - 1)
    cubes = {cube: [] for cube in itertools.product(range(divisions), repeat=M)}
    for row, point in enumerate(f):
        axes = zip(point, f.min(axis=0) - width / 2, width, strict=True)
        cubes[tuple(int((v - start) // w) if w else 0 for v, start, w in axes)].append(row)
    return {cube: rows for cube, rows in cubes.items() if rows}


@given(seed=st.integers(0, 2**31 - 1), divisions=st.integers(2, 5))
def test_the_sparse_grid_is_the_dense_one(seed, divisions):
    rng = np.random.default_rng(seed)
    f = rng.choice(rng.normal(size=5), (N, M)) * [1e-9, 1, 1e9]
    f[:, 1] *= rng.integers(2)
    count = rng.integers(1, N + 1)
    valid = np.arange(N) < count
    cells, weights, kept = jax.device_get(grid(seed, f, valid, divisions))

    cubes = dense_grid(f[valid], divisions)
    total = sum(10 / len(rows) for rows in cubes.values())
    for cube, rows in cubes.items():
        assert (cells[rows] == cube).all()
        np.testing.assert_allclose(
            weights[rows] / weights.sum(), 10 / len(rows) / total / len(rows), rtol=1e-5
        )
    occupancy = [len(rows) for rows in cubes.values()]
    while sum(occupancy) > SIZE:
        occupancy[np.argmax(occupancy)] -= 1
    left = np.array([kept[:, rows].sum(axis=1) for rows in cubes.values()]).T
    assert (np.sort(left, axis=1) == sorted(occupancy)).all()
    assert not kept[:, ~valid].any()


def test_ties_between_cells_and_within_them_fall_evenly():
    f = np.repeat([0.0, 1, 2, 2], [5, 3, 1, N - 9])[:, None] * np.ones(M)
    kept = np.asarray(grid(0, f, np.arange(N) < 10, 3)[2])
    # Cells of 5, 3 and 2 become 3, 2 and 2, or 2, 3 and 2.
    outcomes = collections.Counter(map(tuple, kept))
    assert len(outcomes) == 10 * 3 + 10
    weights = [1 / 30 if sum(outcome[:5]) == 3 else 1 / 10 for outcome in outcomes]
    assert_frequencies(np.repeat(np.arange(40), list(outcomes.values())), weights)
