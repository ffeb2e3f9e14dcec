"""The problems of the quality benchmark, alternately for tuning and held out in each family.

The split was fixed before any tuning. Append to a family; never reorder one.
"""

import argparse
import dataclasses

from jaxmopso import problems
from jaxmopso.model.problem import Problem

BUDGETS = (5_000, 25_000)
SEEDS = range(11)
TUNE, HELD_OUT = "tune", "held out"

# A case is named: problem[-objectives][-shifted or -rotated].
_FAMILIES = {
    "ZDT": "zdt1 zdt2 zdt3 zdt4 zdt6",
    "DTLZ": "dtlz1-3 dtlz2-3 dtlz4-3 dtlz3-3 dtlz6-3 dtlz7-3",
    "WFG": "wfg1-2 wfg2-3 wfg3-2 wfg4-3 wfg5-3 wfg6-2 wfg7-3 wfg8-3 wfg9-2",
    "shifted": "zdt1-shifted zdt4-shifted dtlz1-3-shifted dtlz3-3-shifted",
    "rotated": "zdt1-rotated zdt2-rotated dtlz2-3-rotated wfg4-2-rotated",
    "constrained": "bnh tnk osy welded_beam",
    "engineering": "re21 re23 re24 re33 re34 re37 re41 re61",
    "many objectives": "dtlz1-5 dtlz2-5 dtlz2-10 dtlz1-10",
}


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    family: str
    half: str

    def problem(self) -> Problem:
        name, *options = self.name.split("-")
        arguments: dict = {}
        for option in options:
            arguments |= {"n_obj": int(option)} if option.isdigit() else {option: True}
        return problems.get(name, **arguments)


# WFG starts with a held-out case, so that the halves are of one size.
CASES = tuple(
    Case(name, family, (TUNE, HELD_OUT)[(index + (family == "WFG")) % 2])
    for family, names in _FAMILIES.items()
    for index, name in enumerate(names.split())
)


def named(name: str) -> Case:
    """The case of this name, as the `type` of a command-line argument."""
    for case in CASES:
        if case.name == name:
            return case
    choices = ", ".join(case.name for case in CASES)
    raise argparse.ArgumentTypeError(f"Unknown case {name!r}. Choices: {choices}.")
