"""The papers' experiments, rerun. Each module has `reproduce(output, full, seeds)`."""

import importlib
from pathlib import Path

from jaxmopso.model.checks import choose

# The module of each is its name with underscores.
PAPERS = {
    "alvarez-benitez-2005": "guides and boundary rules: tables 2 to 4, figures 1 to 4",
    "parsopoulos-2002": "weighted aggregation and VEPSO: the fronts of F1 to F5",
    "li-2003": "NSPSO against NSGA-II: tables 1 to 3, figures 4 and 5",
    "woolard-2013": "many-objective selection and archiving: figures 2 to 4",
    "torres-2015": "the time of NSGA-II over that of MOPSO, and its correlations",
}


def reproduce(name: str, folder: Path, full: bool, seeds: int | None = None) -> list[Path]:
    """Rerun a paper's experiments at full or reduced scale; return the files written.

    `seeds` replaces the scale's own number of runs.
    """
    from jaxmopso.reproductions.output import Output

    paper = choose("paper", name, PAPERS)
    output = Output(folder)
    module = importlib.import_module(f"{__name__}.{paper.replace('-', '_')}")
    module.reproduce(output, full, seeds)
    return output.written
