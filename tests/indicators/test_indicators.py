import gc
import itertools
import math
import weakref
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD
from pymoo.indicators.igd_plus import IGDPlus

from jaxmopso import indicators as ind
from jaxmopso.indicators.registry import available
from jaxmopso.indicators.summary import describe
from jaxmopso.model.problem import Problem

grids = arrays(int, st.tuples(st.integers(1, 8), st.just(3)), elements=st.integers(-2, 3))


def line(n):
    return np.linspace([0, 1], [1, 0], n)


def plane(n):
    steps = math.isqrt(2 * n)
    i, j = np.triu_indices(steps + 1)
    return np.column_stack([i, j - i, steps - j]) / steps


def sphere(n):
    return plane(n) / np.linalg.norm(plane(n), axis=1, keepdims=True)


def random_sphere(n, n_obj):
    f = np.abs(np.random.default_rng(0).normal(size=(n, n_obj)))
    return f / np.linalg.norm(f, axis=1, keepdims=True)


def problem_with(front=None, n_obj=2, **arguments):
    return Problem(lambda x: x, [0] * n_obj, 1, host=True, n_obj=n_obj, front=front, **arguments)


def cells(points):
    """The unit cells below (3, 3, 3) that whole-numbered points dominate."""
    every = itertools.product(range(-2, 3), repeat=3)
    return {cell for cell in every if (points <= cell).all(axis=1).any()}


@given(grids, grids)
def test_distances_agree_with_pymoo_and_loops(a, b):
    d = np.array([min(math.dist(p, q) for q in b) for p in a])
    assert ind.gd_mean(a, b) == pytest.approx(GD(b * 1.0)(a * 1.0))
    assert ind.gd_rms(a, b) == pytest.approx(math.sqrt(sum(d**2) / len(a)))
    assert ind.gd_van_veldhuizen(a, b) == pytest.approx(math.sqrt(sum(d**2)) / len(a))
    assert ind.igd(a, b) == pytest.approx(IGD(b * 1.0)(a * 1.0))
    assert ind.igd_plus(a, b) == pytest.approx(IGDPlus(b * 1.0)(a * 1.0))
    assert ind.epsilon(a, b) == max(min(max(p - q) for p in a) for q in b)


@given(grids, grids)
def test_volumes_count_the_dominated_cells(a, b):
    assert ind.hypervolume(a, [3, 3, 3]) == len(cells(a))
    assert ind.hypervolume(a * [1, -1, 1], [3, -3, 3], maximize=[0, 1, 0]) == len(cells(a))
    assert ind.exclusive_volume(a, b, 3) == len(cells(a) - cells(b))
    assert ind.approximate_hypervolume(a, 3, samples=5000) == pytest.approx(len(cells(a)), rel=0.01)


@given(grids.filter(lambda a: len(a) > 1))
def test_spacing_follows_schott(a):
    d = [min(abs(p - q).sum() for q in np.delete(a, i, axis=0)) for i, p in enumerate(a)]
    assert ind.spacing(a) == pytest.approx(np.std(d, ddof=1))


def test_spread_follows_its_formula():
    assert ind.spread(line(11), line(500)) == pytest.approx(0, abs=1e-12)
    gaps, ends = math.sqrt(2) * np.array([0.2, 0.6]), 0.4
    expected = (ends + gaps[1] - gaps[0]) / (ends + gaps.sum())
    assert ind.spread([[0.4, 0.6], [1, 0], [0.2, 0.8]], line(500)) == pytest.approx(expected)
    assert ind.spread(plane(50), plane(500)) == pytest.approx(0, abs=1e-12)
    assert ind.spread(plane(50)[:20], plane(500)) > 0.2


def test_spread_averages_over_pieces():
    front = np.concatenate([line(100), line(100) + np.array([2, -2])])
    points = np.concatenate([line(5), line(9) + np.array([2, -2])])
    assert ind.spread(points, front) == pytest.approx(0, abs=1e-12)
    assert ind.spread(line(5), front) == pytest.approx(0.5)


def test_a_steep_end_is_not_a_piece():
    x = np.linspace(0, 1, 100)
    front = np.column_stack([x, 1 - np.sqrt(x)])
    assert ind.spread(front[[0, -1]], front) == 0


def arc(n):
    angle = np.linspace(0, np.pi / 2, n)
    return np.column_stack([np.cos(angle), np.cos(angle), np.sin(angle)])


@pytest.mark.parametrize(
    ("front", "volume"),
    [(line, 1 / 2), (plane, 5 / 6), (sphere, 1 - np.pi / 6), (arc, 5 / 3 - np.pi / 2)],
)
def test_volume_ratio_divides_by_the_continuous_front(front, volume):
    points = front(300)
    problem = problem_with(lambda n: front(n) * 7 - 3, points.shape[1])
    expected = ind.hypervolume(points, 1) / volume
    assert ind.volume_ratio(points * 7 - 3, problem) == pytest.approx(expected, abs=1e-4)


def test_volume_ratio_of_a_fixed_set_of_points():
    assert ind.volume_ratio(line(5), problem_with(lambda n: line(5))) == 1
    assert ind.volume_ratio([[-9, -9]], line(5)) == pytest.approx(1 / 0.375)


