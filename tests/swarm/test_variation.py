import jax
import numpy as np
import pytest
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from scipy import stats

from jaxmopso.model.space import Box
from jaxmopso.swarm.variation import polynomial_mutation, simulated_binary_crossover

N = 20_000
# A plain variable, one near a bound, one on a bound, and a fixed one.
BOX = Box(np.float32([-2, 0, 0, 1]), np.float32([6, 1, 1e9, 1]))
FIRST, SECOND = (np.tile(np.float32(x), (N, 1)) for x in ([1, 0.02, 0, 1], [3, 0.3, 6e8, 1]))
mutate, cross = jax.jit(polynomial_mutation), jax.jit(simulated_binary_crossover)


def assert_same_distribution(found, expected):
    assert ((found >= BOX.lower) & (found <= BOX.upper)).all()
    assert stats.ks_2samp(found, np.float32(expected), method="asymp").pvalue.min() > 1e-3


@pytest.mark.parametrize(("probability", "index"), [(0.25, 20.0), (0.6, 2.0), (1.0, 0.0)])
def test_mutation_follows_pymoo(probability, index):
    found = np.asarray(mutate(jax.random.key(0), FIRST, BOX, probability, index))
    settings = np.full(N, index), np.full(N, probability), False
    assert_same_distribution(found, mut_pm(FIRST.astype(float), *BOX, *settings, seed=0))
    both = (found != FIRST)[:, :2].all(axis=1).mean()
    assert both == pytest.approx(probability**2, abs=0.01)


@pytest.mark.parametrize("index", [15.0, 1.0])
def test_crossover_follows_pymoo(index):
    found = np.asarray(cross(jax.random.key(0), FIRST, SECOND, BOX, 1.0, index))
    settings = (np.full((N, 1), value) for value in (index, 0.5, 0.5))
    expected = cross_sbx(np.array([FIRST, SECOND], float), *BOX, *settings, seed=0)
    for ours, theirs in zip(found, expected, strict=True):
        assert_same_distribution(ours, theirs)
    gaps = [np.float32(np.abs(a - b))[:, :2].round(5) for a, b in (found, expected)]
    assert stats.ks_2samp(*gaps, method="asymp").pvalue.min() > 1e-3


def test_rates_count_pairs_and_zero_changes_nothing():
    key = jax.random.key(1)
    crossed = (np.asarray(cross(key, FIRST, SECOND, BOX, 0.4, 15.0))[0] != FIRST).any(axis=1)
    assert crossed.mean() == pytest.approx(0.4 * (1 - 0.5**3), abs=0.01)
    np.testing.assert_array_equal(cross(key, FIRST, SECOND, BOX, 0.0, 15.0), [FIRST, SECOND])
    np.testing.assert_array_equal(cross(key, FIRST, FIRST, BOX, 1.0, 15.0), [FIRST, FIRST])
    np.testing.assert_array_equal(mutate(key, FIRST, BOX, 0.0, 20.0), FIRST)
