"""The checked arguments of a call: which seeds to run, for how long, recording what."""

import dataclasses
import numbers
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxmopso.algorithms.optimizer import Optimizer, read_start
from jaxmopso.engine.history import Recorder
from jaxmopso.model.checks import real_number, whole_number
from jaxmopso.model.problem import Problem

_MOST_SEEDS = 1_000_000
_LARGEST_SEED = 2**32 - 1
# Generations and failures are counted in int32.
_MOST_EVALUATIONS = 2**29


@dataclasses.dataclass(frozen=True)
class Plan:
    """How to run optimisers of one structure on one problem.

    Attributes:
        steps: the most swarms a run may evaluate: its generations, plus the first swarm.
        open_ended: the user set no budget, only a time limit or a test of stagnation.
    """

    problem: Problem
    seeds: list[int]
    per_generation: int
    steps: int
    open_ended: bool
    seconds: float | None
    stagnation: int | None
    start: np.ndarray | None
    recorder: Recorder
    executor: Executor | None
    devices: Sequence[Any] | None
    progress: bool | None

    @classmethod
    def read(
        cls,
        problem: Problem,
        algorithm: Optimizer,
        *,
        generations: int | None = None,
        evaluations: int | None = None,
        seconds: float | None = None,
        stagnation: int | None = None,
        seeds: Any = 1,
        start: Any = None,
        history: Any = None,
        history_every: int = 1,
        executor: Executor | None = None,
        devices: Sequence[Any] | None = None,
        progress: bool | None = None,
    ) -> "Plan":
        """Check the arguments of `minimize`."""
        if not isinstance(problem, Problem):
            raise TypeError(
                f"problem must be a Problem, not {problem!r}. Use mo.Problem(...), "
                "mo.problems.get(name) or mo.problems.from_pymoo(problem)."
            )
        if executor is not None and not problem.host:
            raise ValueError("executor is for problems with host=True. JAX functions need none.")
        per_generation = algorithm.evaluations_per_generation(problem.n_obj)
        unbudgeted = generations is None and evaluations is None
        open_ended = unbudgeted and not (seconds is None and stagnation is None)
        if unbudgeted and not open_ended:
            generations = algorithm.default_generations
        return cls(
            problem,
            read_seeds(seeds),
            per_generation,
            _steps(generations, evaluations, per_generation),
            open_ended,
            None if seconds is None else real_number("seconds", seconds, minimum=0),
            None if stagnation is None else whole_number("stagnation", stagnation),
            read_start(start, problem, per_generation),
            Recorder.read(history, history_every, problem),
            executor,
            devices,
            progress,
        )


def read_seeds(seeds: Any) -> list[int]:
    """A count n as the seeds 0 to n - 1, or a list of distinct seeds as it is."""
    if isinstance(seeds, numbers.Number | str) or seeds is None:
        if seeds == 0:
            raise ValueError("seeds=0 asks for no runs. Give a count, or seeds=[0] for seed 0.")
        return list(range(whole_number("seeds, a count of runs,", seeds, maximum=_MOST_SEEDS)))
    whole_number("The number of seeds", len(seeds), maximum=_MOST_SEEDS)
    values = seeds.tolist() if hasattr(seeds, "tolist") else seeds
    listed = [whole_number("A seed", seed, 0, _LARGEST_SEED) for seed in values]
    seed, times = Counter(listed).most_common(1)[0]
    if times > 1:
        raise ValueError(
            f"seeds lists {seed} {times} times, which would repeat a run. List it once."
        )
    return listed


def _steps(generations: int | None, evaluations: int | None, per_generation: int) -> int:
    steps = max(1, _MOST_EVALUATIONS // per_generation)
    if generations is not None:
        steps = whole_number("generations", generations, 0, steps - 1) + 1
    if evaluations is not None:
        if whole_number("evaluations", evaluations, 0, _MOST_EVALUATIONS) < per_generation:
            raise ValueError(
                f"evaluations={evaluations} is below one swarm of {per_generation} points. "
                "Raise the budget, or lower swarm_size."
            )
        steps = min(steps, int(evaluations) // per_generation)
    return steps
