"""Plots of fronts and runs, in the user's signs and names.

`explore` writes a page. Each other draws on `ax` and returns it. Only without `ax` is pyplot
imported, to make a new figure.
"""

from jaxmopso.analysis.plots.animation import animate_swarm
from jaxmopso.analysis.plots.explorer import explore
from jaxmopso.analysis.plots.fronts import front
from jaxmopso.analysis.plots.parallel import parallel_coordinates
from jaxmopso.analysis.plots.runs import archive_growth, box, convergence
from jaxmopso.analysis.plots.surfaces import attainment

__all__ = [
    "animate_swarm",
    "archive_growth",
    "attainment",
    "box",
    "convergence",
    "explore",
    "front",
    "parallel_coordinates",
]
