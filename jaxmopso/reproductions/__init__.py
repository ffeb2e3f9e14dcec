"""The papers' experiments, rerun. Each module has `reproduce(output, full)`."""

import importlib
from pathlib import Path

from jaxmopso.model.checks import choose

# The module of each is its name with underscores.
PAPERS = {
    "alvarez-benitez-2005": "guides and boundary rules: tables 2 to 4, figures 1 to 4",
    "parsopoulos-2002": "weighted aggregation and VEPSO: the fronts of F1 to F5",
    "li-2003": "NSPSO against NSGA-II: tables 1 to 3",
    "woolard-2013": "many-objective selection and archiving: figures 2 to 4",
    "torres-2015": "the time of NSGA-II over that of MOPSO, and its correlations",
}


def reproduce(name: str, folder: Path, full: bool) -> list[Path]:
    """Rerun a paper's experiments at full or reduced scale; return the files written."""
    from jaxmopso.reproductions.output import Output

    paper = choose("paper", name, PAPERS)
    output = Output(folder)
    importlib.import_module(f"{__name__}.{paper.replace('-', '_')}").reproduce(output, full)
    return output.written
