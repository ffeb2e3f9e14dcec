import base64
import dataclasses
import html
import io
import re
import sys

import matplotlib
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from PIL import Image

import jaxmopso as mo
from jaxmopso.analysis.plots import canvas, surfaces
from jaxmopso.analysis.plots.fronts import save_front
from jaxmopso.results.result import RunInfo
from oracles import rows

ODD = ("<b>=1+1_&", "$x$", r"_a $\frac$ \$")


def make_front(f, violation=0, maximize=False, names=None):
    f = np.asarray(f, float)
    n, n_obj = f.shape
    names = tuple(names or (f"f{i + 1}" for i in range(n_obj)))
    flags = np.broadcast_to(maximize, n_obj)
    return mo.Front(f[:, :2], f, np.broadcast_to(violation, n), flags, ("a", "b"), names)


def make_result(fronts, problem=None, name="problem", settings=None, **history):
    history = {key: np.asarray(values, float) for key, values in history.items()}
    if history:
        history["generation"] = np.arange(next(iter(history.values())).shape[1])
        history["evaluations"] = 10 * history["generation"] + 10
    runs = tuple(RunInfo(seed, 2, 30, 0, "budget") for seed in range(len(fronts)))
    metadata = {"problem": {"name": name}, "algorithm": {"name": "PSO", **(settings or {})}}
    return mo.Result(tuple(fronts), runs, history, metadata, problem)


def line_problem(**options):
    def front(n):
        return np.linspace([0, 1], [1, 0], n)

    return mo.Problem(lambda x: 2 * x, [0, 0], 1, host=True, n_obj=2, front=front, **options)


def new_axes(projection=None):
    return Figure(figsize=(4, 3)).add_subplot(projection=projection)


def drawn(ax):
    """The data of each line that has any."""
    data = [line.get_data_3d() if ax.name == "3d" else line.get_data() for line in ax.lines]
    return [np.transpose(columns) for columns in data if len(columns[0])]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def shown_text(ax):
    """The pieces of text that reach the page."""
    page = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(page, format="svg")
    return [html.unescape(t).strip() for t in re.findall(r">([^<]*)</text>", page.getvalue())]


def test_a_front_is_drawn_in_the_users_signs_over_the_true_front():
    f, problem = [[0.1, -1], [0.5, 2]], line_problem(maximize=[False, True])
    ax = new_axes()
    assert mo.plots.front(make_result([make_front(f, maximize=[0, 1])], problem), ax=ax) is ax
    true, found = drawn(ax)
    np.testing.assert_allclose(true.sum(axis=1), 1)
    assert found.tolist() == f
    assert legend(ax) == ["true front", "PSO"]


def test_three_objectives_and_infeasible_points():
    front = make_front(np.eye(3), violation=[0, 0, 1])
    ax = mo.plots.front({"run": front}, ax=new_axes("3d"))
    assert [len(points) for points in drawn(ax)] == [2, 1]
    assert legend(ax) == ["run", "run (infeasible)"]
    assert (ax.lines[-1].get_marker(), ax.get_zlabel()) == ("x", "f3")


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize(("plot", "n_obj"), [("front", 2), ("front", 3), ("attainment", 2)])
def test_axes_fit_the_data(plot, n_obj, unit):
    f = (np.eye(n_obj) + 50) * unit
    ax = getattr(mo.plots, plot)({"run": f}, ax=new_axes("3d" if n_obj == 3 else None))
    for axis in "xyz"[:n_obj]:
        low, high = np.divide(getattr(ax, f"get_{axis}lim")(), unit)
        assert 49.5 < low <= 50 and 51 <= high < 51.5


def test_one_objective_gives_a_value_per_run():
    ax = mo.plots.front(make_result([make_front([[3]]), make_front([[5]])]), ax=new_axes())
    assert drawn(ax)[0].tolist() == [[0, 3], [1, 5]]


def test_parallel_coordinates_share_a_scale_only_among_like_ranges():
    def heights(f, **options):
        ax = mo.plots.parallel_coordinates(f, ax=new_axes(), **options)
        return [line[:, 1].tolist() for line in ax.collections[0].get_segments()]

    assert heights([[0, 2, 1], [2, 0, 3]]) == [[0, 2, 1], [2, 0, 3]]
    unlike = [[0, -200, 5], [2, 0, 5]]
    assert heights(unlike) == [[0, 0, 0.5], [1, 1, 0.5]]
    assert heights(unlike, normalize=False) == unlike


