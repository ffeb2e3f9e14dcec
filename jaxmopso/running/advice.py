"""Telling a user who chose no optimiser that another than the default suits the call better."""

import numpy as np

from jaxmopso.engine.plan import Plan
from jaxmopso.model.gradients import require_gradients

_FEW_EVALUATIONS = 500
_MANY_VARIABLES = 100


def better_choice(plan: Plan) -> str:
    """One line, or "" if no other optimiser plainly suits."""
    problem, budget = plan.problem, plan.steps * plan.cost
    # A short run of a JAX function is usually a trial, which needs no advice unless it is watched.
    if budget <= _FEW_EVALUATIONS and (problem.host or plan.progress):
        return (
            f"Running LeapMOPSO. With only {budget} evaluations, algorithm='surrogate-mopso' "
            "usually finds a much better front."
        )
    continuous = int(np.sum(~problem.integer & (problem.lower < problem.upper)))
    if problem.host or continuous < _MANY_VARIABLES:
        return ""
    try:
        require_gradients(problem, "")
    except TypeError:
        return ""
    return (
        f"Running LeapMOPSO. If the function is smooth in its {continuous:,} continuous variables, "
        "algorithm='gradient-mopso' usually finds a much better front."
    )
