"""Problems of the kinds that users bring: `python -m benchmarks.quality.everyday [CASE ...]`.

Each is written with plain bounds. The measure is the share of the exact front's hypervolume, in
that front's box with a margin of 10%. Given no case, it writes docs/tables/quality-everyday.md.
"""

import argparse
import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.optimize

import jaxmopso as mo
from benchmarks.tables import record
from jaxmopso.results.table import Table

SEEDS = 20


class Case(NamedTuple):
    make: Callable[[], mo.Problem]
    evaluations: int


def portfolio(n: int = 30, total: float = 1.0, tolerance: float = 1e-4) -> mo.Problem:
    """Weights that sum to `total`; variance against return."""
    rank = np.arange(1, n + 1) / n
    mean, deviation = 0.02 + 0.1 * rank, 0.05 + 0.3 * rank
    covariance = np.outer(deviation, deviation) * (0.2 + 0.8 * np.eye(n))
    root = np.linalg.cholesky(covariance)

    def best(appetite: float) -> list[float]:
        # Least squares over non-negative weights, with their sum as one heavy row.
        rows = np.vstack([root.T, np.full(n, 1e3)])
        weights = scipy.optimize.nnls(rows, [*appetite * np.linalg.solve(root, mean), 1e3])[0]
        return [total**2 * weights @ covariance @ weights, total * mean @ weights]

    return mo.Problem(
        lambda x: [x @ covariance @ x, mean @ x],
        np.zeros(n),
        total,
        maximize=[False, True],
        equalities=lambda x: x.sum() - total,
        tolerance=tolerance,
        front=[best(appetite) for appetite in (0, *np.geomspace(1e-3, 1e3, 600))],
    )


def knapsack(n: int = 73) -> mo.Problem:
    """Bits; value against weight."""
    item = np.arange(1, n + 1)
    value, weight = 1 + 37 * item % 100, 1 + 61 * item**2 % 97
    most = np.zeros(weight.sum() + 1)
    for gain, load in zip(value, weight, strict=True):
        most[load:] = np.maximum(most[load:], most[:-load] + gain)
    return mo.Problem(
        lambda x: [x @ value, x @ weight],
        np.zeros(n),
        1,
        integer=True,
        maximize=[True, False],
        front=np.column_stack([most, np.arange(len(most))]),
    )


def schedule(n: int = 48, top: int = 4) -> mo.Problem:
    """Whole loads that meet a demand of half the most; cost against the squared steps."""
    phase, demand = 2 * np.pi * np.arange(n) / n, n * top // 2
    price = 2 + np.sin(phase) + 0.5 * np.sin(3 * phase)
    # The least cost by the last load, the total so far and the squared steps so far.
    least = np.full((top + 1, n * top + 1, 12 * top**2), np.inf)
    for load in range(top + 1):
        least[load, load, 0] = price[0] * load
    for cost in price[1:]:
        following = np.full_like(least, np.inf)
        for last, load in np.ndindex(top + 1, top + 1):
            target = following[load, load:, (load - last) ** 2 :]
            source = least[last, : target.shape[0], : target.shape[1]]
            np.minimum(target, source + cost * load, out=target)
        least = following
    costs = least[:, demand:].min(axis=(0, 1))
    steps = np.flatnonzero(costs < np.minimum.accumulate([np.inf, *costs[:-1]]) - 1e-9)
    return mo.Problem(
        lambda x: [x @ price, (jnp.diff(x) ** 2).sum()],
        np.zeros(n),
        top,
        integer=True,
        constraints=lambda x: demand - x.sum(),
        front=np.column_stack([costs[steps], steps]),
    )


def bowls(n: int, bound: float = 5.0, shift: float = 0.0, host: bool = False) -> mo.Problem:
    """Squared distances to two points."""
    first, second = shift + np.sin(np.arange(n)), shift + np.cos(np.arange(n))
    way = np.linspace(0, 1, 2000)
    return mo.Problem(
        lambda x: [((x - first) ** 2).sum(), ((x - second) ** 2).sum()],
        np.full(n, -bound),
        bound,
        host=host,
        n_obj=2,
        front=np.column_stack([way**2, (1 - way) ** 2]) * ((first - second) ** 2).sum(),
    )


def valley(n: int = 10, condition: float = 1e5) -> mo.Problem:
    """The bowls, stretched and turned, so that no variable can be moved alone."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]
    stretch = turn * np.geomspace(1, condition**0.5, n)
    first = np.sin(np.arange(n))
    # The two optima differ along the valley's floor.
    second, way = first + 3 * turn[:, 0], np.linspace(0, 1, 2000)
    return mo.Problem(
        lambda x: [(((x - end) @ stretch) ** 2).sum() for end in (first, second)],
        np.full(n, -5.0),
        5,
        front=9 * np.column_stack([way**2, (1 - way) ** 2]),
    )


def _case(make: Callable[..., mo.Problem], evaluations: int, *arguments, **keywords) -> Case:
    return Case(functools.cache(functools.partial(make, *arguments, **keywords)), evaluations)


CASES = {
    "portfolio": _case(portfolio, 25_000),
    "portfolio-80": _case(portfolio, 25_000, 80, total=1000.0, tolerance=0.01),
    "knapsack": _case(knapsack, 5000),
    "knapsack-150": _case(knapsack, 25_000, 150),
    "schedule": _case(schedule, 25_000),
    "schedule-24": _case(schedule, 25_000, 24, top=7),
    "bowls-1e9": _case(bowls, 25_000, 5, bound=1e9, host=True),
    "bowls-200": _case(bowls, 25_000, 200),
    "bowls-1000": _case(bowls, 25_000, 1000),
    "bowls-1000-off": _case(bowls, 25_000, 1000, shift=3.0),
    "valley": _case(valley, 25_000),
    "zdt2-rotated": _case(mo.problems.get, 25_000, "zdt2", rotated=True),
}


def shares(case: Case, algorithm: mo.Optimizer, seeds: int = SEEDS) -> np.ndarray:
    """Each seed's share (seeds,) of the exact hypervolume."""
    problem = case.make()
    result = mo.minimize(
        problem, algorithm, evaluations=case.evaluations, seeds=seeds, progress=False
    )
    whole = mo.indicators.score("hypervolume", problem.true_front(5000), problem)
    return result.scores("hypervolume") / whole


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the default on everyday problems.")
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; default: all")
    names, rows = parser.parse_args().cases, []
    for name in names or CASES:
        found = shares(CASES[name], mo.LeapMOPSO())
        figures = [f"{np.median(found):.3f}", f"{found.min():.3f}", int((found >= 0.8).sum())]
        rows.append([name, f"{CASES[name].evaluations:,}", *figures])
        print(*rows[-1], flush=True)
    if not names:
        table = Table(
            ["problem", "evaluations", "median", "worst", f"of {SEEDS}, at 0.8 or more"], rows
        )
        record("quality-everyday", "shares", table.to_markdown())


if __name__ == "__main__":
    main()
