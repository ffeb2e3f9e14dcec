"""Turning finished runs into a result, and telling the user what went wrong on the way."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmopso.engine.plan import Plan
from jaxmopso.engine.run import Run
from jaxmopso.results.result import Result, RunInfo
from jaxmopso.running import provenance


class EvaluationError(RuntimeError, ValueError):
    """Every evaluation failed, so there is no front to return."""


def make_result(runs: Sequence[Run], plan: Plan, stopped: str, platform: str) -> Result:
    """The result of one optimiser's runs. `stopped` is why unfinished ones ended."""
    fronts = tuple(run.front(plan) for run in runs)
    records = []
    for run in runs:
        own = list(run.records)
        # The last generation is always shown, but is not stored: a longer run passes over it.
        if own and own[-1]["generation"] != run.steps - 1:
            own.append(plan.recorder.record(run.algorithm, run.state, plan.problem))
        records.append(own)
    infos = tuple(
        RunInfo(
            run.seed,
            max(run.steps - 1, 0),
            run.steps * plan.per_generation,
            int(run.state.failures),
            "stagnation" if run.stagnant else "budget" if run.steps >= plan.steps else stopped,
        )
        for run in runs
    )
    metadata: dict[str, Any] = {
        "problem": provenance.describe_problem(plan.problem),
        "algorithm": runs[0].algorithm.describe(),
        "precision": runs[0].state.x.dtype.name,
        "platform": platform,
        "versions": provenance.versions(),
    }
    history = plan.recorder.collect(records, plan.per_generation, plan.problem)
    return Result(fronts, infos, history, metadata, plan.problem)


def report_trouble(runs: Sequence[Run], results: Sequence[Result]) -> None:
    """Warn once about each kind of trouble, or raise if no evaluation succeeded."""
    infos = [info for result in results for info in result.runs]
    failures, spent = sum(i.failures for i in infos), sum(i.evaluations for i in infos)
    messages = []
    if failures:
        first = next(run for run in runs if run.state.failures)
        x, f = (np.array2string(np.asarray(a), separator=", ") for a in first.state.first_failure)
        example = f"The first was at x = {x}: {first.cause or f'the objectives were {f}'}."
        if failures == spent:
            raise EvaluationError(
                f"All {spent:,} evaluations failed. {example} Check the function and the bounds."
            )
        messages.append(
            f"{failures:,} of {spent:,} evaluations failed (NaN, infinite or an exception) and are "
            f"in no front. {example}"
        )
    fronts = [front for result in results for front in result]
    if least := [front.violation[0] for front in fronts if len(front) and not front.feasible.any()]:
        messages.append(
            f"No feasible point was found in {len(least)} of {len(fronts)} runs, whose fronts hold "
            f"the least violating points (violation {min(least):.4g} at best). Check the "
            "constraints, raise the budget, or pass a feasible point as start."
        )
    if any(result.interrupted for result in results):
        messages.append(
            f"Interrupted after {spent:,} evaluations; the result holds what was found."
        )
    for message in messages:
        # Point at the user's call of minimize or sweep.
        warnings.warn(message, RuntimeWarning, stacklevel=4)
