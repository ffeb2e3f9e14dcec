"""Advancing the runs of a JAX problem on cores and devices."""

import concurrent.futures
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from jaxmopso.algorithms.optimizer import State
from jaxmopso.engine import log
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.programs import advance_on, shardings
from jaxmopso.engine.resources import Layout, MemoryLimitError
from jaxmopso.engine.run import Run, next_observation
from jaxmopso.engine.states import as_arrays
from jaxmopso.kernels import hardware, settings
from jaxmopso.pareto.archives.growth import archives_in, resized, room_to_grow, slots_in_use


class DeviceDriver:
    """Loads groups of runs onto the devices, advances them, and parks them on the host again."""

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self.plan, self.layout = plan, layout
        self._settings = settings.current_settings()
        self._data = jax.device_put(plan.problem.data, shardings(layout.devices)[1])
        # A device that filters many runs at once is faster than the host taking them in turn.
        singly = not hardware.traits(layout.devices[0]).batches_runs
        self._logs = singly and plan.problem.n_obj <= log.MOST_SWEPT_OBJECTIVES

    def advance(self, runs: list[Run], active: Sequence[int], until: int) -> None:
        """Bring the active entries of `runs` to `until` steps, replacing each as it arrives."""
        try:
            self._in_threads(lambda group: self._advance_group(runs, group, until), runs, active)
        except Exception as error:
            if not hardware.is_out_of_memory(error):
                raise
            if self.layout.width == self.layout.workers == 1:
                raise MemoryLimitError(
                    f"One run does not fit in memory ({error}). Lower swarm_size, bound the "
                    "archive, or make the objective use less."
                ) from error
            devices, width, workers = self.layout
            self.layout = Layout(devices, (width + 1) // 2, (workers + 1) // 2)
            self.advance(runs, [i for i in active if not runs[i].ended], until)

    def _in_threads(
        self, work: Callable[[list[int]], None], runs: list[Run], active: Sequence[int]
    ) -> None:
        # Runs under one vmap must be at one generation; after an interrupt they may not be.
        by_steps: dict[int, list[int]] = {}
        for index in active:
            by_steps.setdefault(runs[index].steps, []).append(index)
        size = self.layout.group_size
        groups = [s[i : i + size] for s in by_steps.values() for i in range(0, len(s), size)]

        def as_called(group: list[int]) -> None:
            with settings.under(self._settings):
                work(group)

        if self.plan.callback:
            # A callback may draw, or do anything else that is safe only in the caller's thread.
            for group in groups:
                as_called(group)
            return
        with concurrent.futures.ThreadPoolExecutor(self.layout.workers) as pool:
            try:
                list(pool.map(as_called, groups))
            finally:
                pool.shutdown(cancel_futures=True)

    def _advance_group(self, runs: list[Run], group: list[int], until: int) -> None:
        # Repeats fill the last group, so that every group shares one compiled program.
        padded = [runs[i] for i in group] + [runs[group[0]]] * (self.layout.group_size - len(group))
        members = padded[: len(group)]
        algorithms = _stack([as_arrays(run.algorithm) for run in padded])
        states = self._loaded([run.state for run in padded])
        passive = [log.passive_archives(run.state) for run in padded]
        fixed = self.layout.devices, algorithms, self.plan.functions, self._data
        steps = members[0].steps
        ended: dict[int, Run] = {}
        while steps < until and len(ended) < len(members):
            goal = min(until, next_observation(steps, self.plan))
            while True:
                states = advance_on(*fixed, states, np.int32(goal))
                reached = _unstack(states, len(padded))
                if self._logs:
                    reached = list(map(log.filed, reached, passive))
                    passive = list(map(log.passive_archives, reached))
                if all(state.generation >= goal for state in reached):
                    break
                states = self._loaded(reached)
            for row, run in enumerate(members):
                if row not in ended:
                    members[row] = run = run.observed(reached[row], self.plan)
                    if run.ended or goal == until:
                        ended[row] = run.parked(reached[row])
            # While views of the buffers live, the next call could not reuse them.
            del reached
            steps = goal
        for row, run in ended.items():
            runs[group[row]] = run

    def _loaded(self, states: Sequence[State]) -> State:
        """The states stacked, each archive at the capacity that the fullest run needs."""
        if self._logs:
            states = list(map(log.with_logs, states))
        alike = zip(*map(archives_in, states), strict=True)
        fullest = [max(archives, key=slots_in_use) for archives in alike]

        def padded(state: State) -> State:
            capacities = map(room_to_grow, fullest)
            return resized(state, lambda archive: next(capacities))

        return _stack([padded(state) for state in states])


def _stack(trees: Sequence[Any]) -> Any:
    if len(trees) == 1:
        return jax.tree.map(lambda leaf: leaf[None], trees[0])
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _unstack(states: State, count: int) -> list[State]:
    views = jax.tree.map(np.asarray, states)
    return [jax.tree.map(operator.itemgetter((row, ...)), views) for row in range(count)]
