import csv
import io
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_tuning_finds_the_inputs_that_matter(capsys):
    runpy.run_path(str(EXAMPLES / "tune_model.py"), run_name="__main__")
    best = capsys.readouterr().out.splitlines()[0]
    assert float(best.split()[1]) < 0.12 and "inputs [0, 1, 2, 3" in best


def test_an_external_program_runs_and_a_second_start_repeats_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    seen = []
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="The wall buckles"):
            runpy.run_path(str(EXAMPLES / "external_program" / "optimise.py"), run_name="__main__")
        seen.append((capsys.readouterr().out, Path("runs/beam.csv").read_text()))
    assert seen[0] == seen[1]
    front = list(csv.DictReader(io.StringIO(seen[0][0])))
    assert len(front) == 8 and float(front[-1]["deflection"]) <= 1.386
