import runpy
from pathlib import Path

import nbformat
import pytest

REFRESH = runpy.run_path(str(Path(__file__).parents[1] / "notebooks" / "refresh.py"))
each_notebook = pytest.mark.parametrize("path", REFRESH["NOTEBOOKS"], ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds_of_output(notebook):
    """For each cell, what it shows: a stream's name, or the media types of a display."""
    return [
        [output.get("name") or sorted(output.data) for output in cell.outputs]
        for cell in code_cells(notebook)
    ]


def test_the_notebooks_are_found():
    assert len(REFRESH["NOTEBOOKS"]) == 6


@each_notebook
def test_a_notebook_is_stored_executed_small_and_clean(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    shown = [kind for cell in kinds_of_output(notebook) for kind in cell]
    assert "stderr" not in shown
    assert any("image/png" in kind for kind in shown)
    assert path.stat().st_size < 500_000


@each_notebook
def test_a_notebook_runs_and_shows_what_is_stored(path, optimised_children):
    stored = nbformat.read(path, as_version=4)
    assert kinds_of_output(REFRESH["execute"](path)) == kinds_of_output(stored)
