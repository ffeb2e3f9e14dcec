"""Advancing runs whose evaluations happen outside JAX, one `tell` at a time."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxmopso.algorithms.optimizer import Optimizer, State
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.run import Run, as_arrays, with_key, with_key_data
from jaxmopso.model.functions import evaluate_on_host
from jaxmopso.pareto.archives.growth import archives_in, resized, room_to_grow


@jax.jit
def _tell(algorithm: Optimizer, state: State, f: Any, violation: Any) -> State:
    return with_key_data(algorithm.tell(with_key(state), f, violation))


def asked(state: State) -> np.ndarray:
    """The points (n, n_var) that a stored state wants evaluated."""
    return jax.tree.map(np.asarray, state.space).decode(np.asarray(state.x), np)


def told(algorithm: Optimizer, state: State, f: np.ndarray, violation: np.ndarray) -> State:
    """The stored state after one `tell` in float64, with its archives grown as needed."""
    archives = jax.tree.map(np.asarray, archives_in(state))
    if any(archive.needs_room for archive in archives):
        state = resized(jax.tree.map(np.asarray, state), room_to_grow)
    with jax.enable_x64(True):
        return _tell(as_arrays(algorithm), state, f, violation)


class HostDriver:
    """Calls a host function from Python, since JAX may drop or repeat a callback."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def advance(self, runs: list[Run], active: Sequence[int], until: int) -> None:
        """Bring the active entries of `runs` to `until` steps, replacing each as it arrives."""
        for index in active:
            run, state = runs[index], runs[index].state
            try:
                while int(state.generation) < until and not run.stagnant:
                    run, state = self._step(run, state)
            finally:
                runs[index] = run.parked(state)

    def _step(self, run: Run, state: State) -> tuple[Run, State]:
        problem = self.plan.problem
        f, violation, causes = evaluate_on_host(
            problem.functions,
            problem.data,
            asked(state),
            problem.n_obj,
            [run.seed, int(state.generation)],
            self.plan.executor,
        )
        if causes and int(state.failures) == 0:
            first = int(np.isfinite(f).all(axis=1).argmin())
            run = dataclasses.replace(run, cause=causes.get(first, ""))
        state = told(run.algorithm, state, f, violation)
        return run.observed(state, self.plan), state
