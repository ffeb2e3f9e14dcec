"""A run resumes after an edit only if the edit cannot have changed the problem's values."""

import ast
import collections
import dataclasses
import functools
import itertools
import logging
import subprocess
import sys
import textwrap
import threading
import time
import types
import warnings

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem
from scipy.interpolate import CubicSpline

import jaxmopso as mo
from oracles import assert_same_runs

pytestmark = pytest.mark.xdist_group("host")
SWARM = mo.DominanceMOPSO(swarm_size=20)
SCOPE = {
    module.__name__: module for module in (collections, functools, itertools, logging, threading)
} | {"np": np, "pd": pd, "CubicSpline": CubicSpline, "dataclasses": dataclasses, "types": types}


def host(function, **arguments):
    return mo.Problem(function, [0, 0], [1, 1], host=True, n_obj=2, **arguments)


def typed(source, value="1", **arguments):
    """The problem as a notebook would define it, with `value` in place of $."""
    scope = {"__name__": "__main__", **SCOPE}
    exec(textwrap.dedent(source).replace("$", value), scope)
    given = {name: scope[name] for name in ("data", "constraints") if name in scope}
    return host(scope["f"], **given, **arguments)


def run(problem, folder, generations=2, **options):
    options = {"generations": generations, "checkpoint": folder, "progress": False} | options
    return mo.minimize(problem, SWARM, **options)


MODEL = """
    class Model:
        factor = {factor}
        def __init__(self):
            self.price, self.calls = {price}, 0
        def __call__(self, x):
            self.calls += 1
            return [x[0], self.cost(x)]
        def cost(self, x):
            return self.factor * self.price * {literal} - x[0]
        def plot(self):
            return {unused}
    f = Model()
"""
FIELDS = dict.fromkeys(("factor", "price", "literal", "unused"), "1")
EDITS = {
    "a lambda's function": ("f = lambda x: [x[0], (np.sin, np.cos)[$ - 1](x[0])]", "code"),
    "a nested function": ("f = lambda x: [x[0], (lambda: $)() - x[0]]", "code"),
    "a closure": (
        "f = (lambda price: lambda x: [x[0], price - x[0]])($)",
        "price was 1 and is now 2",
    ),
    "a global": ("PRICE = $\nf = lambda x: [x[0], PRICE - x[0]]", "PRICE was 1 and is now 2"),
    "a helper": ("def cost(x): return $ - x[0]\nf = lambda x: [x[0], cost(x)]", "cost has other"),
    "a default": ("def f(x, k=$): return [x[0], k - x[0]]", "k was 1"),
    "an array": ("W = np.ones(9999); W[5000] = $\nf = lambda x: [x[0], W.sum() - x[0]]", "W has"),
    "a long list": ("W = [0] * 99 + [$]\nf = lambda x: [x[0], sum(W) - x[0]]", "W has"),
    "a word": ("MODE = 'mode $'\nf = lambda x: [x[0], len(MODE) - x[0]]", "MODE has"),
    "a pattern": (
        "import re\nP = re.compile('a$')\nf = lambda x: P and [x[0], -x[0]]",
        "P > state",
    ),
    "a new key": ("S = dict.fromkeys('ab'[:$], 1)\nf = lambda x: [x[0], len(S) - x[0]]", "S has"),
    "partial": (
        "f = functools.partial(lambda k, x, m: [x[0], k * m - x[0]], 1, m=$)",
        "m was 1 and is now 2",
    ),
    "an attribute": (MODEL.format(**FIELDS | {"price": "$"}), "price was 1"),
    "a class constant": (MODEL.format(**FIELDS | {"factor": "$"}), "Model.factor was 1"),
    "a method": (MODEL.format(**FIELDS | {"literal": "$"}), "Model.cost has other code"),
    "a bound method": (MODEL.format(**FIELDS | {"price": "$"}) + "    f = f.__call__", "price"),
    "slots": (
        """
        @dataclasses.dataclass(slots=True, frozen=True)
        class Settings:
            price: float
        S = Settings($)
        f = lambda x: [x[0], S.price - x[0]]
        """,
        "price was 1",
    ),
    "a module of settings": (
        "S = types.ModuleType('settings'); S.PRICE = $\nf = lambda x: [x[0], S.PRICE - x[0]]",
        "PRICE was 1",
    ),
    "behind a cache": (
        "@functools.cache\ndef price(): return $\nf = lambda x: [x[0], price() - x[0]]",
        "price > function has other code",
    ),
    "beside a counter": (
        """
        state = {"calls": 0, "price": $}
        def f(x):
            state["calls"] += 1
            return [x[0], state["price"] - x[0]]
        """,
        r"state\['price'\] was 1",
    ),
    "beside inputs": (
        """
        deck = {"price": $}
        def f(x):
            deck.update(a=x[0])
            return [deck["a"], deck["price"] - x[0]]
        """,
        r"deck\['price'\] was 1",
    ),
    "a constraint": (
        "f = lambda x: [x[0], -x[0]]\nconstraints = lambda x: x[0] - $",
        "constraints has other code",
    ),
    "a table in data": (
        "data = pd.DataFrame({'item': ['a', 'b'], 'price': [1.5, $]})\n"
        "f = lambda x, data: [x[0], data.price.sum() - x[0]]",
        r"data\['price'\] has changed",
    ),
    "a table's text": (
        "data = pd.DataFrame({'item': ['a', 'b' * $]})\nf = lambda x, data: [x[0], -x[0]]",
        r"data\['item'\]",
    ),
    "an object in data": (
        "data = {'model': types.SimpleNamespace(slope=$)}\n"
        "f = lambda x, data: [x[0], -data['model'].slope * x[0]]",
        "slope was 1",
    ),
}


