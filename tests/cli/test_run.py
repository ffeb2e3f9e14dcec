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


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "signed.py").write_text(SOURCE)
    start = "signed.py:problem -a dominance-mopso --set swarm_size=6 --generations 5 --save r.npz "
    return lambda rest="": CliRunner().invoke(run, (start + rest).split())


def test_a_reference_point_may_be_negative(command):
    lines = command("--reference-point -2,3 --indicator spacing").output.splitlines()
    expected = moocore.hypervolume(mo.load("r.npz")[0].f, [-2, 3], maximise=[True, False])
    assert "up to the point (-2, 3)" in lines[0]
    assert lines[3].split()[:2] == ["hypervolume", f"{expected:.4g}"]


def test_one_run_shows_ranges_and_how_to_compare(command):
    output = command().output
    assert "objective f2" in output and "--reference-point" in output and "igd" not in output


@pytest.mark.parametrize("point", ["1,2,3", "1;2", "1,nan"])
def test_a_bad_point_is_refused_before_the_run(command, tmp_path, point):
    outcome = command(f"--reference-point {point}")
    assert "reference" in outcome.output + str(outcome.exception)
    assert outcome.exit_code and not (tmp_path / "r.npz").exists()
