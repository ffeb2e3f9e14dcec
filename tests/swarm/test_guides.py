import functools
import itertools

import jax
import numpy as np
import pytest
from scipy import stats

from jaxmopso.pareto import dominance
from jaxmopso.pareto.points import as_points
from jaxmopso.swarm import guides
from oracles import assert_frequencies, dominates

ARCHIVE = np.array([[0, 9], [1, 6], [3, 4], [4, 3], [7, 1], [9, 0], [np.inf, np.inf]])
SWARM = np.array([[8, 8], [5, 7], [5, 5], [3.5, 4.5], [8, 3], [3, 4], [2, 7], [6, 6]])
BEATS = dominates(ARCHIVE, SWARM)
DRAWS = 6000


def draws(guide, archive=ARCHIVE, swarm=SWARM, count=DRAWS):
    def select(key):
        return guide(key, as_points(archive), as_points(swarm), dominance(archive, swarm))

    keys = jax.random.split(jax.random.key(0, impl="philox2x32"), count)
    return np.asarray(jax.jit(jax.vmap(select))(keys))


@pytest.mark.parametrize(
    ("guide", "q"),
    [
        (guides.random_guides, 0),
        (guides.prob_guides, 1),
        (functools.partial(guides.prob_guides, q=2.5), 2.5),
    ],
)
def test_random_and_prob_follow_equations_5_and_6(guide, q):
    weights = np.isfinite(ARCHIVE[:, 0]) * np.maximum(BEATS.sum(axis=1), 1.0) ** -q
    for drawn, dominators in zip(draws(guide).T, BEATS.T, strict=True):
        assert_frequencies(drawn, weights * dominators if dominators.any() else weights)


def algorithm_2(generator):
    members = list(generator.permutation(6))
    chosen = generator.integers(6, size=len(SWARM))
    waiting, candidates = {p for p in range(len(SWARM)) if BEATS[:, p].any()}, []
    while waiting:
        led = {a: [p for p in waiting if BEATS[a, p]] for a in candidates}
        if not any(led.values()):
            candidates = list(members)
            continue
        best = min((a for a in candidates if led[a]), key=lambda a: len(led[a]))
        particle = led[best][generator.integers(len(led[best]))]
        chosen[particle] = best
        waiting.remove(particle)
        candidates.remove(best)
    return chosen


def test_rounds_draws_as_a_plain_loop_of_algorithm_2():
    generator = np.random.default_rng(0)
    expected = np.array([algorithm_2(generator) for _ in range(DRAWS)])
    for found, plain in zip(draws(guides.rounds_guides).T, expected.T, strict=True):
        assert set(found) == set(plain)
        table = np.array([np.bincount(found, minlength=7), np.bincount(plain, minlength=7)])
        assert stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue > 1e-4


def test_sigma_takes_the_nearest_sigma_vector():
    archive, swarm = np.random.default_rng(0).random((2, 30, 4))

    def sigma(f):
        pairs = itertools.combinations(f.T**2, 2)
        return np.array([a - b for a, b in pairs]).T / (f**2).sum(axis=1, keepdims=True)

    expected = np.linalg.norm(sigma(swarm)[:, None] - sigma(archive), axis=2).argmin(axis=1)
    np.testing.assert_array_equal(draws(guides.sigma_guides, archive, swarm, 1)[0], expected)
