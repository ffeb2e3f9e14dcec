"""What `minimize` returns: one front per seed, and how they came about."""

import dataclasses
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxmopso import indicators
from jaxmopso.indicators.registry import available
from jaxmopso.indicators.summary import describe
from jaxmopso.model.problem import Problem
from jaxmopso.results.front import ARRAYS, Front, pool
from jaxmopso.results.storage import StorageError, read_file, write_file
from jaxmopso.results.table import Table


class RunInfo(NamedTuple):
    """One seed's bookkeeping.

    Attributes:
        generations: moves after the first evaluation of the swarm.
        failures: evaluations that were NaN or infinite, or raised.
        stopped: why it ended: "budget", "seconds", "stagnation" or "interrupt".
    """

    seed: int
    generations: int
    evaluations: int
    failures: int
    stopped: str


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The runs of one optimiser on one problem. `result[i]` is the front of `result.seeds[i]`.

    Attributes:
        runs: each seed's bookkeeping.
        history: for each recorded name an array (runs, records, ...), and "generation" and
            "evaluations" (records,). A run that stopped early is padded with NaN.
        metadata: descriptions of the "problem" and "algorithm", the "precision", the
            "platform" and library "versions".
        problem: the problem itself; None in a result loaded without one.
    """

    fronts: tuple[Front, ...]
    runs: tuple[RunInfo, ...]
    history: dict[str, np.ndarray]
    metadata: dict[str, Any]
    problem: Problem | None = None

    def __len__(self) -> int:
        return len(self.fronts)

    def __getitem__(self, run: int) -> Front:
        return self.fronts[run]

    def __iter__(self) -> Iterator[Front]:
        return iter(self.fronts)

    @property
    def seeds(self) -> list[int]:
        """The seed of each run."""
        return [run.seed for run in self.runs]

    @property
    def evaluations(self) -> int:
        """Evaluations spent by each run; the most, if some runs stopped early."""
        return max(run.evaluations for run in self.runs)

    @property
    def generations(self) -> int:
        """Generations made by each run; the most, if some runs stopped early."""
        return max(run.generations for run in self.runs)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended the runs."""
        return any(run.stopped == "interrupt" for run in self.runs)

    def pooled(self) -> Front:
        """The non-dominated points of all runs together."""
        return pool(self)

    def scores(self, indicator: str, *, reference: Any = None) -> np.ndarray:
        """The named indicator of each run (runs,).

        It is measured against `reference` points if given, else against the problem's true
        front, else against the pooled front of these runs.
        """
        if reference is None and not self._knows_front():
            reference = self.pooled()
        return np.array(
            [indicators.score(indicator, f, self.problem, reference=reference) for f in self.fronts]
        )

    def _knows_front(self) -> bool:
        problem = self.problem
        return problem is not None and (problem.has_true_front or problem.has_exact_distance)

    def summary(self, names: Sequence[str] | None = None, *, reference: Any = None) -> Table:
        """Best, worst, mean, median and deviation over the runs, of indicators and front size."""
        title = self._headline()
        if reference is None and not self._knows_front():
            reference, title = self.pooled(), f"{title}; measured against the pooled front"
        if names is None and self.problem is not None and reference is None:
            names = available(self.problem)
        elif names is None:
            names = ("hypervolume", "igd_plus", "spacing") if self.pooled().feasible.any() else ()
        measured = [
            (name, self.scores(name, reference=reference), indicators.larger_is_better(name))
            for name in ([names] if isinstance(names, str) else names)
        ]
        measured.append(("points", np.array([len(front) for front in self.fronts]), True))
        columns = ("best", "worst", "mean", "median", "deviation")
        rows = []
        for name, values, larger_is_better in measured:
            description = describe(values, larger_is_better)
            rows.append((name, *(getattr(description, column) for column in columns)))
        return Table(("indicator", *columns), rows, title)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file that `load` reads."""
        header = {"metadata": self.metadata, "runs": [run._asdict() for run in self.runs]}
        arrays = {f"history/{name}": values for name, values in self.history.items()}
        for index, front in enumerate(self.fronts):
            arrays |= {f"fronts/{index}/{name}": getattr(front, name) for name in ARRAYS}
        write_file(Path(path), "result", header, arrays)

    def _headline(self) -> str:
        runs = "1 run" if len(self) == 1 else f"{len(self)} runs"
        return (
            f"{self.metadata['algorithm']['name']} on {self.metadata['problem']['name']}: "
            f"{runs} of {self.evaluations:,} evaluations{', interrupted' * self.interrupted}"
        )

    def __repr__(self) -> str:
        return f"<Result of {self._headline()}>"

    def _repr_html_(self) -> str:
        return self.summary().to_html()


def load(path: str | PathLike[str], problem: Problem | None = None) -> Result:
    """Read a file written by `Result.save`.

    Files hold no code. Pass the `problem` to score the result against its true front.
    """
    header, arrays = read_file(Path(path), "result")
    try:
        described = header["metadata"]["problem"]
        labels = (
            np.array(described["maximize"], bool),
            tuple(described["variable_names"]),
            tuple(described["objective_names"]),
        )
        runs = tuple(RunInfo(**run) for run in header["runs"])
        fronts = []
        for index in range(len(runs)):
            x, f, violation = (arrays[f"fronts/{index}/{name}"] for name in ARRAYS)
            fronts.append(Front(x, f, violation, *labels))
    except (KeyError, TypeError) as error:
        raise StorageError(f"{path} lacks part of a result ({error}). Restore it.") from error
    history = {k.removeprefix("history/"): v for k, v in arrays.items() if k.startswith("history/")}
    return Result(tuple(fronts), runs, history, header["metadata"], problem)
