"""Do NSGA2 and SMPSO reach what pymoo's and jMetalPy's do? `python -m benchmarks.agreement`.

Each peer runs at its defaults on its own definition of the problem. Its fronts are stored, so a
second call, or one after an interrupt, runs only what is missing. `--peers` runs nothing else.
Writes docs/tables/agreement.md.
"""

import argparse
import logging
import random
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxmopso as mo
from benchmarks.tables import record
from jaxmopso.results.storage import atomic_file
from jaxmopso.results.table import Table

CACHE = Path(__file__).parent / "cache" / "agreement"
VARIABLES = {"zdt1": 30, "zdt4": 10, "dtlz2": 12}
SEEDS = range(11)
POPULATION, EVALUATIONS = 100, 25_000
REFERENCE, TOLERANCE = 1.1, 0.01


def pymoo_nsga2(name: str, seed: int) -> np.ndarray:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem = get_problem(name, n_var=VARIABLES[name])
    return minimize(problem, NSGA2(pop_size=POPULATION), ("n_eval", EVALUATIONS), seed=seed).F


def jmetal_smpso(name: str, seed: int) -> np.ndarray:
    import jmetal.problem
    from jmetal.algorithm.multiobjective.smpso import SMPSO
    from jmetal.operator.mutation import PolynomialMutation
    from jmetal.util.archive import CrowdingDistanceArchive
    from jmetal.util.termination_criterion import StoppingByEvaluations

    logging.getLogger("jmetal").setLevel(logging.WARNING)
    random.seed(seed)
    rng = np.random.default_rng(seed)
    algorithm = SMPSO(
        getattr(jmetal.problem, name.upper())(number_of_variables=VARIABLES[name]),
        POPULATION,
        PolynomialMutation(1 / VARIABLES[name], 20, rng=rng),
        CrowdingDistanceArchive(POPULATION),
        termination_criterion=StoppingByEvaluations(EVALUATIONS),
        rng=rng,
    )
    algorithm.run()
    return np.array([solution.objectives for solution in algorithm.result()])


PEERS = {"SMPSO": ("jMetalPy", jmetal_smpso), "NSGA2": ("pymoo", pymoo_nsga2)}


def peer_front(method: str, name: str, seed: int) -> np.ndarray:
    """The objectives (n, n_obj) that a peer returns, computed once."""
    peer, run = PEERS[method]
    path = CACHE / f"{peer}-{method}-{name}-{seed}.npy"
    if not path.exists():
        front = run(name, seed)
        with atomic_file(path) as file:
            np.save(file, front)
    return np.load(path)


def quartiles(fronts: list[np.ndarray]) -> np.ndarray:
    """The three quartiles of the fronts' hypervolumes."""
    volumes = [mo.indicators.hypervolume(f, [REFERENCE] * f.shape[1]) for f in fronts]
    return np.quantile(volumes, [0.25, 0.5, 0.75])


def peers_dtlz2(x: jax.Array) -> jax.Array:
    """DTLZ2 as both peers compute it, where cos(π/2) is 6e-17 rather than 0.

    That keeps far-off points on the faces of the box from being dominated, which costs a swarm
    that stops at the bounds some hypervolume. The same problem must be set for both sides.
    """
    cos, sin = jnp.cos(x[:2] * jnp.pi / 2), jnp.sin(x[:2] * jnp.pi / 2)
    radius = 1 + jnp.sum((x[2:] - 0.5) ** 2)
    return radius * jnp.stack([cos[0] * cos[1], cos[0] * sin[1], sin[0]])


def compare(method: str, name: str, same_problem: bool = True) -> list:
    """One row of the table. Without `same_problem` we run our own DTLZ2, and give no verdict."""
    problem = mo.problems.get(name, n_var=VARIABLES[name])
    if name == "dtlz2" and same_problem:
        problem = mo.Problem(peers_dtlz2, problem.lower, problem.upper)
    algorithm = getattr(mo, method)(swarm_size=POPULATION)
    result = mo.minimize(problem, algorithm, evaluations=EVALUATIONS, seeds=SEEDS, progress=False)
    ours = quartiles([front.f for front in result])
    theirs = quartiles([peer_front(method, name, seed) for seed in SEEDS])
    difference = ours[1] / theirs[1] - 1
    agrees = abs(difference) <= TOLERANCE or theirs[0] <= ours[1] <= theirs[2]
    cells = [f"{median:.4f} ({low:.4f} to {high:.4f})" for low, median, high in (ours, theirs)]
    verdict = ("yes" if agrees else "no") if same_problem else None
    label = name.upper() if same_problem else f"{name.upper()}, ours exact at the bounds"
    return [method, PEERS[method][0], label, *cells, f"{difference:+.2%}", verdict]


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare NSGA2 and SMPSO with their peers.")
    parser.add_argument("--peers", action="store_true", help="only run and store the peers")
    only_peers = parser.parse_args().peers
    cases = [(method, name) for method in PEERS for name in VARIABLES]
    if only_peers:
        for case in cases:
            for seed in SEEDS:
                peer_front(*case, seed)
        return 0
    # The peers work in float64.
    jax.config.update("jax_enable_x64", True)
    rows = [compare(*case) for case in cases] + [compare("SMPSO", "dtlz2", same_problem=False)]
    columns = ["method", "peer", "problem", "ours", "the peer's", "difference", "agrees"]
    text = Table(columns, rows, "Median hypervolume (quartiles)").to_markdown()
    print(text)
    record("agreement", "agreement", text)
    return int(any(row[-1] == "no" for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
