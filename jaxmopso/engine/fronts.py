"""What a front shows beyond what an optimiser keeps: each constraint's own value."""

import dataclasses

import numpy as np

from jaxmopso.engine.compiled.constraints import constraints_at
from jaxmopso.engine.journal import Journal, point_key
from jaxmopso.engine.plan import Plan
from jaxmopso.model.calls import padded_rows
from jaxmopso.results.front import Front


def completed(front: Front, plan: Plan, journal: Journal | None) -> Front:
    """The front with its constraints' values, and with known points exactly as they were given."""
    problem, known, x = plan.problem, plan.known, front.x
    earlier = [known.rows.get(point_key(point)) for point in x] if known else [None] * len(x)
    if known:
        x = np.reshape(
            [p if row is None else known.x[row] for p, row in zip(x, earlier, strict=True)], x.shape
        )
    if not problem.constrained:
        return dataclasses.replace(front, x=x)
    if journal is None:
        values = constraints_at(plan.functions, problem.data, x, plan.per_generation)[1]
        return dataclasses.replace(front, x=x, constraints=values)
    found = [
        known.constraints[row] if known and row is not None else journal.constraints_at(point)
        for point, row in zip(front.x, earlier, strict=True)
    ]
    return dataclasses.replace(front, x=x, constraints=padded_rows(found))