@pytest.mark.parametrize(("source", "message"), EDITS.values(), ids=EDITS)
def test_an_edit_is_named_and_refused(source, message, tmp_path):
    run(typed(source), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        run(typed(source, "2"), tmp_path, 4)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert_same_runs(run(typed(source), tmp_path, 4), run(typed(source), None, 4))


def test_a_lambda_that_differs_only_in_a_name(tmp_path):
    run(host(lambda x: [x[0], np.sin(-x[0])]), tmp_path)
    with pytest.raises(ValueError, match=r"objectives has other code.*recheck=3"):
        run(host(lambda x: [x[0], np.cos(-x[0])]), tmp_path)


def test_a_librarys_model_that_was_fitted_again(tmp_path):
    source = "data = CubicSpline([0, 1, 2], [0, $, 0])\nf = lambda x, data: [x[0], -data(x[0])]"
    run(typed(source), tmp_path)
    run(typed(source), tmp_path, 3)
    # Some versions of SciPy keep the coefficients private, which makes the evidence uncertain.
    with pytest.raises((ValueError, RuntimeWarning), match="data > "):
        run(typed(source, "2"), tmp_path, 4)


HARMLESS = {
    "a global counter": "calls = 0\ndef f(x):\n global calls\n calls += 1\n return [x[0], -x[0]]",
    "a counter in a closure": """
        def make(calls):
            def f(x):
                nonlocal calls
                calls += 1
                return [x[0], -x[0]]
            return f
        f = make($)
    """,
    "a counter in a list": "n = [$]\ndef f(x):\n n[0] += 1\n return [x[0], -x[0]]",
    "a counter on the function": "def f(x):\n f.n += 1\n return [x[0], -x[0]]\nf.n = $",
    "a counter by another name": """
        tally = types.SimpleNamespace(n=$)
        def count(tally): tally.n += 1
        f = lambda x: count(tally) or [x[0], -x[0]]
    """,
    "a counter in data": "data = {'n': $}\ndef f(x, d):\n d['n'] += 1\n return [x[0], -x[0]]",
    "a log": "log = [0] * $\nf = lambda x: log.append(x) or [x[0], -x[0]]",
    "a log of rare events": "a = [0] * $\nf = lambda x: a.append(x) if x[0] > 9 else [x[0], -x[0]]",
    "a cache": """
        cache = {(9.0, $): [0, 0]}
        def f(x):
            if tuple(x) not in cache:
                cache[tuple(x)] = [x[0], -x[0]]
            return cache[tuple(x)]
    """,
    "a buffer": "out = np.full(2, $.)\ndef f(x):\n out[:] = x[0], -x[0]\n return out",
    "machinery": """
        lock, log, ids = threading.Lock(), logging.getLogger("run $"), itertools.count($)
        noise = np.random.default_rng()
        def f(x):
            with lock:
                log.debug(next(ids), noise)
            return [x[0], -x[0]]
    """,
    "a method that is not called": MODEL.format(**FIELDS | {"unused": "$"}),
    "a global that is not read": "OTHER = $\nf = lambda x: [x[0], -x[0]]",
    "comments and local names": "def f(x):\n '''Version $.'''\n y$ = x[0]  # $\n return [y$, -y$]",
}


@pytest.mark.parametrize("source", HARMLESS.values(), ids=HARMLESS)
def test_what_decides_no_value_raises_no_alarm(source, tmp_path):
    problem = typed(source)
    run(problem, tmp_path)
    run(problem, tmp_path, 3)
    assert_same_runs(run(typed(source, "2"), tmp_path, 5), run(typed(source), None, 5))


@pytest.mark.parametrize("value", [lambda: f"/scratch/job-{time.time_ns()}", time.time])
def test_a_work_folder_or_a_start_time_gets_only_a_warning(value, tmp_path):
    source = "HERE = $\nf = lambda x: HERE and [x[0], -x[0]]"
    run(typed(source, repr(value())), tmp_path)
    with pytest.warns(RuntimeWarning, match="may have changed.*HERE"):
        assert run(typed(source, repr(value())), tmp_path, 4).generations == 4


def test_text_is_not_written_to_the_checkpoint(tmp_path):
    run(typed("TOKEN = 'hunter2'\nf = lambda x: TOKEN and [x[0], -x[0]]"), tmp_path)
    assert b"TOKEN" in (stored := (tmp_path / "checkpoint.npz").read_bytes())
    assert b"hunter2" not in stored


def test_a_named_problem_resumes_after_an_edit_and_says_so(tmp_path):
    source = EDITS["a global"][0]
    run(typed(source, name="wing"), tmp_path)
    with pytest.warns(RuntimeWarning, match="PRICE was 1 and is now 2"):
        assert run(typed(source, "2", name="wing"), tmp_path, 4).generations == 4


def test_a_recheck_lets_values_decide_and_costs_only_what_was_asked(tmp_path):
    calls, outside = [], tmp_path / "price"
    outside.write_text("1")

    def first(x):
        return [x[0], float(outside.read_text()) - x[0]]

    def counted(x):
        calls.append(x)
        return first(x)

    run(host(first), tmp_path)
    with pytest.raises(ValueError, match="other code"):
        run(host(counted), tmp_path)
    assert not calls
    run(host(counted), tmp_path, 3, recheck=4)
    assert len(calls) == 4 + 20
    outside.write_text("2")
    with pytest.raises(ValueError, match=r"at x = \[.*f2 was 0\.\d+ and is now 1\."):
        run(host(counted), tmp_path, 4, recheck=1)


class Beam(ElementwiseProblem):
    def __init__(self, load):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1)
        self.load, self.calls = load, 0

    def _evaluate(self, x, out, *args, **kwargs):
        self.calls += 1
        out["F"] = [x[0], self.load - x[0]]


