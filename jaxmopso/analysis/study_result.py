"""What a study returns: every run, the tables that compare them, and their report."""

from os import PathLike
from pathlib import Path
from typing import Any

from jaxmopso.analysis.missing import Missing, describe_missing, describe_seeds
from jaxmopso.analysis.report import write_report
from jaxmopso.analysis.study_scores import StudyScores

__all__ = ["Missing", "StudyResult", "describe_missing", "describe_seeds"]


class StudyResult(StudyScores):
    """The finished runs of a study. `result[problem, algorithm]` is a `Result`.

    `StudyScores` has its attributes and tables.
    """

    def report(
        self, path: str | PathLike[str], *, baseline: str | None = None, reference_point: Any = None
    ) -> None:
        """Write the tables and plots as one self-contained HTML page."""
        write_report(self._at(reference_point), Path(path), baseline)
