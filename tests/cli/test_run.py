import os

import moocore
import pytest
from click.testing import CliRunner

import jaxmopso as mo
from jaxmopso.cli.run import run

SOURCE = """
import jaxmopso as mo
problem = mo.Problem(
    lambda x: [-x[0], 1 - x[0] + x[1]], [0, 0], 1, host=True, n_obj=2, maximize=[True, False]
)
"""
TUBES = """
import os
import jaxmopso as mo
tube = mo.Problem(
    lambda design: [design["wall"], -os.getpid() - design["wall"] / 100],
    variables={"wall": mo.Real(1, 9), "alloy": mo.Choice(["steel", "titanium"])},
    objective_names=["mass", "sag"], host=True, n_obj=2,
)
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "signed.py").write_text(SOURCE)
    start = "signed.py:problem -a dominance-mopso --set swarm_size=6 --generations 5 --save r.npz "
    return lambda rest="": CliRunner().invoke(run, (start + rest).split())


def test_a_reference_point_may_be_negative(command):
    lines = (
        command("--reference-point -2,3 --indicator spacing")
        .output.partition("\n\n")[2]
        .splitlines()
    )
    expected = moocore.hypervolume(mo.load("r.npz")[0].f, [-2, 3], maximise=[True, False])
    assert "up to the point (-2, 3)" in lines[0]
    assert lines[3].split()[:2] == ["hypervolume", f"{expected:.4g}"]


def test_your_own_problem_shows_designs_and_takes_workers_and_known_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tubes.py").write_text(TUBES)
    (tmp_path / "old.csv").write_text("Alloy;Wall;Mass;Sag\ntitanium;2,5;0,5;99\n")
    command = "tubes.py -a dominance-mopso --set swarm_size=6 --generations 1 --save r.npz"
    outcome = CliRunner().invoke(run, f"{command} --workers 2 --timeout 60 --known old.csv".split())
    title, header, _, first, *_ = outcome.output.splitlines()
    assert "12 evaluations" in title and header.split() == ["mass", "sag", "wall", "alloy"]
    front = mo.load("r.npz")[0]
    shown = front.select(int(title.rpartition("; ")[2].split()[0]))
    assert first.split()[::3] == [f"{shown.f[0, 0]:.4g}", shown.designs[0]["alloy"]]
    assert (front.f[0].tolist(), front.designs[0]) == (
        [0.5, 99],
        {"wall": 2.5, "alloy": "titanium"},
    )
    assert os.getpid() not in mo.load("r.npz").journal.to_pandas()["sag"].round().abs().tolist()


@pytest.mark.parametrize("point", ["1,2,3", "1;2", "1,nan"])
def test_a_bad_point_is_refused_before_the_run(command, tmp_path, point):
    outcome = command(f"--reference-point {point}")
    assert "reference" in outcome.output + str(outcome.exception)
    assert outcome.exit_code and not (tmp_path / "r.npz").exists()