def test_a_wrapped_pymoo_problem(tmp_path, monkeypatch):
    wrap, beam = mo.problems.from_pymoo, Beam(1)
    run(wrap(beam), tmp_path)
    beam.pareto_front()
    run(wrap(beam), tmp_path, 3)
    with pytest.raises(ValueError, match="load was 1 and is now 2"):
        run(wrap(Beam(2)), tmp_path, 4)
    monkeypatch.setattr(Beam, "_evaluate", lambda self, x, out: out.update(F=x))
    with pytest.raises(ValueError, match=r"Beam\._evaluate has other code"):
        run(wrap(Beam(1)), tmp_path, 4)
    run(wrap(get_problem("dtlz4", n_var=2, n_obj=2, alpha=100)), tmp_path / "built-in")
    with pytest.raises(ValueError, match="alpha was 100 and is now 10"):
        run(wrap(get_problem("dtlz4", n_var=2, n_obj=2, alpha=10)), tmp_path / "built-in")


def test_another_process_finds_the_same_ingredients_and_an_edited_import(tmp_path):
    (tmp_path / "solver.py").write_text("def solve(x): return x[0]")
    (tmp_path / "wing.py").write_text(
        "import jaxmopso as mo\n"
        "KINDS, PAIRS = {'a', 'b', 'c', 1.5}, {frozenset('xyz'): object()}\n"
        "def f(x):\n"
        "    from solver import solve\n"
        "    return [solve(x), len(KINDS) + len(PAIRS) + ('a' in {'p', 'q', 'r'})]\n"
        "print(mo.Problem(f, [0], [1], host=True, n_obj=2)._ingredients())"
    )

    def printed():
        return subprocess.check_output([sys.executable, tmp_path / "wing.py"], text=True)

    first = printed()
    (tmp_path / "solver.py").write_text("def solve(x): return x[0] ** 2")
    before, now = (ast.literal_eval(text) for text in (first, printed()))
    assert [path for path in before if before[path] != now[path]] == ["objectives > import solver"]


