"""The benchmark's one measure, and a cache of it: the normalised hypervolume of 100 points."""

import functools
import hashlib
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import jaxmopso as mo
from benchmarks.quality import peers
from benchmarks.quality.suite import BUDGETS, SEEDS, Case
from benchmarks.tables import remembered
from jaxmopso.indicators import normalized_hypervolume, subset

POINTS = 100


@functools.cache
def reference(case: Case) -> np.ndarray:
    """The ideal and nadir (2, n_obj) of the true front, or else of the peers' best points.

    Those are the fronts that the peers return at the larger budget, pooled. Our own runs have no
    say in the box they are measured in.
    """
    problem = case.problem()
    if problem.has_true_front:
        front = problem.true_front(5000)
    else:
        peers.run_case(case)
        runs = [
            peers.load(case, peer, seed, max(BUDGETS)) for peer in peers.PEERS for seed in SEEDS
        ]
        front = np.vstack([run.returned for run in runs])
        front = front[subset.nondominated(front)]
    return np.array([front.min(axis=0), front.max(axis=0)])


def score(case: Case, f: np.ndarray) -> float:
    """The measure of feasible, non-dominated objectives (n, n_obj), cut as `select` cuts them."""
    if len(f) > POINTS:
        f = f[subset.spread_subset(f, POINTS)]
    return normalized_hypervolume(f, reference(case))


def peer_scores(case: Case, peer: str, view: str, budget: int) -> np.ndarray:
    """A peer's scores (seeds,). The view is "returned" or "archive", a field of `peers.Run`."""

    def measure() -> list[float]:
        peers.run_case(case)
        return [score(case, getattr(peers.load(case, peer, seed, budget), view)) for seed in SEEDS]

    return _cached(case, f"{peer}-{view}-{budget}", [], measure)


def our_scores(
    case: Case, algorithm: mo.LeapMOPSO, budget: int, seeds: Sequence[int] = SEEDS
) -> np.ndarray:
    """The scores (seeds,) of a plain call of `minimize`."""

    def measure() -> list[float]:
        result = mo.minimize(
            _problem(case), algorithm, evaluations=budget, seeds=list(seeds), progress=False
        )
        return [score(case, front.f[front.feasible]) for front in result]

    return _cached(case, f"leap-{budget}", [algorithm.describe(), list(seeds)], measure)


_problem = functools.cache(Case.problem)


def _cached(case: Case, label: str, inputs: Any, measure: Callable[[], list[float]]) -> np.ndarray:
    digest = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:12]
    path = peers.CACHE / case.name / "scores" / f"{label}-{digest}.json"
    return np.array(remembered(path, measure))
