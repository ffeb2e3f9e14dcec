"""NSGA3, MOEAD, OMOPSO and CMOPSO against pymoo's and jMetalPy's, for docs/tables/baselines.md.

    python -m benchmarks.baselines peers      runs the peers that the cache lacks
    python -m benchmarks.baselines quality    those, then ours, and writes the hypervolumes
    python -m benchmarks.baselines speed      times both sides in turns

Each peer runs at its defaults on its own library's version of the problem.
"""

import argparse
import itertools
import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import moocore
import numpy as np
from scipy import stats

import jaxmopso as mo
from benchmarks.tables import record
from jaxmopso.kernels.machine import usable_cores
from jaxmopso.results.storage import atomic_file

CACHE = Path(__file__).parent / "cache" / "baselines"
SEEDS = range(20)
# The evaluations of a run, the first swarm included, are this many times the swarm's size.
SWARMS = 80
EPSILON = 0.0075
REFERENCE = 1.1
PEERS = {"NSGA3": "pymoo", "MOEAD": "pymoo", "OMOPSO": "jMetalPy", "CMOPSO": "pymoo"}


class Case(NamedTuple):
    name: str
    n_obj: int
    n_var: int
    divisions: int  # of the lattice of directions, whose size is that of every swarm

    @property
    def size(self) -> int:
        return math.comb(self.divisions + self.n_obj - 1, self.divisions)

    @property
    def sizes(self) -> dict[str, int]:
        return {"n_var": self.n_var} | ({} if self.name == "zdt1" else {"n_obj": self.n_obj})


CASES = [Case("zdt1", 2, 30, 99), Case("dtlz2", 3, 12, 12), Case("dtlz2", 5, 14, 4)]


def run_pymoo(method: str, case: Case, seed: int, swarms: int) -> np.ndarray:
    """The objectives (n, n_obj) of the last population."""
    from pymoo.algorithms.moo.cmopso import CMOPSO
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga3 import NSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem
    from pymoo.util.ref_dirs import get_reference_directions

    directions = get_reference_directions("das-dennis", case.n_obj, n_partitions=case.divisions)
    if method == "CMOPSO":
        algorithm = CMOPSO(pop_size=case.size)
    else:
        algorithm = {"NSGA3": NSGA3, "MOEAD": MOEAD}[method](directions)
    problem = get_problem(case.name, **case.sizes)
    return minimize(problem, algorithm, ("n_eval", swarms * case.size), seed=seed).pop.get("F")


def run_jmetal(method: str, case: Case, seed: int, swarms: int) -> np.ndarray:
    """The objectives (n, n_obj) of OMOPSO's ε-archive."""
    from jmetal.algorithm.multiobjective.omopso import OMOPSO
    from jmetal.operator.mutation import NonUniformMutation, UniformMutation
    from jmetal.problem import DTLZ2, ZDT1
    from jmetal.util.archive import CrowdingDistanceArchive
    from jmetal.util.termination_criterion import StoppingByEvaluations

    logging.getLogger("jmetal").setLevel(logging.WARNING)
    problem = ZDT1(case.n_var) if case.name == "zdt1" else DTLZ2(case.n_var, case.n_obj)
    algorithm = OMOPSO(
        problem,
        case.size,
        UniformMutation(1 / case.n_var, 0.5),
        NonUniformMutation(1 / case.n_var, 0.5, max_iterations=swarms),
        CrowdingDistanceArchive(case.size),
        EPSILON,
        StoppingByEvaluations(swarms * case.size),
        rng=np.random.default_rng(seed),
    )
    algorithm.run()
    return np.array([solution.objectives for solution in algorithm.result()])


def run_peer(method: str, case: Case, seed: int, swarms: int = SWARMS) -> np.ndarray:
    return {"pymoo": run_pymoo, "jMetalPy": run_jmetal}[PEERS[method]](method, case, seed, swarms)


