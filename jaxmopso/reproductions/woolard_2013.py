"""Woolard and Fieldsend (2013): rankings as selectors and as archive rules, figures 2 to 4."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from jax import Array, lax

from jaxmopso import indicators, problems
from jaxmopso.algorithms.many_objective_pso import ManyObjectivePSO
from jaxmopso.model.problem import Problem
from jaxmopso.reproductions import woolard_2013_report as report
from jaxmopso.reproductions.output import Output
from jaxmopso.reproductions.woolard_2013_report import PROBLEMS, RULES, SELECTORS
from jaxmopso.running.minimize import minimize


class Scale(NamedTuple):
    """`every` is the generations between records, and `samples` the points of the true front."""

    name: str
    objectives: tuple[int, ...]
    seeds: int
    generations: int
    every: int
    samples: int


FULL = Scale("full", (5, 10, 15, 20), 30, 500, 10, 10_000)
# Five seeds is enough for a Mann-Whitney test to pass at the 5% level.
REDUCED = Scale("reduced", (20,), 5, 150, 25, 1_000)


def reproduce(output: Output, full: bool) -> None:
    """Write the curves of both experiments, their final medians, and the claims beside ours."""
    scale = FULL if full else REDUCED

    def experiment(settings: dict[str, tuple[str, str]]) -> report.Experiment:
        runs: report.Experiment = {}
        for n_obj, (label, (guide, archive)), problem in itertools.product(
            scale.objectives, settings.items(), PROBLEMS
        ):
            runs.setdefault((problem, n_obj), {})[label] = output.measured(
                f"{scale.name}-{problem}-{n_obj}-{guide}-{archive}",
                functools.partial(_measure, problem, n_obj, guide, archive, scale),
            )
        return runs

    selection = experiment({label: (name, "random") for label, name in SELECTORS.items()})
    maintenance = experiment({label: ("random", name) for label, name in RULES.items()})
    note = f"{scale.name} scale, medians of {scale.seeds} seeds"
    output.figure("selection", report.curves(selection, f"Selection ({note})"))
    output.figure("maintenance", report.curves(maintenance, f"Archive maintenance ({note})"))
    output.figure("archive-sizes", report.sizes(maintenance, f"Archive size under CDAS ({note})"))
    note += f", generation {scale.generations}"
    output.table("selection", report.finals(selection, f"Selection ({note})"))
    output.table("maintenance", report.finals(maintenance, f"Archive maintenance ({note})"))
    output.table("claims", report.claims(selection, maintenance, f"Claims ({note})"))


def _measure(
    name: str, n_obj: int, guide: str, archive: str, scale: Scale
) -> dict[str, np.ndarray]:
    problem = _suite(n_obj).replace(data=np.int32(PROBLEMS.index(name)))
    algorithm = ManyObjectivePSO(guide=guide, archive=archive, normalize=False)
    sample = _front_sample(name, n_obj, scale.samples)
    measures = {
        "IGD": lambda front: indicators.igd(front, sample),
        "GD": lambda front: indicators.gd_mean(front, sample),
        "size": len,
    }
    run = functools.partial(minimize, problem, algorithm, seeds=scale.seeds, progress=False)
    history = run(
        generations=scale.generations, history=measures, history_every=scale.every
    ).history
    return history | {"early_size": np.array([len(front) for front in run(generations=3)])}


@functools.cache
def _suite(n_obj: int) -> Problem:
    """DTLZ1 to 4 as one problem whose data picks among them, so that they compile once.

    DTLZ1 ignores the last five variables. Components move independently, so they change nothing.
    """
    members = [problems.get(name, n_obj=n_obj) for name in PROBLEMS]
    branches = [lambda x, p=p: p.evaluate(x[:, : p.n_var]) for p in members]

    def objectives(x: Array, index: Array) -> Array:
        return lax.switch(index, branches, x)

    last = members[-1]
    return Problem(objectives, last.lower, last.upper, vectorized=True, data=np.int32(0))


def _front_sample(name: str, n_obj: int, n: int) -> np.ndarray:
    """Uniform points (n, n_obj) of the front. `true_front` adds the corners, which would flatter
    the GD of CDAS, whose points gather there."""
    rng = np.random.default_rng(0)
    if name == "dtlz1":
        return rng.dirichlet(np.ones(n_obj), n) / 2
    directions = np.abs(rng.normal(size=(n, n_obj)))
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)
