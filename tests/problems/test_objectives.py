"""Objectives and constraints against pymoo, jMetalPy and the papers' formulas."""

import jax
import numpy as np
import pytest
from jmetal.problem.multiobjective import re as jmetal_re
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem

from jaxmopso import problems

SIZES = [
    *[(f"zdt{i}", {}) for i in (1, 2, 3, 4, 6)],
    *[(f"dtlz{i}", {"n_obj": 4, "n_var": 9}) for i in range(1, 8)],
    *[(f"wfg{i}", {"n_obj": 3, "n_var": 12, "k": 6}) for i in range(1, 10)],
    ("dtlz5", {"n_obj": 2, "n_var": 2}),
    ("wfg9", {"n_obj": 2, "n_var": 8, "k": 5}),
    *[(name, {}) for name in ("bnh", "tnk", "osy", "welded_beam")],
]


def sample(problem):
    """Points that float32 holds exactly, some with coordinates on a bound."""
    unit = np.random.default_rng(0).uniform(-0.05, 1.05, (64, problem.n_var)).clip(0, 1)
    return (problem.lower + unit * (problem.upper - problem.lower)).astype("f4").astype(float)


def assert_agrees(problem, x, expected):
    for x64, tolerance in ((False, 1e-4), (True, 1e-10)):
        with jax.enable_x64(x64):
            ours = np.column_stack(problem.assess(x))
        assert ours.dtype == ("f8" if x64 else "f4")
        allowed = tolerance * (np.abs(expected) + np.abs(expected).mean(axis=0))
        assert (np.abs(ours - expected) <= allowed).all()


@pytest.mark.parametrize(("name", "sizes"), SIZES)
def test_agrees_with_pymoo(name, sizes):
    problem, theirs = problems.get(name, **sizes), get_problem(name, **sizes)
    np.testing.assert_allclose([problem.lower, problem.upper], theirs.bounds(), atol=1e-20)
    # pymoo's TNK divides by x2.
    x = np.maximum(sample(problem), 1e-30 if name == "tnk" else -np.inf)
    f, g = theirs.evaluate(x, return_values_of=["F", "G"])
    assert_agrees(problem, x, np.column_stack([f, np.maximum(g, 0).sum(axis=1)]))


@pytest.mark.parametrize("number", [21, 23, 24, 33, 34, 37, 41, 61])
def test_agrees_with_jmetal(number, monkeypatch):
    problem, theirs = problems.get(f"re{number}"), getattr(jmetal_re, f"RE{number}")()
    np.testing.assert_allclose(problem.lower, theirs.lower_bound)
    np.testing.assert_allclose(problem.upper, theirs.upper_bound)
    # Undo jMetalPy's departures, which docs/problems.md lists.
    if number == 41:
        monkeypatch.setattr(jmetal_re, "round", float, raising=False)
    if number in (41, 61):
        monkeypatch.setattr(jmetal_re, "max", lambda _, slack: max(0, -slack), raising=False)
    x, expected = sample(problem), []
    for point in x:
        solution = theirs.create_solution()
        solution.variables = np.where(problem.integer, point.round() / 16, point).tolist()
        expected.append([*theirs.evaluate(solution).objectives, 0])
    assert_agrees(problem, x, np.array(expected))


def test_parsopoulos_follows_the_paper(float64):
    x = sample(problems.f1())
    a, g = x[:, 0], 1 + 9 * x[:, 1]
    expected = {
        "f1": [(x**2).mean(axis=1), ((x - 2) ** 2).mean(axis=1)],
        "f2": [a, g * (1 - np.sqrt(a / g))],
        "f3": [a, g * (1 - (a / g) ** 2)],
        "f4": [a, g * (1 - (a / g) ** 0.25 - (a / g) ** 4)],
        "f5": [a, g * (1 - np.sqrt(a / g) - a / g * np.sin(10 * np.pi * a))],
    }
    for name, f in expected.items():
        np.testing.assert_allclose(problems.get(name).evaluate(x).T, f, atol=1e-12)


def test_float32_keeps_g_near_the_optimum_and_objectives_non_negative():
    x = np.full((64, 9), 0.5 + 2**-17)
    x[:, :3] = np.random.default_rng(0).integers(0, 2, (64, 3))
    f = np.asarray(problems.dtlz3(4, 9).evaluate(x))
    exact = get_problem("dtlz3", n_obj=4, n_var=9).evaluate(x)
    assert f.min() == 0
    np.testing.assert_allclose(f.max(axis=1) - 1, exact.max(axis=1) - 1, rtol=1e-2)


def test_float32_reaches_the_optimum_of_wfg1():
    x = np.tile(0.35 * 2 * np.arange(1, 13), (64, 1))
    x[:, :6] = 0
    f = problems.wfg1(3, 12, 6).evaluate(x)
    np.testing.assert_allclose(f[0], [0, 0, 6], atol=1e-5)


def test_from_pymoo_evaluates_once_with_constraints_and_integers():
    seen = []

    class Counted(ElementwiseProblem):
        def _evaluate(self, x, out):
            seen.append(x)
            out.update(F=[x[0], -x[1]], G=[x[0] - 2], H=[x[1] - 1])

    sizes = {"n_var": 2, "n_obj": 2, "n_ieq_constr": 1, "n_eq_constr": 1}
    problem = problems.from_pymoo(Counted(xl=0, xu=5, vtype=int, **sizes))
    f, violation = problem.assess([[1, 1], [5, 1], [0, 3]])
    assert f.tolist() == [[1, -1], [5, -1], [0, -3]]
    np.testing.assert_allclose(violation, [0, 3, 2 - 1e-4])
    assert [x.dtype.kind for x in seen] == ["i"] * 3
    assert problem.integer.all()


def test_from_pymoo_without_constraints():
    theirs = get_problem("zdt1")
    problem = problems.from_pymoo(theirs)
    np.testing.assert_array_equal(problem.evaluate(x := sample(problem)), theirs.evaluate(x))
    assert not problem.constrained and not problem.integer.any()


def test_every_name_is_a_factory_whose_problems_share_programs():
    for name in problems.names():
        problem = problems.get(name.upper())
        assert problem.name == name
        assert problem.functions == getattr(problems, name)().functions


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("dtzl2", {}, "Did you mean 'dtlz2'"),
        ("ZDT-1", {"n_obj": 3}, "n_obj=3. It takes: n_var, shifted, rotated"),
        ("dtlz2", {"n_obj": 5, "n_var": 4}, "at least 5, not 4"),
        ("wfg4", {"k": 3}, "multiple of n_obj - 1 = 2"),
        ("wfg2", {"n_var": 9}, "must be even"),
        ("zdt1", {"shifted": "no"}, "True or False"),
    ],
)
def test_bad_arguments(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        problems.get(name, **arguments)