def test_normalized_hypervolume_is_a_fraction_of_the_box():
    assert ind.normalized_hypervolume([[15, -2]], [[10, -4], [20, 0]]) == pytest.approx(0.36 / 1.21)
    points = random_sphere(70, 8)
    estimate = ind.normalized_hypervolume(points, np.eye(8))
    assert estimate == pytest.approx(ind.hypervolume(points, 1.1) / 1.1**8, rel=0.005)
    assert estimate == ind.normalized_hypervolume(points, np.eye(8))


def test_approximation_ignores_units():
    points, units = random_sphere(30, 5), 10.0 ** np.arange(-6, 9, 3)
    estimate = ind.approximate_hypervolume(points * units, 1.1 * units)
    assert estimate == pytest.approx(ind.hypervolume(points, 1.1), rel=0.002)


def test_empty_and_outside_sets():
    for volume in (ind.hypervolume, ind.approximate_hypervolume):
        assert volume([[2, 2]], [1, 1]) == volume([], [1, 1]) == volume([], 1) == 0
    assert ind.exclusive_volume([[0, 0]], [], [1, 2]) == 2
    for name in ind.names():
        worst = 0 if ind.larger_is_better(name) else math.inf
        assert ind.score(name, [], reference=line(5)) == worst


@pytest.mark.parametrize("name", ind.names())
def test_signs_and_feasibility_come_from_the_front_or_problem(name):
    points, signs = line(9)[[0, 1, 4, 6]] + 0.05, np.array([-1, 1])
    expected = ind.score(name, points, reference=line(20))
    problem = problem_with(lambda n: line(20) * signs, maximize=[True, False])
    front = SimpleNamespace(
        f=np.vstack([points * signs, [9, -9]]), maximize=signs < 0, feasible=[1, 1, 1, 1, 0]
    )
    assert ind.score(name, front, problem) == pytest.approx(expected)
    assert ind.score(name, front, reference=line(20) * signs) == pytest.approx(expected)
    by_problem = ind.score(name, points * signs, problem, reference=line(20) * signs)
    assert by_problem == pytest.approx(expected)


@pytest.mark.parametrize("name", ind.names())
@pytest.mark.parametrize("f", [[[0, 1, 5], [0.5, 0.5, 5], [1, 0, 5]], [[1, 2]], [[-3]]])
def test_degenerate_fronts_match_themselves(name, f):
    value = ind.score(name, f, reference=f)
    assert 0 < value <= 1 if ind.larger_is_better(name) else value == pytest.approx(0)


def test_gd_prefers_the_exact_distance():
    problem = problem_with(distance=lambda f: np.abs(f.sum(axis=1) - 1) / math.sqrt(2))
    assert ind.score("GD mean", [[1, 1]], problem) == pytest.approx(math.sqrt(0.5))
    assert "gd_rms" in available(problem)
    assert "igd" not in available(problem)


def test_true_fronts_are_sampled_once_and_freed():
    calls = []
    problem = problem_with(lambda n: calls.append(n) or line(n))
    for name in available(problem) * 2:
        ind.score(name, line(4), problem)
    assert len(calls) == len(set(calls)) > 0
    alive = weakref.ref(problem)
    del problem
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ind.hypervolume(random_sphere(500, 10), 1.1), "approximate_hypervolume"),
        (lambda: ind.hypervolume(line(3), problem_with(line)), "normalized_hypervolume"),
        (lambda: ind.hypervolume(line(3), [1, 1, 1]), r"\(3, 2\).*\(n, 3\)"),
        (lambda: ind.hypervolume(np.eye(32), 2), "igd_plus"),
        (lambda: ind.igd([[0, math.nan]], line(3)), "not finite"),
        (lambda: ind.igd([1, 2], line(3)), "one row per point"),
        (lambda: ind.igd(line(3), []), "at least one"),
        (lambda: ind.epsilon(line(3), line(3), maximize=[True] * 3), "per objective"),
        (lambda: ind.volume_ratio(line(3), line(2)), "none of their bounding box"),
        (lambda: ind.volume_ratio(np.eye(4), problem_with(lambda n: np.eye(4), 4)), "at most 3"),
        (lambda: ind.score("IGD+", line(3), problem_with()), "igd_plus needs.*reference="),
        (lambda: ind.larger_is_better("hypervolum"), "Did you mean 'hypervolume'"),
    ],
)
def test_bad_input_names_the_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@given(st.lists(st.integers(-9, 9), min_size=2, max_size=9))
def test_describe_agrees_with_numpy(values):
    first, median, third = np.percentile(values, [25, 50, 75])
    rest = (np.mean(values), median, np.std(values, ddof=1), third - first)
    assert describe([*values, math.nan], True) == pytest.approx((max(values), min(values), *rest))
    assert describe(values, False)[:2] == (min(values), max(values))


def test_describe_with_one_value_infinity_or_nothing():
    inf = math.inf
    assert describe([2], True) == (2, 2, 2, 2, 0, 0)
    assert describe([1, 2, 3, 4, inf], False) == (1, inf, inf, 3, inf, 2)
    assert describe([1, inf, inf], False) == (1, inf, inf, inf, inf, 0)
    assert np.isnan(describe([math.nan], True)).all()
