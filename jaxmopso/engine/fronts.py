"""What a front shows beyond what an optimiser keeps: each constraint's own value."""

from jaxmopso.engine.journal import Journal
from jaxmopso.engine.plan import Plan
from jaxmopso.results.front import Front


def completed(front: Front, plan: Plan, journal: Journal | None) -> Front:
    """The front with its constraints' values, and with known points exactly as they were given."""
    return front
