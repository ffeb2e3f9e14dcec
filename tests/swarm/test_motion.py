import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxmopso.model.space import Box
from jaxmopso.pareto.points import Points
from jaxmopso.swarm.boundaries import BOUNDARIES
from jaxmopso.swarm.memory import newest_undominated
from jaxmopso.swarm.motion import attraction
from jaxmopso.swarm.turbulence import laplace_turbulence

KEY = jax.random.key(0, impl="philox2x32")
BOX = Box(np.array([0, -2], np.float32), np.array([1, 2], np.float32))


def apply(rule, x, propose):
    moved = jax.jit(lambda x: BOUNDARIES[rule](KEY, x, propose, BOX))(jnp.asarray(x))
    return jax.device_get(moved)


@pytest.mark.parametrize(
    ("rule", "position", "velocity"),
    [("trc", [1, 1], [-2, 1]), ("shr", [1, 0.25], [0.5, 0.25]), ("clip", [1, 1], [2, 1])],
)
def test_a_step_through_a_bound(rule, position, velocity):
    step = jnp.array([[2.0, 1.0], [-0.25, 1.0]])
    x, v = apply(rule, [[0.5, 0], [0.5, 0]], lambda key: (step, step))
    np.testing.assert_array_equal(x, [position, [0.25, 1]])
    np.testing.assert_array_equal(v, [velocity, [-0.25, 1]])


def test_shr_lands_exactly_on_the_nearest_bound_and_keeps_the_direction():
    generator = np.random.default_rng(0)
    start = generator.uniform(BOX.lower, BOX.upper, (500, 2))
    step = generator.choice([-1, 1], (500, 2)) * generator.uniform(4, 9, (500, 2))
    x, v = apply("shr", start, lambda key: (jnp.asarray(step), jnp.asarray(step)))
    assert ((x == BOX.lower) | (x == BOX.upper)).any(axis=1).all()
    np.testing.assert_allclose(x - start, v, atol=1e-6)
    np.testing.assert_allclose(v[:, 0] / step[:, 0], v[:, 1] / step[:, 1], rtol=1e-5)


def test_res_draws_the_step_conditioned_on_staying_inside():
    def propose(key):
        step = jax.random.uniform(key, (4000, 2))
        return step, step

    x, v = apply("res", np.tile([0.5, 2], (4000, 1)), propose)
    assert stats.kstest(x[:, 0], stats.uniform(0.5, 0.5).cdf).pvalue > 1e-3
    np.testing.assert_allclose(v[:, 0], x[:, 0] - 0.5, atol=1e-6)
    assert (x[:, 1] == 2).all()


def test_exp_follows_equation_10():
    step = jnp.tile(jnp.array([5.0, -9.0]), (4000, 1))
    x, _ = apply("exp", np.tile([0.5, 1], (4000, 1)), lambda key: (step, step))
    for back in ((1 - x[:, 0]) / 0.5, (x[:, 1] + 2) / 3):
        assert stats.kstest(back, stats.truncexpon(1).cdf).pvalue > 1e-3


def test_turbulence_is_rare_laplace_noise_scaled_by_the_range():
    noise = np.asarray(jax.jit(lambda: laplace_turbulence(KEY, BOX, 200_000, 0.01, 0.1))())
    for column, span in zip(noise.T, (1, 4), strict=True):
        assert stats.binomtest(np.count_nonzero(column), len(column), 0.01).pvalue > 1e-3
        assert stats.kstest(column[column != 0], stats.laplace(0, 0.1 * span).cdf).pvalue > 1e-3


def test_each_component_draws_its_own_two_factors():
    zeros, ones = jnp.zeros((4000, 2)), jnp.ones((4000, 2))
    pull = np.asarray(jax.jit(attraction)(KEY, zeros, ones, -ones, 1, 1))
    assert stats.kstest(pull[:, 0], stats.triang(0.5, -1, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(pull.T)[0, 1]) < 0.06


def test_a_personal_best_stays_only_if_it_strictly_dominates():
    personal = Points(jnp.zeros((4, 1)), jnp.ones((4, 2)))
    swarm = Points(jnp.ones((4, 1)), jnp.array([[0, 0], [1, 1], [0, 2], [1, 2.0]]))
    assert newest_undominated(personal, swarm).x[:, 0].tolist() == [1, 1, 1, 0]
