from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jaxmopso as mo
from oracles import assert_same_runs, pareto_filter, rows

pytestmark = pytest.mark.xdist_group("host")
SWARM = mo.DominanceMOPSO(swarm_size=20)


def simulate(x):
    return [x[0], 1 - x[0] + x[1] ** 2]


def run(function, lower=(0, 0), upper=1, vectorized=False, **options):
    problem = mo.Problem(function, lower, upper, host=True, n_obj=2, vectorized=vectorized)
    return mo.minimize(problem, SWARM, **{"generations": 9, "progress": False} | options)


def test_each_point_is_evaluated_once_in_float64():
    calls = []

    def counted(x):
        assert type(x) is np.ndarray and x.dtype == np.float64
        calls.append(x.copy())
        x[:] = -1
        return simulate(calls[-1] - 1e9)

    result = run(counted, [1e9, 1e9], 1e9 + 1)
    assert len(calls) == result.evaluations == 200
    assert rows(result[0].x) <= rows(calls)
    assert rows(result[0].f) == rows(pareto_filter(np.array([simulate(x - 1e9) for x in calls])))


def test_vectorised_and_executor_runs_equal_the_plain_one():
    plain = run(simulate, seeds=2)
    assert_same_runs(run(lambda x: simulate(x.T), vectorized=True, seeds=2), plain)
    with ThreadPoolExecutor(3) as pool:
        assert_same_runs(run(simulate, seeds=2, executor=pool), plain)


def test_a_function_that_raises_on_part_of_the_box():
    def fragile(x):
        if x[0] > 0.6:
            raise ArithmeticError("the mesh collapsed")
        return simulate(x) if x[1] < 0.9 or x[0] > 0.01 else np.nan

    with pytest.warns(RuntimeWarning, match="of 200 .*ArithmeticError: the mesh collapsed") as seen:
        result = run(fragile)
    assert len(seen) == 1
    assert result[0].x[:, 0].max() <= 0.6


def test_a_function_that_always_raises_leaves_no_checkpoint(tmp_path):
    with pytest.raises(RuntimeError, match=r"All 200 .* x = \[.*ZeroDivisionError"):
        run(lambda x: 1 / 0, checkpoint=tmp_path)
    assert len(run(simulate, checkpoint=tmp_path)[0]) > 1


def test_the_wrong_number_of_objectives_stops_at_once():
    with pytest.raises(ValueError, match="returned 3 objectives, but n_obj=2"):
        run(lambda x: [1, 2, 3])


def test_ctrl_c_keeps_what_was_found_and_resuming_repeats_no_finished_generation(tmp_path):
    calls = []

    def impatient(x):
        calls.append(x)
        if len(calls) == 90:
            raise KeyboardInterrupt
        return simulate(x)

    with pytest.warns(RuntimeWarning, match="Interrupted after 80 evaluations"):
        assert_same_runs(run(impatient, checkpoint=tmp_path), run(simulate, generations=3))
    assert_same_runs(run(impatient, checkpoint=tmp_path), run(simulate))
    assert len(calls) == 90 + 120
    with pytest.raises(ValueError, match="functions have changed"):
        run(simulate, checkpoint=tmp_path)


def test_a_stochastic_function_gets_a_seeded_generator():
    def noise(x, generator):
        return generator.random() * np.array([1, -1])

    problem = mo.Problem(noise, [0, 0], 1, host=True, n_obj=2, stochastic=True)
    first, second = (mo.minimize(problem, SWARM, generations=4, progress=False) for _ in range(2))
    assert len(first[0]) == 100
    assert_same_runs(first, second)


def test_ask_and_tell_equals_minimize_and_resumes(tmp_path):
    def open_search():
        return mo.AskTell([0, 0], 1, n_obj=2, algorithm=SWARM, checkpoint=tmp_path)

    stale = open_search()
    assert len(stale.front) == 0
    for _ in range(10):
        search = open_search()
        search.tell([simulate(x) for x in search.ask()])
    assert search.evaluations == 200
    assert_same_runs([search.front], run(simulate))
    with pytest.raises(ValueError, match="Another AskTell"):
        stale.tell(np.zeros((20, 2)))


def test_ask_and_tell_with_constraints_and_mistakes():
    search = mo.AskTell([0, 0], 9, n_obj=2, algorithm=SWARM, constrained=True, integer=[1, 0])
    x = search.ask()
    with pytest.raises(ValueError, match="constrained=True"):
        search.tell(x)
    with pytest.raises(ValueError, match=r"\(20, 2\)"):
        search.tell(x[:5], x)
    search.tell(np.where(x > 8, np.nan, x), 3 - x[:, 0])
    assert search.failures == (x > 8).any(axis=1).sum() > 0
    assert rows(search.front.f) == rows(pareto_filter(x[(x[:, 0] >= 3) & (x <= 8).all(axis=1)]))
