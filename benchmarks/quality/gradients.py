"""Differentiable problems of many variables: `python -m benchmarks.quality.gradients [CASE ...]`.

The measure is that of `everyday`. Given no case, it writes docs/tables/quality-gradients.md.
"""

import argparse
import functools

import jax.numpy as jnp
import numpy as np

import jaxmopso as mo
from benchmarks.quality.everyday import Case, bowls, portfolio, shares
from benchmarks.tables import record
from jaxmopso.results.table import Table

SEEDS, EVALUATIONS = 5, 25_000
WAY = np.linspace(0, 1, 2000)


def stretched(n: int, condition: float, turned: bool) -> mo.Problem:
    """The bowls, with curvatures that differ by this factor, along the axes or across them."""
    first, second = np.sin(np.arange(n)), np.cos(np.arange(n))
    lengths = np.geomspace(1, condition**0.5, n)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0] if turned else None

    def objectives(x: jnp.ndarray, data: tuple) -> list:
        turn, ends = data
        z = (x if turn is None else x @ turn) * lengths
        return [((z - end) ** 2).sum() for end in ends]

    ends = [(end if turn is None else end @ turn) * lengths for end in (first, second)]
    front = np.column_stack([WAY**2, (1 - WAY) ** 2]) * ((ends[0] - ends[1]) ** 2).sum()
    return mo.Problem(objectives, np.full(n, -5.0), 5, data=(turn, ends), front=front)


def concave(n: int = 200) -> mo.Problem:
    """The fourth roots of the bowls, whose front is a quarter of a circle."""
    inner = bowls(n)
    return inner.replace(
        objectives=lambda x: jnp.array(inner.functions.objectives(x)) ** 0.25,
        front=inner.true_front() ** 0.25,
    )


def linked(n: int = 200) -> mo.Problem:
    """Every variable's best value follows the first, along a curve of its own."""
    phase = np.arange(1, n) * np.pi / n

    def objectives(x: jnp.ndarray) -> list:
        astray = ((x[1:] - jnp.sin(2 * np.pi * x[0] + phase)) ** 2).mean()
        return [x[0] + 2 * astray, (1 - x[0]) ** 2 + 2 * astray]

    front = np.column_stack([WAY, (1 - WAY) ** 2])
    return mo.Problem(objectives, [0] + [-2] * (n - 1), [1] + [2] * (n - 1), front=front)


def fenced(n: int = 200, radius: float = 0.6) -> mo.Problem:
    """The bowls within a ball that holds no point of their own front. Its limit is in odd units."""
    ends = np.array([np.sin(np.arange(n)), np.cos(np.arange(n))])
    reach = radius * np.linalg.norm(ends.mean(axis=0))
    line = WAY[:, None] * ends[0] + (1 - WAY[:, None]) * ends[1]
    arc = reach * line / np.linalg.norm(line, axis=1, keepdims=True)
    front = ((arc[:, None] - ends) ** 2).sum(axis=-1)
    return bowls(n).replace(constraints=lambda x: 300 * (x @ x - reach**2), front=front)


def assets(n: int, form: str) -> mo.Problem:
    """The portfolio, with its weights as a `Simplex`, or divided by their sum."""
    plain = portfolio(n)
    objectives = plain.functions.objectives
    if form == "divided":
        return plain.replace(objectives=lambda x: objectives(x / x.sum()), equalities=None)
    return mo.Problem(
        lambda design: objectives(design["weights"]),
        variables={"weights": mo.Simplex(n)},
        maximize=plain.maximize,
        front=plain.true_front(),
    )


def three_bowls(n: int = 200) -> mo.Problem:
    ends = np.array([np.sin(np.arange(n)), np.cos(np.arange(n)), np.sin(2.0 * np.arange(n))])
    mixes = np.array([(a, b, 60 - a - b) for a in range(61) for b in range(61 - a)]) / 60
    front = (((mixes @ ends)[:, None] - ends) ** 2).sum(axis=-1)
    return mo.Problem(
        lambda x: ((x[None] - ends) ** 2).sum(axis=1), np.full(n, -5.0), 5, front=front
    )


CASES = {
    name: Case(functools.cache(make), EVALUATIONS)
    for name, make in {
        "bowls-200": lambda: bowls(200),
        "bowls-1000": lambda: bowls(1000),
        "ill-conditioned-200": lambda: stretched(200, 1e6, turned=False),
        "ill-conditioned-1000": lambda: stretched(1000, 1e6, turned=False),
        "rotated-200": lambda: stretched(200, 1e6, turned=True),
        "rotated-1000": lambda: stretched(1000, 1e6, turned=True),
        "portfolio-500-simplex": lambda: assets(500, "simplex"),
        "portfolio-500-divided": lambda: assets(500, "divided"),
        "portfolio-500-equality": lambda: portfolio(500),
        "concave-200": concave,
        "scales-200": lambda: mo.problems.rescaled(bowls(200), [1, 1e4]),
        "linked-200": linked,
        "constrained-200": fenced,
        "three-objectives-200": three_bowls,
        "zdt1-shifted": lambda: mo.problems.get("zdt1", shifted=True),
        "dtlz2-shifted": lambda: mo.problems.get("dtlz2", shifted=True),
    }.items()
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Run GradientMOPSO beside the default.")
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; default: all")
    names, rows = parser.parse_args().cases, []
    for name in names or CASES:
        ours, default = (
            shares(CASES[name], a, SEEDS) for a in (mo.GradientMOPSO(), mo.LeapMOPSO())
        )
        rows.append(
            [name, *(f"{s:.3f}" for s in (np.median(ours), ours.min(), np.median(default)))]
        )
        print(*rows[-1], flush=True)
    if not names:
        table = Table(["problem", "GradientMOPSO", "its worst seed", "LeapMOPSO"], rows)
        record("quality-gradients", "shares", table.to_markdown())


if __name__ == "__main__":
    main()
