"""True fronts and exact distances, against pymoo's objectives and brute force."""

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy.spatial import KDTree

from jaxmopso import problems


def grid(*axes):
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


def candidates(name, theirs):
    """A dense set of points that includes the Pareto set."""
    t, coarse = np.linspace(0, 1, 20_001), np.linspace(0, 1, 201)
    if name in ("bnh", "tnk"):
        return grid(*np.linspace(1e-9, [5, 3] if name == "bnh" else [1.1, 1.1], 400).T)
    if name == "osy":
        pairs = grid(np.arange(0, 5.01, 1 / 40), np.arange(0, 2.01, 1 / 120))
        x = np.column_stack([pairs, np.tile([1, 0, 1, 0], (len(pairs), 1))])
        ends = [grid([a], [b], 1 + 4 * coarse, [0], [1, 5], [0]) for a, b in ((5, 1), (0, 2))]
        return np.vstack([x, *ends])
    # WFG2 is steep along its first position.
    first = t[::20] if name == "wfg2" else coarse
    position = t[:, None] ** 2 if theirs.n_obj == 2 else grid(first, coarse)
    if name.startswith("wfg"):
        position = position.repeat(4 // position.shape[1], axis=1) ** (50 if name == "wfg1" else 1)
        return theirs._positional_to_optimal(position)
    best = 0.5 if name in ("dtlz1", "dtlz2", "dtlz5") else 0
    return np.pad(position, [(0, 0), (0, theirs.n_var - position.shape[1])], constant_values=best)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        *[(f"zdt{i}", {"n_var": 2}) for i in (1, 2, 3, 4, 6)],
        *[(f"dtlz{i}", {"n_obj": m, "n_var": 3}) for i in (1, 2, 5, 7) for m in (2, 3)],
        # With these sizes pymoo's x / 2i is exactly 0.35, as WFG1 needs.
        *[(f"wfg{i}", {"n_obj": m, "n_var": 5}) for i in (1, 8) for m in (2, 3)],
        *[(f"wfg{i}", {"n_obj": m, "n_var": 6}) for i, m in ((2, 2), (2, 3), (3, 2))],
        *[(name, {}) for name in ("bnh", "tnk", "osy")],
    ],
)
def test_front_matches_brute_force(name, sizes):
    theirs = get_problem(name, **sizes)
    f, g = theirs.evaluate(candidates(name, theirs), return_values_of=["F", "G"])
    feasible = f[(g <= 1e-12).all(axis=1)]
    f = feasible[moocore.is_nondominated(feasible.round(12))]
    front = problems.get(name, **sizes).true_front(1000)
    assert 990 <= len(front) <= 1000
    assert moocore.is_nondominated(front).all()
    span = np.ptp(f, axis=0)
    front, f = front / span, f / span
    np.testing.assert_allclose([front.min(0), front.max(0)], [f.min(0), f.max(0)], atol=0.01)
    assert KDTree(feasible / span, balanced_tree=False).query(front)[0].max() < 0.01
    assert np.quantile(KDTree(front).query(f)[0], 0.99) < (0.01 if f.shape[1] == 2 else 0.06)
    assert not (f[::20, None] < front - 1e-6).all(axis=-1).any()


def test_parsopoulos_fronts():
    a, b = problems.f1().true_front(50).T
    np.testing.assert_allclose(np.sqrt(a) + np.sqrt(b), 2)
    assert (a.min(), a.max()) == (0, 1)
    a, b = problems.f4().true_front(50).T
    np.testing.assert_allclose(b, 1 - a**0.25 - a**4)
    steps = np.hypot(np.diff(a), np.diff(b) / 2)
    assert steps.max() < 1.05 * steps.min()


@pytest.mark.parametrize("name", ["dtlz1", "dtlz2"])
def test_fronts_are_uniform_at_twenty_objectives(name):
    problem = problems.get(name, n_obj=20)
    front = problem.true_front(10_000)
    random = np.random.default_rng(0).dirichlet([1 if name == "dtlz1" else 0.5] * 20, 50_000)
    random = random / 2 if name == "dtlz1" else np.sqrt(random)
    assert front.shape == (10_000, 20)
    assert problem.distance_to_front(front).max() < 1e-12
    assert (front.min(axis=0) == 0).all()
    assert (front.max(axis=0) == (0.5 if name == "dtlz1" else 1)).all()
    shares = [0.25, 0.5, 0.9]
    np.testing.assert_allclose(
        *(np.quantile(f, shares, axis=0) for f in (front, random)), rtol=0.06
    )
    np.testing.assert_allclose(np.corrcoef(front.T), np.corrcoef(random.T), atol=0.03)


@pytest.mark.parametrize("name", ["wfg1", "wfg2", "dtlz7"])
def test_irregular_fronts_at_many_objectives_and_few_points(name):
    problem = problems.get(name, n_obj=20)
    front = problem.true_front(200)
    assert front.shape == (200, 20) and moocore.is_nondominated(front).all()
    np.testing.assert_array_equal(problem.true_front(1).max(axis=0), front.max(axis=0))


@pytest.mark.parametrize("name", ["zdt1", "zdt2", "zdt6", "dtlz1", "dtlz2", "dtlz5"])
def test_distance_is_to_the_nearest_point_of_the_front(name):
    problem = problems.get(name)
    f = np.random.default_rng(0).uniform(-1, 2, (200, problem.n_obj))
    nearest, _ = KDTree(problem.true_front(20_000)).query(f)
    exact = problem.distance_to_front(f)
    assert (exact <= nearest + 1e-9).all()
    np.testing.assert_allclose(exact, nearest, atol=0.01)


@pytest.mark.parametrize(("name", "n_obj"), [("dtlz5", 4), ("dtlz6", 4), ("wfg3", 3)])
def test_no_front_is_claimed_where_the_curve_is_only_a_part(name, n_obj):
    problem = problems.get(name, n_obj=n_obj)
    assert not problem.has_true_front and not problem.has_exact_distance
