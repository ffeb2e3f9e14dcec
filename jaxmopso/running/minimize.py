"""The one call that runs an optimiser over many seeds."""

import contextlib
import inspect
import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

import jax

from jaxmopso.algorithms.catalogue import read_algorithm
from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.algorithms.space import Space
from jaxmopso.engine.devices import DeviceDriver
from jaxmopso.engine.host import HostDriver
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.precision import precision_for
from jaxmopso.engine.resources import choose_layout
from jaxmopso.engine.run import Run
from jaxmopso.model.problem import Problem
from jaxmopso.results.locks import sole_writer
from jaxmopso.results.result import Result
from jaxmopso.running.checkpoint import Checkpoint
from jaxmopso.running.outcome import make_result, report_trouble
from jaxmopso.running.rounds import run_rounds

Folder = str | PathLike[str]


def minimize(
    problem: Problem,
    algorithm: Optimizer | str | None = None,
    *,
    generations: int | None = None,
    evaluations: int | None = None,
    seconds: float | None = None,
    stagnation: int | None = None,
    seeds: int | Sequence[int] = 1,
    start: Any = None,
    history: Any = None,
    history_every: int = 1,
    checkpoint: Folder | None = None,
    executor: Executor | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool | None = None,
) -> Result:
    """Run an optimiser once per seed, and return each run's front.

    A run ends at the first limit it meets; with none given, after the optimiser's default
    generations. Ctrl-C returns what was found, with a warning.

    Args:
        algorithm: an optimiser, or the name of one. `LeapMOPSO()` by default.
        generations: moves after the first evaluation of the swarm.
        evaluations: a ceiling on each run's evaluations, never passed.
        seconds: wall time for the whole call, compiling included.
        stagnation: end a run once this many generations add no hypervolume.
        seeds: a count n for the seeds 0 to n - 1, or a list of seeds.
        start: points (k, n_var), or a `Front`, to put in the first swarm.
        history: what to record: "archive_size", "paths", names of indicators, or a dict of
            functions of a `Front`; or a list of these. True records the archive size.
        history_every: generations between records.
        checkpoint: a folder to save progress in. The same call resumes from it, and a larger
            budget extends it.
        executor: a `concurrent.futures` executor for the calls of a host function.
        devices: the JAX devices to spread the seeds over. All local ones by default.
        progress: whether to show progress. By default, only if the call takes long.

    >>> problem = Problem(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], lower=[-5], upper=[5])
    >>> result = minimize(problem, evaluations=1000, seeds=2, progress=False)
    >>> result.seeds, result.evaluations
    ([0, 1], 1000)
    """
    options = {
        "generations": generations,
        "evaluations": evaluations,
        "seconds": seconds,
        "stagnation": stagnation,
        "seeds": seeds,
        "start": start,
        "history": history,
        "history_every": history_every,
        "executor": executor,
        "devices": devices,
        "progress": progress,
    }
    return _run_all(problem, [algorithm], None if checkpoint is None else [checkpoint], options)[0]


def sweep(
    problem: Problem,
    algorithms: Sequence[Optimizer | str],
    *,
    checkpoints: Sequence[Folder] | None = None,
    **options: Any,
) -> list[Result]:
    """Run several settings of one optimiser as one batch, on one compiled program.

    Args:
        algorithms: optimisers that differ only in numbers, such as `inertia`.
        checkpoints: one folder for each.
        options: the keyword arguments of `minimize`.

    Returns:
        One result per optimiser, each the same as `minimize` would return.
    """
    known = [*inspect.signature(minimize).parameters][2:]
    known[known.index("checkpoint")] = "checkpoints"
    for name in options.keys() - known:
        raise TypeError(f"sweep takes no {name}=. Its keywords: {', '.join(known)}.")
    return _run_all(problem, algorithms, checkpoints, options)


def _run_all(
    problem: Problem,
    choices: Sequence[Optimizer | str | None],
    folders: Sequence[Folder] | None,
    options: dict[str, Any],
) -> list[Result]:
    began = time.monotonic()
    algorithms = [read_algorithm(choice) for choice in choices]
    if len({jax.tree.structure(algorithm) for algorithm in algorithms}) != 1:
        raise ValueError(
            f"sweep takes one or more optimisers that differ only in numbers, not {algorithms}. "
            "To vary a class, size, part or schedule, call minimize for each, or use a Study."
        )
    if folders is not None and len(folders) != len(algorithms):
        raise ValueError(f"Give {len(algorithms)} checkpoints, one per optimiser, not {folders}.")
    plan = Plan.read(problem, algorithms[0], **options)
    count = len(plan.seeds)

    with contextlib.ExitStack() as locks:
        with precision_for(problem) as dtype:
            space = Space.of(problem, dtype)
            layout = choose_layout(algorithms[0], space, plan, count * len(algorithms))
            runs = [
                Run.begin(a, seed, space, plan.start) for a in algorithms for seed in plan.seeds
            ]
        shares = [slice(first, first + count) for first in range(0, len(runs), count)]
        checkpoints = []
        for folder, algorithm, share in zip(folders or (), algorithms, shares, strict=False):
            locks.enter_context(sole_writer(Path(folder)))
            checkpoints.append(Checkpoint(Path(folder), algorithm, plan, dtype))
            runs[share] = checkpoints[-1].resume(runs[0].state) or runs[share]

        def save() -> None:
            for checkpoint, share in zip(checkpoints, shares, strict=True):
                # Nothing but failures is not worth resuming once the function is mended.
                if any(run.state.failures < run.steps * plan.per_generation for run in runs[share]):
                    checkpoint.save(runs[share])

        driver = HostDriver(plan) if problem.host else DeviceDriver(plan, layout)
        deadline = math.inf if plan.seconds is None else began + plan.seconds
        stopped = run_rounds(runs, driver, plan, deadline, save if checkpoints else None)

    results = [make_result(runs[s], plan, stopped, layout.devices[0].platform) for s in shares]
    report_trouble(runs, results)
    return results
