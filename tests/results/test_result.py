import csv
import io

import numpy as np
import pytest

import jaxmopso as mo
from oracles import assert_same_runs, pareto_filter, rows

pytestmark = pytest.mark.xdist_group("results")
NASTY = "<b>=1+1_&"


@pytest.fixture(scope="module")
def result():
    problem = mo.Problem(
        lambda x: [x[0], x[0] ** 2 + x[1]],
        [0, 0],
        1,
        maximize=[True, False],
        name=NASTY,
        variable_names=["=SUM(A1)", "b"],
        objective_names=[NASTY, "cost"],
    )
    return mo.minimize(problem, "dominance-mopso", generations=10, seeds=[4, 2], history=True)


def test_a_saved_result_loads_whole_and_holds_no_pickle(result, tmp_path):
    result.save(tmp_path / "new" / "result.npz")
    loaded = mo.load(tmp_path / "new" / "result.npz")
    assert_same_runs(loaded, result)
    assert (loaded.runs, loaded.metadata) == (result.runs, result.metadata)
    np.testing.assert_equal(loaded.history, result.history)
    assert loaded[0].maximize.tolist() == [True, False]
    assert loaded.summary().rows == result.summary().rows
    with np.load(tmp_path / "new" / "result.npz", allow_pickle=False) as file:
        assert all(array.dtype != object for array in file.values())


def test_other_files_are_refused(tmp_path):
    np.savez(tmp_path / "other.npz", a=np.array([{}]))
    (tmp_path / "text.npz").write_text("f1,f2")
    for name in ("other.npz", "text.npz"):
        with pytest.raises(OSError, match="not a jaxmopso result"):
            mo.load(tmp_path / name)


def test_pooling_and_picking_follow_the_users_signs(result):
    everything = np.vstack([front.f for front in result]) * [-1, 1]
    assert rows(result.pooled().f * [-1, 1]) == rows(pareto_filter(everything))
    front = result[0]
    assert front.pick([1, 0]).f[0, 0] == front.f[:, 0].max()
    assert front.pick([0, 1]).f[0, 1] == front.f[:, 1].min()
    assert front.knee().x[0, 0] == pytest.approx(0.5, abs=0.1)
    assert len(front.select(10)) == 10
    assert rows(front.select(10).x) <= rows(front.x)
    assert len(front.select(10**6)) == len(front)


def test_exports_keep_every_digit_and_keep_names_as_text(result):
    front = result[0]
    header, *lines = csv.reader(io.StringIO(front.to_csv()))
    assert header == ["'=SUM(A1)", "b", NASTY, "cost", "violation"]
    np.testing.assert_array_equal(np.array(lines, float)[:, :4], np.hstack([front.x, front.f]))
    np.testing.assert_array_equal(front.to_pandas()["cost"], front.f[:, 1])
    for page in (front._repr_html_(), result._repr_html_()):
        assert "&lt;b&gt;=1+1_&amp;" in page
        assert NASTY not in page
