"""Budgets of 100 and 300 evaluations: `python -m benchmarks.quality.few_evaluations [NAME ...]`.

Finished runs are skipped. Given no optimiser, it writes docs/tables/quality-few-evaluations.md.
`--gaussian` times SurrogateMOPSO beside Optuna's GPSampler instead, which needs PyTorch.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import jaxmopso as mo
from benchmarks.quality import coco
from benchmarks.tables import record, remembered
from jaxmopso.indicators import normalized_hypervolume
from jaxmopso.results.table import Table

CACHE = coco.CACHE.parent / "few-evaluations"
BUDGETS = (100, 300)
FUNCTIONS = {2: coco.LISTED, 5: coco.LISTED, 10: coco.ALL}
ENGINEERING = ("re21", "re23", "re24", "re33", "re34", "re37", "re41", "re61")
SEEDS = range(3)
# The rival takes about half a minute for each of these.
GAUSSIAN_FUNCTIONS, GAUSSIAN_BUDGET = (1, 11, 20, 28, 41, 53), 100

# Searches a vectorized host problem, for so many evaluations, with a seed.
Search = Callable[[mo.Problem, int, int], Any]


def _ours(name: str) -> Search:
    def search(problem: mo.Problem, evaluations: int, seed: int) -> None:
        mo.minimize(problem, name, evaluations=evaluations, seeds=[seed], progress=False)

    return search


def _optuna(sampler: str) -> Search:
    def search(problem: mo.Problem, evaluations: int, seed: int) -> None:
        import optuna

        def objectives(trial: Any) -> list[float]:
            columns = zip(problem.variable_names, problem.lower, problem.upper, strict=True)
            x = [
                trial.suggest_int(name, int(low), int(high))
                if whole
                else trial.suggest_float(name, low, high)
                for (name, low, high), whole in zip(columns, problem.integer, strict=True)
            ]
            return problem.functions.objectives(np.array([x], float))[0].tolist()

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        chosen = getattr(optuna.samplers, sampler)(seed=seed)
        study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=chosen)
        study.optimize(objectives, n_trials=evaluations)

    return search


SEARCHES = {
    "SurrogateMOPSO": _ours("surrogate-mopso"),
    "LeapMOPSO": _ours("leap-mopso"),
    "TPE": _optuna("TPESampler"),
}


def on_coco(search: Search) -> Callable[[coco.Evaluate, int, int, int], None]:
    def run(evaluate: coco.Evaluate, n_var: int, evaluations: int, seed: int) -> None:
        lower = [-coco.BOUND] * n_var
        problem = mo.Problem(evaluate, lower, coco.BOUND, host=True, n_obj=2, vectorized=True)
        search(problem, evaluations, seed)

    return run


def coco_scores(name: str, n_var: int) -> np.ndarray:
    """Scores (functions, budgets) on instance 1."""
    run = on_coco(SEARCHES[name])
    logs = [coco.curve(name, f, 1, n_var, max(BUDGETS), run) for f in FUNCTIONS[n_var]]
    return np.array([[coco.score(log, budget) for budget in BUDGETS] for log in logs])


def evaluated(search: Search, problem: mo.Problem, seed: int) -> list[list[float]]:
    """The objectives of each evaluation that a search makes, in order."""
    seen: list[list[float]] = []

    def noted(x: np.ndarray) -> np.ndarray:
        f = np.asarray(problem.evaluate(x), float)
        seen.extend(f.tolist())
        return f

    shape = {"integer": problem.integer, "n_obj": problem.n_obj}
    host = mo.Problem(noted, problem.lower, problem.upper, host=True, vectorized=True, **shape)
    with warnings.catch_warnings(action="ignore"):
        search(host, max(BUDGETS), seed)
    return seen


def long_front(problem: mo.Problem) -> list[list[float]]:
    """The front of a method that is not compared here, at a far larger budget."""
    with warnings.catch_warnings(action="ignore"):
        result = mo.minimize(problem, mo.NSGA2(), evaluations=25_000, seeds=3, progress=False)
    return result.pooled().f.tolist()


def engineering_scores(name: str, case: str) -> np.ndarray:
    """Shares (seeds, budgets) of the long front's normalised hypervolume."""
    problem = mo.problems.get(case)
    front = np.array(remembered(CACHE / f"{case}.json", lambda: long_front(problem)))
    shares = []
    for seed in SEEDS:
        search = functools.partial(evaluated, SEARCHES[name], problem, seed)
        f = np.array(remembered(CACHE / name / f"{case}-{seed}.json", search))
        firsts = (f[:budget][np.isfinite(f[:budget]).all(axis=1)] for budget in BUDGETS)
        shares.append([normalized_hypervolume(first, front) for first in firsts])
    return np.array(shares) / normalized_hypervolume(front, front)


