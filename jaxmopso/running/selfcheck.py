"""Checks of the kernels on the device in hand against plain NumPy.

Each returns what went wrong, or an empty string.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmopso.algorithms.dominance_mopso import DominanceMOPSO
from jaxmopso.model.problem import Problem
from jaxmopso.pareto.archives.unbounded import Archive
from jaxmopso.pareto.draw import masked_draw
from jaxmopso.pareto.matrix import dominance
from jaxmopso.pareto.points import Points
from jaxmopso.pareto.sorting import nondominated_ranks
from jaxmopso.running.minimize import minimize


def _near_a_plane(n: int, seed: int) -> np.ndarray:
    """Whole-numbered points (n, 3), so that there are ties, duplicates and a large front."""
    generator = np.random.default_rng(seed)
    free = generator.integers(0, 60, (n, 2))
    return np.column_stack([free, generator.integers(120, 124, n) - free.sum(axis=1)]).astype(float)


def _dominates(a: np.ndarray, b: np.ndarray) -> Any:
    return (a[:, None] <= b[None]).all(axis=2) & (a[:, None] < b[None]).any(axis=2)


def _filtered(f: np.ndarray) -> set[tuple[float, ...]]:
    return set(map(tuple, f[~_dominates(f, f).any(axis=0)].tolist()))


def _matrix() -> str:
    members, particles = _near_a_plane(700, 0), _near_a_plane(100, 1)
    found = jax.jit(lambda a, b: dominance(a, b).dense())(members, particles)
    wrong = int((np.asarray(found) != _dominates(members, particles)).sum())
    return f"{wrong} entries differ" if wrong else ""


def _draw() -> str:
    members, particles, draws = _near_a_plane(700, 0), _near_a_plane(20, 1) + 1, 2000
    weights = 1.0 + np.arange(len(members)) % 5
    keys = jax.random.split(jax.random.key(0), draws)
    draw = jax.vmap(lambda key: masked_draw(key, dominance(members, particles), weights))
    seen = np.array([np.bincount(c, minlength=700) for c in np.asarray(jax.jit(draw)(keys)).T])
    allowed = _dominates(members, particles).T
    chance = (allowed | ~allowed.any(axis=1, keepdims=True)) * weights
    expected = draws * chance / chance.sum(axis=1, keepdims=True)
    if seen[expected == 0].any():
        return "a member that does not dominate its particle was drawn"
    misfit = ((seen - expected)[expected > 0] ** 2 / expected[expected > 0]).sum()
    freedom = (expected > 0).sum() - len(particles)
    return (
        f"chi-square {misfit:.0f} on {freedom}"
        if misfit > freedom + 6 * (2 * freedom) ** 0.5
        else ""
    )


def _archive() -> str:
    f = _near_a_plane(3000, 2)

    @jax.jit
    def fill(swarms: jax.Array) -> jax.Array:
        points = Points(swarms, swarms)
        empty = Archive.empty(points.take(0), 4096)
        return jax.lax.scan(lambda a, swarm: (a.insert(swarm)[0], None), empty, points)[0].points.f

    kept = [tuple(row) for row in fill(f.reshape(30, 100, 3)).tolist() if row[0] < np.inf]
    expected = _filtered(f)
    right = len(kept) == len(expected) and set(kept) == expected
    return "" if right else f"it kept {len(kept)} points where a plain filter keeps {len(expected)}"


def _sorting() -> str:
    f = np.random.default_rng(3).integers(0, 9, (200, 3)).astype(float)
    beats, expected, left = _dominates(f, f), np.zeros(len(f), int), np.ones(len(f), bool)
    while left.any():
        left &= beats[left].any(axis=0)
        expected += left
    wrong = int((np.asarray(nondominated_ranks(f)) != expected).sum())
    return f"{wrong} ranks differ" if wrong else ""


def _whole_runs() -> str:
    problem = Problem(
        lambda x: jnp.stack([x[0] + x[2], x[1] + x[2], -x[0] - x[1]]), [0] * 3, 30, integer=True
    )
    result = minimize(
        problem, DominanceMOPSO(), generations=10, seeds=3, history="paths", progress=False
    )
    for front, path in zip(result, result.history["paths"], strict=True):
        a, b, c = path.reshape(-1, 3).T
        if set(map(tuple, front.f.tolist())) != _filtered(np.column_stack([a + c, b + c, -a - b])):
            return "a front differs from a plain filter of the points evaluated"
    return ""


CHECKS: dict[str, Callable[[], str]] = {
    "dominance matrix": _matrix,
    "masked draw": _draw,
    "unbounded archive": _archive,
    "non-dominated sort": _sorting,
    "a batch of whole runs": _whole_runs,
}