def test_a_jax_function_never_runs_as_a_stale_program(tmp_path):
    settings = {"dent": 0.0, "offset": 0.0}

    def line(x):
        # The dent is on the front, where no fixed point falls.
        dent = jnp.where(x[1] == 0, settings["dent"], 0)
        return [x[0], 1 - x[0] + x[1] + dent + settings["offset"]]

    problem = mo.Problem(line, [0, 0], 1)
    run(problem, tmp_path, 30)
    settings["dent"] = -1.0
    with pytest.raises(ValueError, match=r"settings\['dent'\] was 0 and is now -1.*f2 was"):
        run(problem, tmp_path, 40)
    assert problem.evaluate([[0, 0]]).tolist() == [[0, 0]]
    assert run(problem, None, 30)[0].f.sum(axis=1).min() == pytest.approx(0, abs=1e-6)


def test_a_jax_function_that_is_only_rewritten_resumes_without_a_word(tmp_path):
    zdt1 = mo.problems.zdt1(n_var=3)
    algorithm = mo.DominanceMOPSO(swarm_size=20, boundary="clip")
    options = {"generations": 6, "checkpoint": tmp_path, "progress": False}
    first = mo.minimize(zdt1, algorithm, **options)
    rewritten = zdt1.replace(objectives=lambda x: zdt1.evaluate(x[None])[0])
    with warnings.catch_warnings(action="error"):
        assert_same_runs(mo.minimize(rewritten, algorithm, **options), first)


def test_a_study_judges_an_edit_as_a_checkpoint_does(tmp_path):
    source = (
        HARMLESS["a counter by another name"].replace("n=$", "n=0").replace("-x[0]", "$ - x[0]")
    )

    def study(problem, generations, **options):
        defined = mo.Study({"wing": problem}, SWARM, seeds=2, generations=generations)
        return defined.run(tmp_path, progress=False, **options)["wing", "DominanceMOPSO"]

    problem = typed(source)
    study(problem, 2)
    study(problem, 3)
    for options in ({}, {"recheck": 2}):
        with pytest.raises(ValueError, match=r"for wing, .*objectives has other code"):
            study(typed(source, "2"), 3, **options)
    rewritten = typed(source, "abs(1)")
    study(rewritten, 3, recheck=2)
    assert_same_runs(study(rewritten, 5), run(problem, None, 5, seeds=2))


def test_an_edited_part_of_the_optimiser_is_run_afresh_and_gets_a_warning(tmp_path):
    place = {"share": 0.25}
    algorithm = mo.DominanceMOPSO(
        swarm_size=4, initialization=lambda key, box, n: box.place(jnp.full((n, 1), place["share"]))
    )
    problem = mo.Problem(lambda x: [x[0], -x[0]], [0], [1], host=True, n_obj=2)
    mo.minimize(problem, algorithm, generations=0, checkpoint=tmp_path)
    place["share"] = 0.75
    with pytest.warns(RuntimeWarning, match=r"initialization > place\['share'\] was 0.25"):
        mo.minimize(problem, algorithm, generations=0, checkpoint=tmp_path)
    assert [0.75] in mo.minimize(problem, algorithm, generations=0)[0].x.tolist()