def table(names: Sequence[str]) -> Table:
    cases = {
        f"COCO, {n_var} variables": lambda name, n_var=n_var: coco_scores(name, n_var).mean(axis=0)
        for n_var in FUNCTIONS
    } | {
        case: lambda name, case=case: np.median(engineering_scores(name, case), axis=0)
        for case in ENGINEERING
    }
    rows = []
    for case, scores in cases.items():
        rows.append([case, *(f"{s:.3f}" for s in np.array([*map(scores, names)]).T.ravel())])
        print(*rows[-1], flush=True)
    return Table(["problem", *(f"{name}, {budget}" for budget in BUDGETS for name in names)], rows)


def beside_a_gaussian_process() -> Table:
    """Score and seconds on COCO in 10 variables, whose functions cost nothing. They take turns."""
    searches = {"SurrogateMOPSO": SEARCHES["SurrogateMOPSO"], "GPSampler": _optuna("GPSampler")}

    def timed(search: Search, function: int, budget: int = GAUSSIAN_BUDGET) -> list[float]:
        began, run = time.perf_counter(), on_coco(search)
        with warnings.catch_warnings(action="ignore"):
            log = coco.observed(lambda f: run(f, 10, budget, 100 + function), function, 1, 10)
        return [coco.score(np.array(log), budget), time.perf_counter() - began]

    for search in searches.values():
        timed(search, 1, 20)  # Imports and compiling are not thinking.
    rows = []
    for function in GAUSSIAN_FUNCTIONS:
        figures = remembered(
            CACHE / "gaussian" / f"f{function}.json",
            lambda function=function: [timed(search, function) for search in searches.values()],
        )
        rows.append([str(function), *np.transpose(figures).ravel()])
        print(*rows[-1], flush=True)
    rows.append(["mean", *np.mean([row[1:] for row in rows], axis=0)])
    shown = [[name, f"{a:.3f}", f"{b:.3f}", f"{c:.1f}", f"{d:.1f}"] for name, a, b, c, d in rows]
    columns = [f"{what}, {name}" for what in ("score", "seconds") for name in searches]
    return Table(["function", *columns], shown)


def thinking() -> Table:
    """The median seconds between batches in 10 variables, around some counts of points."""
    rows, counts = [], (100, 300, 1000)
    for n_obj in (2, 6):
        search = mo.AskTell(np.zeros(10), 1, n_obj=n_obj, algorithm="surrogate-mopso")
        problem, seconds = mo.problems.dtlz2(n_obj=n_obj, n_var=10), []
        while search.evaluations < max(counts):
            f, began = np.asarray(problem.evaluate(search.ask())), time.perf_counter()
            search.tell(f)
            seconds.append((search.evaluations, time.perf_counter() - began))
        near = (np.median([s for n, s in seconds if count - 50 < n <= count]) for count in counts)
        rows.append([n_obj, *(f"{median:.3f}" for median in near)])
    return Table(["objectives", *(f"seconds at {count:,} points" for count in counts)], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare optimisers at small budgets.")
    parser.add_argument("names", nargs="*", help=f"of {', '.join(SEARCHES)}; default: all")
    parser.add_argument("--gaussian", action="store_true", help="compare with GPSampler")
    arguments = parser.parse_args()
    if arguments.gaussian:
        record("quality-few-evaluations", "gaussian", beside_a_gaussian_process().to_markdown())
    elif arguments.names:
        table(arguments.names)
    else:
        record("quality-few-evaluations", "scores", table(list(SEARCHES)).to_markdown())
        record("quality-few-evaluations", "thinking", thinking().to_markdown())


if __name__ == "__main__":
    main()
