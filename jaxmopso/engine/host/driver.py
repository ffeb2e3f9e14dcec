"""Advancing runs whose evaluations happen outside JAX, one `tell` at a time."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from jaxmopso.engine.host.evaluators import Evaluator, evaluator_for
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.run import Run
from jaxmopso.engine.states import asked, told
from jaxmopso.model.calls import Caller, Outcome, stacked
from jaxmopso.model.functions import FLAGS_WARNING


class EvaluationError(RuntimeError, ValueError):
    """Every evaluation failed, so there is no front to return."""


class HostDriver:
    """Calls a host function from Python, since JAX may drop or repeat a callback."""

    def __init__(self, plan: Plan, caller: Caller, evaluate: Evaluator) -> None:
        self.plan, self._caller, self._evaluate = plan, caller, evaluate
        self._flags: set[str] = set()

    @classmethod
    @contextlib.contextmanager
    def opened(cls, plan: Plan) -> Iterator["HostDriver"]:
        """A driver, with whatever workers it needs."""
        caller = Caller(plan.functions, plan.problem.data, plan.problem.n_obj)
        with evaluator_for(plan, caller) as evaluate:
            yield cls(plan, caller, evaluate)

    def advance(self, runs: list[Run], active: Sequence[int], until: int) -> None:
        """Bring the active entries of `runs` to `until` steps, replacing each as it arrives."""
        for index in active:
            run, devices = runs[index], self.plan.devices
            device = devices[index % len(devices)] if devices else None
            try:
                while run.steps < until and not run.ended:
                    run = self._step(run, device)
                    run = run.observed(run.state, self.plan)
            finally:
                runs[index] = run.parked(run.state)

    def outcomes_at(self, x: np.ndarray) -> list[Outcome]:
        """Evaluate points (n, n_var) outside any run."""
        jobs = self._caller.tasks(x, range(len(x)), [0], self.plan.workers or 1)
        found = {
            r: o for rows, ended in self._evaluate(jobs) for r, o in zip(rows, ended, strict=True)
        }
        return [found[row] for row in range(len(x))]

    def _step(self, run: Run, device: Any) -> Run:
        assert run.journal is not None
        x, generation = asked(run.state), run.steps
        known = self.plan.known.outcomes_at(x) if self.plan.known else {}
        outcomes = known | run.journal.recall(generation, x)
        rows = [row for row in range(len(x)) if row not in outcomes]
        jobs = self._caller.tasks(x, rows, [run.seed, generation], self.plan.workers or 1)
        with contextlib.closing(self._evaluate(jobs)) as ended:
            for rows_ended, results in ended:
                for row, outcome in zip(rows_ended, results, strict=True):
                    run.journal.record(generation, row, x[row], outcome)
                    outcomes[row] = outcome
                    self._warn_of(outcome.flags)
        run.journal.close_generation()
        if generation == 0:
            _stop_at_a_mistake({row: outcomes[row] for row in rows}, x, self.plan)
        with jax.default_device(device) if device else contextlib.nullcontext():
            return moved_on(run, outcomes, len(known))

    def _warn_of(self, flags: frozenset[str]) -> None:
        for name in flags - self._flags:
            self._flags.add(name)
            warnings.warn(FLAGS_WARNING.format(name), RuntimeWarning, stacklevel=7)


def moved_on(run: Run, outcomes: Mapping[int, Outcome], reused: int = 0) -> Run:
    """The run after it is told the outcome of each row of its swarm. So many were known."""
    ordered = [outcomes[row] for row in range(len(outcomes))]
    cause = run.cause
    if int(run.state.failures) == 0:
        cause = next((outcome.error for outcome in ordered if not outcome.succeeded), "")
    state = told(run.algorithm, run.state, *stacked(ordered))
    return dataclasses.replace(run, state=state, cause=cause, reused=run.reused + reused)


def _stop_at_a_mistake(outcomes: Mapping[int, Outcome], x: np.ndarray, plan: Plan) -> None:
    """Do not spend the budget on code that fails a whole first swarm, and not for its points."""
    if not outcomes or any(outcome.succeeded for outcome in outcomes.values()):
        return
    for row, outcome in outcomes.items():
        if outcome.mistake:
            raise EvaluationError(
                f"All {len(outcomes):,} evaluations of the first swarm failed, so the run has "
                f"stopped. Mend the function. At {plan.problem._describe_point(x[row])} it raised:"
                f"\n\n{outcome.mistake}"
            )
