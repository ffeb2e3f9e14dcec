"""Benchmark problems with computed true fronts, and wrappers that make variants of them."""

from jaxmopso.problems.adapters import from_pymoo
from jaxmopso.problems.constrained import bnh, osy, tnk, welded_beam
from jaxmopso.problems.dtlz import dtlz1, dtlz2, dtlz3, dtlz4, dtlz5, dtlz6, dtlz7
from jaxmopso.problems.engineering import re21, re23, re24, re33, re34, re37, re41, re61
from jaxmopso.problems.parsopoulos import f1, f2, f3, f4, f5
from jaxmopso.problems.registry import get, names
from jaxmopso.problems.wfg import wfg1, wfg2, wfg3, wfg4, wfg5, wfg6, wfg7, wfg8, wfg9
from jaxmopso.problems.wrappers import rescaled, rotated, shifted
from jaxmopso.problems.zdt import zdt1, zdt2, zdt3, zdt4, zdt6

__all__ = [
    "bnh",
    "dtlz1",
    "dtlz2",
    "dtlz3",
    "dtlz4",
    "dtlz5",
    "dtlz6",
    "dtlz7",
    "f1",
    "f2",
    "f3",
    "f4",
    "f5",
    "from_pymoo",
    "get",
    "names",
    "osy",
    "re21",
    "re23",
    "re24",
    "re33",
    "re34",
    "re37",
    "re41",
    "re61",
    "rescaled",
    "rotated",
    "shifted",
    "tnk",
    "welded_beam",
    "wfg1",
    "wfg2",
    "wfg3",
    "wfg4",
    "wfg5",
    "wfg6",
    "wfg7",
    "wfg8",
    "wfg9",
    "zdt1",
    "zdt2",
    "zdt3",
    "zdt4",
    "zdt6",
]