def test_a_large_front_is_thinned_to_lines_that_keep_the_extremes():
    f = np.random.default_rng(0).random((50_000, 5))
    ax = mo.plots.front(f, ax=new_axes())
    lines = np.array(ax.collections[0].get_segments())[..., 1]
    assert legend(ax) == ["1,000 of 50,000 points"]
    assert len(rows(lines)) == 1000
    np.testing.assert_array_equal(np.ptp(lines, axis=0), np.ptp(f, axis=0))


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (1, 3), (1, 5), (0, 2), (0, 5), (50_000, 2)])
def test_save_front_takes_any_shape_without_pyplot(shape, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.delattr(matplotlib, "pyplot", raising=False)
    path = tmp_path / "new" / "front.SVG"
    save_front(make_front(np.random.default_rng(0).random(shape)), path)
    assert "</svg>" in path.read_text()
    assert path.stat().st_size < 1_000_000


def test_without_axes_a_pyplot_figure_is_made():
    from matplotlib import pyplot

    ax = mo.plots.front(np.eye(3))
    assert ax.name == "3d" and ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


@pytest.mark.parametrize("plot", ["front", "parallel_coordinates", "attainment"])
def test_names_stay_text(plot):
    result = make_result([make_front([[0, 1]], names=ODD[:2])], name="$5 or $6")
    ax = getattr(mo.plots, plot)({ODD[2]: result}, ax=new_axes())
    assert {*ODD, "$5 or $6"} <= set(shown_text(ax))


def test_labels_of_measures_stay_text():
    result = make_result([make_front([[0, 1]])], **{ODD[1]: [[1, 2]]})
    curve = mo.plots.convergence(dict.fromkeys(ODD[::2], result), ODD[1], ax=new_axes())
    boxes = mo.plots.box(dict.fromkeys(ODD[::2], (1, 2)), ODD[1], ax=new_axes())
    assert set(ODD) <= set(shown_text(curve)) & set(shown_text(boxes))
    with matplotlib.rc_context({"text.usetex": True}):
        assert canvas.literal("a_b & $") == r"a\_b \& \$"


def test_convergence_gives_quartiles_and_holds_a_stopped_run():
    values = [[9, 4, 3], [8, 2, np.nan], [np.inf, 6, 0.01]]
    result = make_result([make_front([[0, 1]])] * 3, igd_plus=values)
    ax = mo.plots.convergence(result, "IGD+", ax=new_axes())
    assert drawn(ax)[0].tolist() == [[10, 9], [20, 4], [30, 2]]
    assert rows(ax.collections[0].get_paths()[0].vertices.round(3)) == {
        (20, 3), (20, 5), (30, 1.005), (30, 2.5)
    }  # fmt: skip
    assert (ax.get_ylabel(), ax.get_yscale()) == ("IGD+", "linear")


def test_results_are_labelled_by_the_settings_that_differ():
    results = [
        make_result([make_front([[0, 1]])], settings={"q": q, "c1": 1}, archive_size=[[1, 90]])
        for q in (0, 1, 1)
    ]
    ax = mo.plots.archive_growth(results, x="generation", ax=new_axes())
    assert legend(ax) == ["PSO, q=0", "PSO, q=1 (2)", "PSO, q=1 (3)"]
    assert drawn(ax)[0].tolist() == [[0, 1], [1, 90]]
    assert (ax.get_ylim()[0], ax.get_yscale()) == (0, "linear")


def dots(ax):
    return [line.get_ydata().tolist() for line in ax.lines if line.get_markersize() == 3.5]


def test_boxes_share_one_pooled_reference_and_count_what_they_cannot_show():
    good, bad = (make_result([make_front(np.eye(2) + gap)]) for gap in (0, 3))
    assert dots(mo.plots.box({"a": good, "b": bad}, "epsilon", ax=new_axes())) == [[0], [3]]
    ax = mo.plots.box({"a": [1, 100, np.inf], "b": [np.inf]}, "igd", ax=new_axes())
    assert dots(ax) == [[1, 100], []]
    assert ax.get_xticklabels()[0].get_text() == "a\n(1 not finite)"
    assert ax.get_yscale() == "log"


def test_a_box_says_how_it_was_scored():
    result = make_result([make_front((np.eye(2) + gap) * [1, 500]) for gap in (0, 1)])
    ax = mo.plots.box(result, reference_point=[3, 1500], ax=new_axes())
    assert (dots(ax), ax.get_ylabel()) == ([[4000, 1500]], "hypervolume, up to (3, 1500)")
    assert mo.plots.box(result, ax=new_axes()).get_ylabel() == "normalised hypervolume"
    ax = mo.plots.box(result, "epsilon", ax=new_axes())
    assert (dots(ax), ax.get_ylabel()) == ([[0, 1]], "epsilon, scaled by the pooled front's range")
    with pytest.warns(RuntimeWarning, match="against itself"):
        mo.plots.box(make_result(result.fronts[:1]), ax=new_axes())


@given(st.integers(0, 2**32 - 1), st.integers(1, 6))
def test_attainment_surfaces_follow_the_definition(seed, n):
    rng = np.random.default_rng(seed)
    runs = [rng.integers(0, 6, (rng.integers(0, 5), 2)).astype(float) for _ in range(n)]
    runs = [moocore.filter_dominated(run) if len(run) else run for run in runs]
    goals = np.array(list(np.ndindex(7, 7)))

    def attains(points):
        return (points[:, None] <= goals[None]).all(axis=2).any(axis=0)

    count = sum(attains(run).astype(int) for run in runs)
    staircases = surfaces._staircases(runs, np.array([9.0, 9.0]))
    for corners, needed in zip(staircases, (1, n / 2, n), strict=True):
        np.testing.assert_array_equal(attains(corners), count >= needed)
        assert (np.diff(corners, axis=0) == 0).any(axis=1).all()


def test_attainment_of_a_maximised_objective_and_an_infeasible_run():
    fronts = [make_front([[1, y]], v, [False, True]) for y, v in ((5, 0), (7, 0), (9, 1))]
    ax = mo.plots.attainment(make_result(fronts), ax=new_axes())
    below, corner, beyond = drawn(ax)[0]
    assert corner.tolist() == [1, 5]
    assert below[1] < ax.get_ylim()[0] < 5 and beyond[0] > ax.get_xlim()[1]
    assert legend(ax) == ["PSO (1 of 3 runs infeasible)"]


PATHS = np.random.default_rng(0).random((2, 5, 4, 2))
PATHS[1, 3:] = np.nan
FILMED = make_result([make_front([[0, 1]])] * 2, paths=PATHS)


def test_an_animation_saves_as_a_gif_and_shows_in_a_notebook(tmp_path):
    film = mo.plots.animate_swarm(FILMED, run=1, columns=["b", 0], ax=new_axes())
    film.save(tmp_path / "swarm.gif")
    with Image.open(tmp_path / "swarm.gif") as image:
        assert (image.format, image.n_frames) == ("GIF", 3)
    np.testing.assert_array_equal(drawn(film.ax)[-1], PATHS[1, 2, :, ::-1])
    embedded = re.search(r'base64,(.*)"', film._repr_html_())[1]
    assert base64.b64decode(embedded) == (tmp_path / "swarm.gif").read_bytes()
    with pytest.raises(ValueError, match=r"\.gif"):
        film.save(tmp_path / "swarm.mp4")


def test_an_animation_in_objective_space_or_of_one_variable():
    film = mo.plots.animate_swarm(FILMED, line_problem(), space="objectives", frames=1)
    np.testing.assert_allclose(drawn(film.ax)[-1], 2 * PATHS[0, -1])
    front = dataclasses.replace(FILMED[0], x=np.zeros((1, 1)), variable_names=("a",))
    film = mo.plots.animate_swarm(make_result([front], paths=PATHS[:1, ..., :1]))
    np.testing.assert_array_equal(drawn(film.ax)[-1], PATHS[0, -1] * [1, 0])


BARE = make_result([make_front([[0, 1]])])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mo.plots.convergence(BARE, "IGD+"), "Pass history='igd_plus'"),
        (lambda: mo.plots.convergence(FILMED, "cost"), r"it has paths.*history=\{'cost': "),
        (lambda: mo.plots.convergence(FILMED, "paths"), "Record one number"),
        (lambda: mo.plots.convergence(BARE[0], "igd"), "needs a Result"),
        (lambda: mo.plots.archive_growth(BARE), "Pass history='archive_size'"),
        (lambda: mo.plots.animate_swarm(BARE), "Pass history='paths'"),
        (lambda: mo.plots.animate_swarm(FILMED, space="objectives"), "Pass the problem"),
        (lambda: mo.plots.animate_swarm(FILMED, run=2), "run must be at most 1"),
        (lambda: mo.plots.animate_swarm(FILMED, columns=["a", "z"]), "Choices: a, b"),
        (lambda: mo.plots.front({}), "nothing to plot"),
        (lambda: mo.plots.front([1, 2]), r"\(n, n_obj\)"),
        (lambda: mo.plots.front([[1, np.nan]]), "finite"),
        (lambda: mo.plots.front(BARE, new_axes()), "Give axes as ax="),
        (lambda: mo.plots.front(np.eye(3), line_problem()), r"\[2, 3\] objectives"),
        (lambda: mo.plots.front(np.eye(3), ax=new_axes()), "projection='3d'"),
        (lambda: mo.plots.front(np.eye(2), ax=new_axes("3d")), "is flat"),
        (lambda: mo.plots.attainment(np.eye(3)), "need 2 objectives"),
        (lambda: mo.plots.attainment(make_front([[0, 1]], 1)), "No run has a feasible"),
        (lambda: mo.plots.box({"a": BARE[0]}), "one score per run"),
        (lambda: save_front(BARE, "front.txt"), "Choices: png, pdf, svg"),
    ],
)
def test_errors_give_the_remedy(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
