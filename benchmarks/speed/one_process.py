"""What a user does in one process, timed: `python one_process.py PROBLEM [EDIT]`.

It needs only the public interface, so it also runs under an earlier version. Without EDIT it stops
after the first call.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np

import jaxmopso as mo

UNITS, WAY = np.geomspace(1e-3, 1e4, 16), np.linspace(0, 0.9, 1000)


def cost_and_loss(x: jnp.ndarray) -> jnp.ndarray:
    u = x / UNITS
    return jnp.array([4e5 * ((u - 0.2) ** 2).mean(), 3e-3 * ((u - 0.7) ** 2).mean()])


def make_problem(name: str) -> mo.Problem:
    if name != "own":
        return mo.problems.get(name)
    return mo.Problem(
        cost_and_loss,
        0 * UNITS,
        UNITS,
        constraints=lambda x: (x / UNITS).mean() - 0.65,
        front=np.column_stack([1e5 * WAY**2, 7.5e-4 * (1 - WAY) ** 2]),
    )


def seconds(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def main(name: str, edit: str = "") -> None:
    problem, results = make_problem(name), []

    def search(problem: mo.Problem = problem, **options: object) -> None:
        results[:] = [mo.minimize(problem, evaluations=25_000, seeds=20, **options)]

    began = time.time()
    figures = {"began": began, "first": seconds(search), "ended": time.time()}
    if edit:
        inner, warm = problem.functions.objectives, [seconds(search)]
        figures["summary"] = seconds(results[0].summary)
        edited = problem.replace(objectives=lambda x: inner(x) * (1 + float(edit)))
        figures["edited"] = seconds(lambda: search(edited))
        warm.append(seconds(search))
        figures["history"] = seconds(lambda: search(history="hypervolume", history_every=10))
        figures["warm"] = statistics.median([*warm, seconds(search)])
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
