"""One run whose points are evaluated somewhere else: in a lab, a queue or another program."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from jaxmopso.algorithms.catalogue import read_algorithm
from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.engine.host.driver import moved_on, renewed
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.run import Run
from jaxmopso.engine.states import asked
from jaxmopso.model.calls import Outcome
from jaxmopso.model.functions import FLAGS_WARNING, has_flags
from jaxmopso.model.naming import in_order, labels_of
from jaxmopso.model.problem import Problem
from jaxmopso.model.variables.kinds import Variable
from jaxmopso.results.front import Front
from jaxmopso.results.locks import sole_writer
from jaxmopso.results.storage import StorageError
from jaxmopso.running.checkpoint import Checkpoint

# A point that has been through a spreadsheet has lost digits: at most this share of each range.
_NEAR = 1e-4


def _evaluated_elsewhere(x: Any) -> NoReturn:
    raise RuntimeError("The points of an AskTell are evaluated by its user.")


class AskTell:
    """An optimiser driven by hand, in float64.

    Args:
        lower, upper, variables, n_obj, maximize, integer, variable_names, objective_names: as for
            `Problem`.
        constrained: whether `tell` will be given constraint values.
        algorithm, start, known: as for `minimize`.
        checkpoint: a folder that is saved to at every `tell`, and resumed from.

    >>> search = AskTell([0, 0], [1, 1], n_obj=2, algorithm="dominance-mopso")
    >>> x = search.ask()
    >>> search.tell(np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
    >>> search.evaluations
    100
    """

    def __init__(
        self,
        lower: Any = None,
        upper: Any = None,
        *,
        n_obj: int,
        variables: Mapping[str, Variable] | None = None,
        algorithm: Optimizer | str | None = None,
        seed: int = 0,
        maximize: Any = False,
        integer: Any = False,
        constrained: bool = False,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        start: Any = None,
        known: Any = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        problem = Problem(
            _evaluated_elsewhere,
            lower,
            upper,
            variables=variables,
            n_obj=n_obj,
            host=True,
            maximize=maximize,
            integer=integer,
            constraints=1 if constrained else None,
            name="ask and tell",
            variable_names=variable_names,
            objective_names=objective_names,
        )
        optimizer = read_algorithm(algorithm)._current()
        plan = Plan.read(problem, optimizer, seconds=0, seeds=[seed], start=start, known=known)
        self._plan, self._checkpoint = plan, None
        self._run = Run.begin(optimizer, plan.seeds[0], plan)
        if checkpoint is None:
            self._run = self._run.informed(plan)
        else:
            self._checkpoint = Checkpoint(Path(checkpoint), optimizer, plan)
            (self._run,) = self._checkpoint.resume([self._run])
        self._catch_up()

    def ask(self) -> Any:
        """The points (n, n_var) that await evaluation; with `variables`, a list of designs.

        Asking again gives the same points, less those that have been told.
        """
        x, encoding = self._x[self._pending()], self._plan.functions.encoding
        return x if encoding is None else [encoding.design(point) for point in x]

    def tell(self, f: Any, constraints: Any = None, *, x: Any = None) -> None:
        """Report on asked points. The swarm moves once all of its points have been told.

        Args:
            f: objectives (n, n_obj). A row with NaN marks a failed evaluation.
            constraints: values (n, k) or (n,), feasible where all are <= 0.
            x: which of the asked points or designs these are: any of them, in any order. By
                default all that `ask` gives, in its order.
        """
        rows = self._pending() if x is None else self._rows_of(x)
        outcomes = self._read_outcomes(f, constraints, len(rows))
        journal = self._run.journal
        assert journal is not None
        with self._saving():
            for row, outcome in zip(rows, outcomes, strict=True):
                journal.record(self._run.steps, row, self._x[row], outcome)
            self._catch_up()

    @property
    def front(self) -> Front:
        """The best points told so far."""
        if not any(outcome.succeeded for outcome in self._told.values()):
            return self._run.front(self._plan)
        return moved_on(self._run, self._told, self._pending()).front(self._plan)

    @property
    def evaluations(self) -> int:
        """How many points have been told."""
        return self._run.evaluations(self._plan) + len(self._told)

    @property
    def failures(self) -> int:
        """How many of them were NaN or infinite."""
        return int(self._run.state.failures) + sum(not o.succeeded for o in self._told.values())

    def _pending(self) -> list[int]:
        return [row for row in range(len(self._x)) if row not in self._told]

    def _catch_up(self) -> None:
        """Move the swarm until it has a point that is not yet told."""
        while True:
            # Once no new point is left, old ones are asked for again: a lab may want the repeats.
            run = self._run = renewed(self._run, self._plan)[0]
            assert run.journal is not None
            self._x = asked(run.state)
            self._told = run.journal.recall(run.steps, self._x)
            if self._pending():
                return
            run.journal.close_generation(self._x)
            run = moved_on(run, self._told)
            self._run = run.parked(run.state)

    @contextlib.contextmanager
    def _saving(self) -> Iterator[None]:
        checkpoint, steps = self._checkpoint, self._run.steps
        if checkpoint is None:
            yield
            return
        with sole_writer(checkpoint.path.parent):
            if checkpoint.journal.has_grown():
                raise StorageError(
                    f"Another AskTell has moved {checkpoint.path} on. Make a new AskTell to "
                    "continue from there."
                )
            if not checkpoint.path.exists():
                checkpoint.save([self._run])
            with checkpoint.journalling([self._run]):
                yield
            if self._run.steps > steps:
                checkpoint.save([self._run])

    def _rows_of(self, given: Any) -> list[int]:
        problem = self._plan.problem
        points = np.atleast_2d(np.asarray(problem._read_points("x", given), float))
        if points.ndim != 2 or points.shape[1] != problem.n_var:
            raise ValueError(
                f"x has shape {points.shape}. Give one row per point: (n, {problem.n_var})."
            )
        room = np.where(problem.integer, 0.1, _NEAR * (problem.upper - problem.lower))
        for block in (block for block in problem.functions.encoding or () if block.log):
            room[block.columns] = 0
        waiting = self._pending()
        rows: list[int] = []
        for index, point in enumerate(points):
            gaps = abs(self._x[waiting] - point) / np.maximum(
                room + 1e-5 * abs(point) * (room == 0), 1e-300
            )
            misses = gaps.max(axis=1, initial=0)
            if not (waiting and misses.min() <= 1):
                raise ValueError(
                    f"x[{index}], {problem._describe_point(point)}, is not among the "
                    f"{len(waiting) + len(rows)} points that await evaluation. Tell each point of "
                    "ask() once, and pass others as AskTell(known=...). Nothing was told."
                )
            rows.append(waiting.pop(int(misses.argmin())))
        return rows

    def _read_outcomes(self, f: Any, constraints: Any, n: int) -> list[Outcome]:
        problem = self._plan.problem
        if (constraints is not None) != problem.constrained:
            raise ValueError("Give tell constraints if and only if AskTell has constrained=True.")
        if isinstance(f, list | tuple) and all(labels_of(row) is not None for row in f):
            f = [in_order("f", row, problem.objective_names) for row in f]
        values = np.array(in_order("f", f, problem.objective_names), float)
        single = n == 1 and values.shape == (problem.n_obj,)
        values = values.reshape(n, problem.n_obj) if single or values.size == n == 0 else values
        if values.shape != (n, problem.n_obj):
            raise ValueError(
                f"f has shape {values.shape}. Give one row per asked point: {n, problem.n_obj}. "
                "To tell only some of the points, name them with x=."
            )
        limits = np.empty((n, 0)) if constraints is None else np.array(constraints, float)
        if limits.shape[:1] != (n,) and not single:
            raise ValueError(f"constraints has shape {limits.shape}. Give {n} rows, one per point.")
        if has_flags(constraints) or (
            constraints is not None and np.asarray(constraints).dtype == bool
        ):
            warnings.warn(FLAGS_WARNING.format("constraints"), RuntimeWarning, stacklevel=3)
        limits = limits.reshape(n, limits.size // max(n, 1))
        violations = np.nan_to_num(np.maximum(limits, 0).sum(axis=1), nan=np.inf, posinf=np.inf)
        return list(map(Outcome, values, violations.tolist(), limits))
