"""What a study returns: every run, and the tables that compare them."""

import dataclasses
import html
import itertools
import math
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxmopso import indicators as measures
from jaxmopso.analysis.comparison import Comparison
from jaxmopso.indicators.registry import read_indicators
from jaxmopso.model.checks import choose, real_number
from jaxmopso.results.front import Front, pool
from jaxmopso.results.result import Result
from jaxmopso.results.table import Table

_NAMED_GAPS = 10


class Missing(NamedTuple):
    """Runs that have not reached the budget. `shard` says whose share they are, if anyone's."""

    problem: str
    algorithm: str
    seeds: tuple[int, ...]
    shard: str = ""

    def __str__(self) -> str:
        owner = f" ({self.shard})" if self.shard else ""
        return f"{self.algorithm} on {self.problem}, {describe_seeds(self.seeds)}{owner}"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """The finished runs of a study. `result[problem, algorithm]` is a `Result`.

    Attributes:
        problems, algorithms: the labels, in the study's order.
        indicators: those that the report shows. The first is every table's default.
        points: if set, each front is thinned to this many points before it is scored.
        cells: the `Result` of each (problem, algorithm) that has a finished run.
        true_fronts: points (n, n_obj) of the true front, for each problem that has one.
        missing: the runs that are not finished, and are in no table.
        interrupted: whether Ctrl-C ended the study.
    """

    title: str
    problems: tuple[str, ...]
    algorithms: tuple[str, ...]
    seeds: tuple[int, ...]
    indicators: tuple[str, ...]
    points: int | None
    cells: dict[tuple[str, str], Result]
    true_fronts: dict[str, np.ndarray]
    missing: tuple[Missing, ...] = ()
    interrupted: bool = False
    reference_points: dict[str, tuple[float, ...]] = dataclasses.field(default_factory=dict)
    _references: dict[str, np.ndarray] = dataclasses.field(default_factory=dict, init=False)
    _thinned: dict[Front, Front] = dataclasses.field(default_factory=dict, init=False)
    _scores: dict[tuple[str, ...], np.ndarray] = dataclasses.field(default_factory=dict, init=False)

    def __getitem__(self, cell: tuple[str, str]) -> Result:
        if not (isinstance(cell, tuple) and len(cell) == 2):
            raise TypeError(
                f"Give a problem and an algorithm, not {cell!r}: "
                f"result[{self.problems[0]!r}, {self.algorithms[0]!r}]."
            )
        key = choose("problem", cell[0], self.problems), self._algorithm(cell[1])
        if key not in self.cells:
            raise ValueError(f"No run of {key[1]} on {key[0]} has finished. Run the study again.")
        return self.cells[key]

    def on(self, problem: str) -> dict[str, Result]:
        """Each optimiser's result on this problem, by label, as the plots take them."""
        problem = choose("problem", problem, self.problems)
        return {a: self.cells[problem, a] for a in self.algorithms if (problem, a) in self.cells}

    def reference(self, problem: str) -> np.ndarray:
        """The points (n, n_obj) that scores are measured against, in the user's signs.

        They lie on the true front. Where that is unknown, they are the feasible non-dominated
        points of all optimisers' runs together.
        """
        problem = choose("problem", problem, self.problems)
        if problem in self.true_fronts:
            return self.true_fronts[problem]
        if problem not in self._references:
            results = list(self.on(problem).values())
            if not results:
                raise ValueError(f"No run on {problem} has finished. Run the study again.")
            pooled = pool(front for result in results for front in result)
            self._references[problem] = pooled.f[pooled.feasible]
        return self._references[problem]

    def values(self, problem: str, indicator: str | None = None) -> dict[str, np.ndarray]:
        """The indicator of each run (runs,) on this problem, by optimiser."""
        problem, name = choose("problem", problem, self.problems), self._indicator(indicator)
        for algorithm, result in self.on(problem).items():
            if (problem, algorithm, name) not in self._scores:
                stored = result.metadata["study"]["scores"].get(name)
                scores = stored or [self._score(name, problem, self._thin(f)) for f in result]
                self._scores[problem, algorithm, name] = np.array(scores, dtype=float)
        return {a: self._scores[problem, a, name].copy() for a in self.on(problem)}

    def _score(self, name: str, problem: str, front: Front) -> float:
        reference = self.reference(problem)
        if len(reference) == 0:
            return 0.0 if measures.larger_is_better(name) else math.inf
        return measures.score(name, front, reference=reference)

    def _thin(self, front: Front) -> Front:
        if front not in self._thinned:
            self._thinned[front] = front.select(self.points) if self.points else front
        return self._thinned[front]

    def summary(self, indicator: str | None = None) -> Table:
        """Median, interquartile range, best and worst, of each optimiser on each problem."""
        return self._comparison(indicator).summary()

    def compare(
        self, indicator: str | None = None, *, baseline: str | None = None, alpha: float = 0.05
    ) -> Table:
        """Mann-Whitney tests of each optimiser against the baseline, by default the first.

        Holm's correction spans the tests on one problem. The effect size is Vargha and Delaney's
        A: the chance that a run of the optimiser beats a run of the baseline.
        """
        baseline = self.algorithms[0] if baseline is None else self._algorithm(baseline)
        return self._comparison(indicator).against(baseline, real_number("alpha", alpha, 0, 1))

    def ranks(self, indicator: str | None = None) -> Table:
        """Each optimiser's mean rank over the problems, by median score, and Friedman's test."""
        return self._comparison(indicator).ranks()

    def scores(self, indicators: str | Sequence[str] | None = None) -> Table:
        """One row per run, with a column for each indicator."""
        names = self.indicators if indicators is None else read_indicators(indicators)
        rows = []
        for problem in self.problems:
            columns = [self.values(problem, name) for name in names]
            for algorithm, result in self.on(problem).items():
                for index, (run, front) in enumerate(zip(result.runs, result, strict=True)):
                    scores = (column[algorithm][index] for column in columns)
                    counts = (run.seed, run.evaluations, run.failures, len(front))
                    rows.append((problem, algorithm, *counts, *scores))
        heads = ("problem", "algorithm", "seed", "evaluations", "failures", "points", *names)
        return Table(heads, rows, f"Scores of every run{self._note()}")

    def report(self, path: str | PathLike[str], *, baseline: str | None = None) -> None:
        """Write the tables and plots as one self-contained HTML page."""
        from jaxmopso.analysis.report import write_report

        write_report(self, Path(path), baseline)

    def _comparison(self, indicator: str | None) -> Comparison:
        name = self._indicator(indicator)
        scores = {problem: self.values(problem, name) for problem in self.problems}
        references = {problem: self._reference_name(problem, name) for problem in self.problems}
        return Comparison(name, scores, self.algorithms, references, self._note())

    def _reference_name(self, problem: str, indicator: str) -> str:
        if indicator == "spacing":
            return "none"
        # A problem may know the distance to its front, and yet have no points of it.
        exact = any(indicator in r.metadata["study"]["scores"] for r in self.on(problem).values())
        return "true front" if exact or problem in self.true_fronts else "pooled front"

    def _note(self) -> str:
        thinned = f"; at most {self.points} points per front" if self.points else ""
        count = sum(len(gap.seeds) for gap in self.missing)
        return thinned + (f"; {count:,} of {self._run_count():,} runs missing" if count else "")

    def _run_count(self) -> int:
        return len(self.problems) * len(self.algorithms) * len(self.seeds)

    def _indicator(self, name: str | None) -> str:
        return self.indicators[0] if name is None else read_indicators([name])[0]

    def _algorithm(self, name: str) -> str:
        return choose("algorithm", name, self.algorithms)

    def _headline(self) -> str:
        counts = {"algorithm": self.algorithms, "problem": self.problems, "seed": self.seeds}
        sizes = (f"{len(each)} {noun}{'s' * (len(each) != 1)}" for noun, each in counts.items())
        return " x ".join(sizes) + self._note()

    def __repr__(self) -> str:
        return f"<StudyResult of {self._headline()}>"

    def _repr_html_(self) -> str:
        gaps = f"<p>{html.escape(describe_missing(self.missing))}</p>" if self.missing else ""
        return self.summary().to_html() + gaps


def describe_seeds(seeds: Iterable[int]) -> str:
    """Seeds as ranges.

    >>> describe_seeds([0, 1, 2, 7])
    'seeds 0-2, 7'
    """
    ordered = sorted(seeds)
    spans = [list(span) for _, span in itertools.groupby(enumerate(ordered), lambda p: p[1] - p[0])]
    ranges = (f"{s[0][1]}-{s[-1][1]}" if len(s) > 1 else str(s[0][1]) for s in spans)
    return f"seed{'s' * (len(ordered) != 1)} {', '.join(ranges)}"


def describe_missing(missing: Sequence[Missing]) -> str:
    """The first few gaps, and every shard that has one."""
    named = "; ".join(map(str, missing[:_NAMED_GAPS]))
    more = f"; and {len(missing) - _NAMED_GAPS} more" if len(missing) > _NAMED_GAPS else ""
    shards = sorted({gap.shard for gap in missing if gap.shard}, key=lambda s: (len(s), s))
    remedy = f"Run again: {', '.join(shards)}." if shards else "Run the study again to finish."
    return f"Unfinished runs are left out: {named}{more}. {remedy}"
