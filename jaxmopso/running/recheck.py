"""Evaluating stored points again, to see whether an edit has changed the problem's values."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxmopso.engine.plan import Plan
from jaxmopso.model import identity
from jaxmopso.model.calls import Outcome, stacked
from jaxmopso.results.evaluations import Evaluations
from jaxmopso.results.front import Front

Evaluate = Callable[[np.ndarray], list[Outcome]]

_JAX_POINTS = 8 * identity.PROBES
_HOST_TOLERANCE, _JAX_TOLERANCE = 1e-7, 1e-4


def evaluate_again(
    plan: Plan, fronts: Sequence[Front], journal: Evaluations | None, evaluate: Evaluate | None
) -> str | None:
    """What differs at some stored points; "" if nothing does, and None if none was evaluated.

    A JAX function costs little, and is tried at many; a host function at `plan.recheck`.
    """
    problem = plan.problem
    good = journal.take(journal.succeeded) if journal else None
    sources: Sequence[Front | Evaluations] = [good] if good and good.size else fronts
    x = np.concatenate([source.x for source in sources])
    before = np.concatenate([np.column_stack([s.f, s.violation]) for s in sources]).astype(float)
    count = min(plan.recheck, len(x)) if problem.host else _JAX_POINTS * bool(len(x))
    if count == 0 or problem.functions.stochastic:
        return None
    rows = ((np.arange(count) + 0.5) * len(x) / count).astype(int)
    x, before = x[rows], before[rows]
    if problem.host:
        now = np.column_stack(stacked(evaluate(x)) if evaluate else problem.assess(x))
        same = identity.agree(before, now, _HOST_TOLERANCE)
    else:
        # In parts of the size that describing the problem has compiled already.
        parts = np.split(x, count // identity.PROBES)
        now = np.concatenate([np.column_stack(problem.assess(part)) for part in parts])
        # Near an optimum or a constraint, rounding is large beside the value itself.
        typical = abs(np.array(identity.describe(problem)["functions"])).mean(axis=0)
        with np.errstate(invalid="ignore"):
            same = identity.agree(before, now, _JAX_TOLERANCE) | (
                abs(before - now) <= 1e-6 * typical
            )
    for row, column in np.argwhere(~same):
        name = (*problem.objective_names, "the violation")[column]
        return (
            f"at {problem._describe_point(x[row])}, {name} was {before[row, column]:.9g} and is "
            f"now {now[row, column]:.9g}"
        )
    return ""


def advice(conflicts: Sequence[str], plan: Plan) -> str:
    """How to go on after an edit of a host function that changes no value, if that is the case."""
    edited = any(identity.CHANGED in conflict for conflict in conflicts)
    if not (edited and plan.problem.host) or plan.recheck:
        return ""
    if plan.problem.functions.stochastic:
        return " A problem with a name= of your own may be edited between runs."
    return " If the edit changes no value, pass recheck=3: it evaluates 3 stored points again."
