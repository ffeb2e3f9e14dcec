"""One run whose points are evaluated somewhere else: in a lab, a queue or another program."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

import jax
import numpy as np

from jaxmopso.algorithms.catalogue import read_algorithm
from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.algorithms.space import Space
from jaxmopso.engine.host import asked, told
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.run import Run
from jaxmopso.model.problem import Problem
from jaxmopso.results.front import Front
from jaxmopso.results.locks import sole_writer
from jaxmopso.results.storage import StorageError
from jaxmopso.running.checkpoint import Checkpoint


def _evaluated_elsewhere(x: Any) -> NoReturn:
    raise RuntimeError("The points of an AskTell are evaluated by its user.")


class AskTell:
    """An optimiser driven by hand, with NumPy arrays in float64.

    Args:
        lower, upper, n_obj, maximize, integer, variable_names, objective_names: as for `Problem`.
        constrained: whether `tell` will be given constraint values.
        algorithm, start: as for `minimize`.
        checkpoint: a folder that is saved to at every `tell`, and resumed from.

    >>> search = AskTell([0, 0], [1, 1], n_obj=2, algorithm="dominance-mopso")
    >>> x = search.ask()
    >>> search.tell(np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
    >>> search.evaluations
    100
    """

    def __init__(
        self,
        lower: Any,
        upper: Any,
        *,
        n_obj: int,
        algorithm: Optimizer | str | None = None,
        seed: int = 0,
        maximize: Any = False,
        integer: Any = False,
        constrained: bool = False,
        variable_names: Sequence[str] | None = None,
        objective_names: Sequence[str] | None = None,
        start: Any = None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        problem = Problem(
            _evaluated_elsewhere,
            lower,
            upper,
            n_obj=n_obj,
            host=True,
            maximize=maximize,
            integer=integer,
            constraints=_evaluated_elsewhere if constrained else None,
            name="ask and tell",
            variable_names=variable_names,
            objective_names=objective_names,
        )
        optimizer = read_algorithm(algorithm)
        self._plan = Plan.read(problem, optimizer, seconds=0, seeds=[seed], start=start)
        with jax.enable_x64(True):
            self._run = Run.begin(optimizer, seed, Space.of(problem, np.float64), self._plan.start)
        self._checkpoint = None
        if checkpoint is not None:
            self._checkpoint = Checkpoint(Path(checkpoint), optimizer, self._plan, np.float64)
            self._run = (self._checkpoint.resume(self._run.state) or [self._run])[0]

    def ask(self) -> np.ndarray:
        """The points to evaluate next (n, n_var). Asking again gives the same points."""
        return asked(self._run.state)

    def tell(self, f: Any, constraints: Any = None) -> None:
        """Report on the asked points, in their order.

        Args:
            f: objectives (n, n_obj). A row with NaN marks a failed evaluation.
            constraints: values (n, k) or (n,), feasible where all are <= 0.
        """
        n = self._plan.per_generation
        if (constraints is not None) != self._plan.problem.constrained:
            raise ValueError("Give tell constraints if and only if AskTell has constrained=True.")
        values = np.zeros(n) if constraints is None else np.asarray(constraints, float)
        if values.shape[:1] != (n,):
            raise ValueError(f"constraints has shape {values.shape}. Give {n} rows, one per point.")
        violation = np.maximum(values, 0).reshape(n, -1).sum(axis=1)
        run = self._run.parked(
            told(self._run.algorithm, self._run.state, np.asarray(f, float), violation)
        )
        if self._checkpoint:
            with sole_writer(self._checkpoint.path.parent):
                stored = self._checkpoint.resume(run.state)
                if stored and stored[0].steps != self._run.steps:
                    raise StorageError(
                        f"Another AskTell has moved {self._checkpoint.path} on. Make a new "
                        "AskTell to continue from there."
                    )
                self._checkpoint.save([run])
        self._run = run

    @property
    def front(self) -> Front:
        """The best points told so far."""
        return self._run.front(self._plan)

    @property
    def evaluations(self) -> int:
        """How many points have been told."""
        return self._run.steps * self._plan.per_generation

    @property
    def failures(self) -> int:
        """How many of them were NaN or infinite."""
        return int(self._run.state.failures)
