"""Benchmark problems with computed true fronts, and wrappers that make variants of them."""

from jaxmopso.problems.dtlz import dtlz1, dtlz2, dtlz3, dtlz4, dtlz5, dtlz6, dtlz7
from jaxmopso.problems.registry import get, names
from jaxmopso.problems.wrappers import rescaled, rotated, shifted
from jaxmopso.problems.zdt import zdt1, zdt2, zdt3, zdt4, zdt6

__all__ = [
    "dtlz1",
    "dtlz2",
    "dtlz3",
    "dtlz4",
    "dtlz5",
    "dtlz6",
    "dtlz7",
    "get",
    "names",
    "rescaled",
    "rotated",
    "shifted",
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
]