def stored_peer(method: str, case: Case, seed: int) -> np.ndarray:
    """The peer's objectives (n, n_obj), from the cache if they are there."""
    path = CACHE / f"{method}-{case.name}-{case.n_obj}-{case.size}x{SWARMS}-{seed}.npy"
    if not path.exists():
        start = time.process_time()
        f = run_peer(method, case, seed)
        CACHE.mkdir(parents=True, exist_ok=True)
        with atomic_file(path) as file:
            np.save(file, f)
        print(f"{path.stem}: {time.process_time() - start:.1f} s CPU", flush=True)
    return np.load(path)


def peers() -> None:
    for seed, method, case in itertools.product(SEEDS, PEERS, CASES):
        stored_peer(method, case, seed)


def run_ours(method: str, case: Case, seeds: Any, **settings: Any) -> mo.Result:
    if method == "OMOPSO":
        settings |= {"epsilon": EPSILON, "horizon": SWARMS}
    algorithm = getattr(mo, method)(swarm_size=case.size, **settings)
    problem = mo.problems.get(case.name, **case.sizes)
    return mo.minimize(problem, algorithm, generations=SWARMS - 1, seeds=seeds, progress=False)


def quality() -> None:
    rows = []
    variants = [(method, {}) for method in PEERS] + [("MOEAD", {"mating": "paper"})]
    for (method, settings), case in itertools.product(variants, CASES):
        theirs = [_volume(stored_peer(method, case, seed)) for seed in SEEDS]
        ours = [_volume(front.f) for front in run_ours(method, case, list(SEEDS), **settings)]
        share = np.median(ours) / np.median(theirs)
        p = stats.mannwhitneyu(ours, theirs).pvalue
        rows.append(
            [
                *_labels(method, case, **settings),
                _spread(ours),
                _spread(theirs),
                f"{share:.1%}",
                f"{p:.2g}",
            ]
        )
        print(*rows[-1], flush=True)
    record("baselines", "quality", _table(["ours", "peer's", "share", "p"], rows))


def speed() -> None:
    """One run of the peer between two timings of ours, whose slower one counts.

    For all the seeds, the peer is credited with sharing its runs perfectly among the cores.
    """
    rows = []
    # The fewest and the most objectives, to keep this short enough for a quiet machine.
    for method, case in itertools.product(PEERS, (CASES[0], CASES[-1])):
        _alone_and_together(method, case)
        run_peer(method, case, 0, swarms=2)
        before = _alone_and_together(method, case)
        one = _seconds(run_peer, method, case, 0)
        ours = np.maximum(before, _alone_and_together(method, case))
        theirs = one * np.array([1, len(SEEDS) / usable_cores()])
        figures = np.column_stack([1000 * ours, 1000 * theirs, theirs / ours]).ravel()
        rows.append([*_labels(method, case), *(f"{figure:,.0f}" for figure in figures)])
        print(*rows[-1], flush=True)
    columns = [
        column
        for runs in ("one run", f"{len(SEEDS)} seeds")
        for column in (f"{runs}: ours, ms", "peer's, ms", "times faster")
    ]
    record("baselines", "speed", _table(columns, rows))


def _alone_and_together(method: str, case: Case) -> np.ndarray:
    """The median seconds (2,) of a call with one seed, and of one with all."""
    calls = [[seed] for seed in range(5)], [list(SEEDS)] * 3
    return np.array([np.median([_seconds(run_ours, method, case, s) for s in c]) for c in calls])


def _seconds(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def _volume(f: np.ndarray) -> float:
    return moocore.hypervolume(np.asarray(f, float), ref=np.full(f.shape[1], REFERENCE))


def _spread(values: list[float]) -> str:
    return f"{np.median(values):.4f} ({stats.iqr(values):.4f})"


def _labels(method: str, case: Case, **settings: Any) -> list[str]:
    call = ", ".join(f'{name}="{value}"' for name, value in settings.items())
    return [
        f"`{method}({call})`" if call else f"`{method}`",
        PEERS[method],
        case.name.upper(),
        str(case.n_obj),
        f"{SWARMS * case.size:,}",
    ]


def _table(columns: list[str], rows: list[list[str]]) -> str:
    header = ["method", "peer", "problem", "objectives", "evaluations", *columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def main() -> None:
    sections = {"peers": peers, "quality": quality, "speed": speed}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("section", choices=sections)
    sections[parser.parse_args().section]()


if __name__ == "__main__":
    main()
