"""LeapMOPSO against the peers: `python -m benchmarks.quality.compare [CASE ...]`.

Runs whatever is not in benchmarks/cache/quality, and prints the tables. Given no case, it also
writes them to docs/tables/quality-VIEW.md.
"""

import argparse
import itertools
from collections.abc import Sequence

import numpy as np

import jaxmopso as mo
from benchmarks.quality import peers
from benchmarks.quality.scores import our_scores, peer_scores
from benchmarks.quality.suite import BUDGETS, CASES, HELD_OUT, TUNE, Case, named
from benchmarks.tables import record
from jaxmopso.analysis.statistics import friedman, mann_whitney, vargha_delaney
from jaxmopso.results.table import Table

LEVEL = 0.05
NAMES = ("LeapMOPSO", "NSGA", "MOEA/D", "SMPSO")
VIEWS = {"returned": "as returned", "archive": "with our archive"}


def samples(case: Case, view: str, budget: int) -> np.ndarray:
    """Scores (optimisers, seeds), in the order of `NAMES`."""
    theirs = [peer_scores(case, peer, view, budget) for peer in peers.PEERS]
    return np.array([our_scores(case, mo.LeapMOPSO(), budget), *theirs])


def verdict(scores: np.ndarray) -> tuple[str, int]:
    """Our "win", "tie" or "loss" against the peer of the best median, and that peer's row."""
    best = max(range(1, len(scores)), key=lambda row: (np.median(scores[row]), scores[row].mean()))
    if mann_whitney(scores[0], scores[best]) >= LEVEL:
        return "tie", best
    return "win" if vargha_delaney(scores[0], scores[best]) > 0.5 else "loss", best


def summary(cases: Sequence[Case], view: str) -> Table:
    """Mean ranks of the medians, and the verdicts, for each half and for both."""
    groups = {half: [case for case in cases if case.half == half] for half in (TUNE, HELD_OUT)}
    rows = []
    for budget, (label, group) in itertools.product(BUDGETS, (groups | {"all": cases}).items()):
        if group:
            scores = [samples(case, view, budget) for case in group]
            ranks = [f"{rank:.2f}" for rank in friedman(np.median(scores, axis=2)).mean_ranks]
            verdicts = [verdict(each)[0] for each in scores]
            counts = map(verdicts.count, ("win", "tie", "loss"))
            rows.append([f"{budget:,}", f"{label} ({len(group)})", *ranks, *counts])
    columns = ["evaluations", "problems", *NAMES, "wins", "ties", "losses"]
    return Table(columns, rows, f"Mean ranks, peers {VIEWS[view]}")


def losses(cases: Sequence[Case], view: str) -> Table:
    """Every significant loss."""
    rows = []
    for budget, case in itertools.product(BUDGETS, cases):
        scores = samples(case, view, budget)
        outcome, best = verdict(scores)
        if outcome == "loss":
            ours, theirs = (f"{np.median(scores[row]):.4f}" for row in (0, best))
            rows.append([f"{budget:,}", case.name, case.half, ours, NAMES[best], theirs])
    columns = ["evaluations", "problem", "half", NAMES[0], "best peer", "its median"]
    return Table(columns, rows, f"Losses, peers {VIEWS[view]}")


def medians(cases: Sequence[Case], view: str, budget: int) -> Table:
    """Every problem's median scores."""
    rows = []
    for case in cases:
        scores = samples(case, view, budget)
        cells = [f"{median:.4f}" for median in np.median(scores, axis=1)]
        rows.append([case.name, case.half, *cells, verdict(scores)[0]])
    title = f"Medians at {budget:,} evaluations, peers {VIEWS[view]}"
    return Table(["problem", "half", *NAMES, "verdict"], rows, title)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare LeapMOPSO with the peers.")
    parser.add_argument("cases", nargs="*", type=named, help="default: all")
    parser.add_argument("--view", choices=VIEWS, help="of the peers' runs; default: both")
    arguments = parser.parse_args()
    cases, views = arguments.cases or CASES, [arguments.view] if arguments.view else VIEWS
    for case in cases:
        print(case.name, flush=True)
        for view, budget in itertools.product(views, BUDGETS):
            samples(case, view, budget)

    for view in views:
        tables = [summary(cases, view), losses(cases, view)]
        tables += [medians(cases, view, budget) for budget in BUDGETS]
        print("", *tables, sep="\n\n")
        if not arguments.cases:
            record(f"quality-{view}", "comparison", "\n\n".join(t.to_markdown() for t in tables))


if __name__ == "__main__":
    main()
