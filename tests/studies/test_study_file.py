import sys

import numpy as np
import optax
import pytest

import jaxmopso as mo
from jaxmopso.studies.schedules import Ramp
from jaxmopso.studies.user_problems import load_problem

FILE = """version = 1
title = "Étude"
seeds = [3, 5]
evaluations = { zdt1 = 2_000, "dtlz2(n_obj=2)" = 1e3, "dtlz2(n_obj=4)" = 3000 }
problems = ["zdt1", { name = "dtlz2", n_obj = [2, 4] }]

[settings]
swarm_size = 20

[[algorithms]]
name = "dominance-mopso"
inertia = [0.3, 0.5]
c1 = { schedule = "linear", start = 2, end = 1, generations = 10 }

[[algorithms]]
name = "dominance-mopso"
label = "small"
guide = "random"
swarm_size = 10
"""
OWN = """import jaxmopso as mo
from neighbour_of_problems import UPPER
beam = mo.Problem(lambda x: [x[0], -x[0]], [0], UPPER)
def sized(n_var=2):
    return mo.Problem(lambda x: [x[0], -x[0]], [0] * n_var, UPPER)
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "problems.py").write_text(OWN)
    (tmp_path / "neighbour_of_problems.py").write_text("UPPER = 7")

    def read(content):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return mo.Study.from_file(path)

    yield read
    for name in ("problems", "neighbour_of_problems"):
        sys.modules.pop(name, None)


def test_a_file_says_what_python_would(read):
    study = read(FILE)
    ramp = Ramp("linear", 2.0, 1.0, 10)
    assert study.algorithms == {
        "DominanceMOPSO(inertia=0.3)": mo.DominanceMOPSO(swarm_size=20, inertia=0.3, c1=ramp),
        "DominanceMOPSO(inertia=0.5)": mo.DominanceMOPSO(swarm_size=20, inertia=0.5, c1=ramp),
        "small": mo.DominanceMOPSO(swarm_size=10, guide="random"),
    }
    assert [(row[0], row[2], row[-1]) for row in study.outline().rows[::3]] == [
        ("zdt1", 2, 2000),
        ("dtlz2(n_obj=2)", 2, 1000),
        ("dtlz2(n_obj=4)", 4, 3000),
    ]
    assert (study.title, study.seeds) == ("Étude", [3, 5])


@pytest.mark.parametrize(
    "saved",
    [
        FILE.encode("utf-8-sig"),
        FILE.replace("\n", "\r\n").encode("utf-16"),
        FILE.replace("\n", "\r").encode("utf-16-be"),
        FILE.upper().replace("SMALL", "small").replace("ÉTUDE", "Étude").encode(),
    ],
    ids=["mark", "windows", "unmarked", "upper case"],
)
def test_files_as_people_save_them_read_the_same(read, saved):
    study, plain = read(saved), read(FILE)
    assert (study.outline(), study.algorithms) == (plain.outline(), plain.algorithms)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "sedes", "Unknown key 'sedes'.*Choices: version, problems"),
        ("seeds", "Seeds = 2\nseeds", "seeds is given twice"),
        ("version = 1", "version = 2\nnovelty = 1", "format 2.*Upgrade"),
        ('"zdt1",', '"zdt9",', "problems, entry 1: Unknown problem 'zdt9'.*file.py:name"),
        ("n_obj = [2, 4]", "objs = 2", "entry 2: Unknown dtlz2 key 'objs'.*n_obj"),
        ("n_obj = [2, 4]", "n_var = 4_000_000_000", "n_var must be at most 10,000,000"),
        ('"random"', '"porb"', "algorithms, entry 2: Unknown guide 'porb'.*prob"),
        ("inertia", "inertai", "Unknown DominanceMOPSO key 'inertai'. Did you mean 'inertia'"),
        ("[0.3, 0.5]", "[]", "inertia is an empty list"),
        ("[0.3, 0.5]", "[0.3, 0.3]", "two entries labelled"),
        ("swarm_size = 20", "swarm = 20", "settings: Unknown setting 'swarm'"),
        ("swarm_size = 10", "seeds = 10", "Move seeds above the first"),
        ('"linear"', '"steep"', "c1: Unknown schedule 'steep'.*cosine"),
        ("end = 1, ", "", "c1: The schedule lacks end"),
        ("end = 1", "end = -1", "c1 must be at least 0"),
        ("c1 =", "archive_size =", "archive_size: .* takes no schedule"),
        ("zdt1 = 2_000", "zdt1 = 15", "on zdt1: evaluations=15 is below one swarm"),
        ("zdt1 = 2_000,", "", "no budget for zdt1"),
        ('"small"', "“small”", "not valid TOML.*line 17.*straight quotes"),
        ('"zdt1",', '"absent.py:beam",', "There is no file .*absent.py"),
        ('"zdt1",', '"problems.py:baem",', "'baem'.*Choices: beam, sized"),
    ],
)
def test_errors_name_the_key_and_the_choices(read, old, new, message):
    assert old in FILE
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        read(FILE.replace(old, new, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("title = " + "[" * 5000 + "]" * 5000, "nest at most 32"),
        ("title = " + "{a = " * 5000 + "1" + "}" * 5000, "nest at most 32"),
        ("a." * 5000 + "a = 1", "nest at most 32"),
        ("[" + '"a" . ' * 5000 + "a]", "nest at most 32"),
        ("title = " + ("{" + "a." * 30 + "a = ") * 30 + "1" + "}" * 30, "nest at most 32"),
        ("seeds = 0x" + "f" * 400, "seeds has a whole number of more than 64 bits"),
        ("seeds = 1e12", "at most 1,000,000"),
        (f"seeds = 1e6\n[settings]\nswarm_size = {list(range(20, 31))}", "most is 10,000,000"),
        (f'[[algorithms]]\nname = "smpso"\nswarm_size = {list(range(9000))}\n' * 12, "is 100,000"),
        ("#" * 10_000_001, "at most 10,000,000 bytes"),
        (r'title = "C:\Users\me"', "Write a path with /"),
    ],
    ids=lambda text: text[:20],
)
def test_a_file_past_a_limit_is_refused(read, text, message):
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        read(f'problems = "zdt1"\ngenerations = 1\n{text}')


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_brackets_in_text_are_no_nesting(read, quote):
    marks = "[{." * 40
    text = f'problems = "zdt1" # {marks}\ngenerations = 1\ntitle = {quote}{marks}{quote}'
    assert read(text).title == marks


def test_a_reference_point_is_one_point_or_a_table_by_label(read):
    one = read('problems = "zdt1"\ngenerations = 1\nreference-point = [1.1, 2]')
    assert one.reference_points == {"zdt1": (1.1, 2)}
    several = read(FILE + '[reference_point]\n"dtlz2(n_obj=4)" = [1, 2, 3, 4]')
    assert several.reference_points == {"dtlz2(n_obj=4)": (1, 2, 3, 4)}


def test_one_error_lists_every_wrong_entry(read):
    with pytest.raises(ValueError, match=r"(?s)'zdt9'.*'porb'"):
        read(FILE.replace('"zdt1",', '"zdt9",').replace('"random"', '"porb"'))


def test_a_legacy_code_page_is_refused_rather_than_guessed(read):
    with pytest.raises(ValueError, match="Line 2 is not UTF-8"):
        read(FILE.encode("cp1252"))


def test_own_problems_come_from_beside_the_file(read):
    study = read(
        'generations = 1\nproblems = ["problems.py:beam", '
        '{name = "problems.py:sized", n_var = [3, 4]}, "jaxmopso.problems:bnh"]'
    )
    assert list(study.problems) == ["beam", "sized(n_var=3)", "sized(n_var=4)", "bnh"]
    assert study.problems["sized(n_var=3)"].upper.tolist() == [7, 7, 7]


def test_files_of_one_name_stay_apart_and_edits_are_seen(read, tmp_path):
    assert load_problem("problems.py", tmp_path).upper == 7
    (tmp_path / "other").mkdir()
    for upper in (8, 9):
        (tmp_path / "other" / "problems.py").write_text(OWN.replace("[0], UPPER", f"[0], {upper}"))
        assert load_problem("other/problems.py:beam", tmp_path).upper == upper
    assert load_problem("problems.py:beam", tmp_path).upper == 7
    (tmp_path / "problems.py").write_text("x = 1\nx / 0")
    with pytest.raises(ValueError, match="failed at line 2: ZeroDivisionError"):
        load_problem("problems.py:beam", tmp_path)


def test_schedules_agree_with_optax():
    generations = np.arange(15, dtype=np.int32)
    for shape, expected in {
        "linear": optax.linear_schedule(0.8, 0.2, 10),
        "cosine": optax.cosine_decay_schedule(0.8, 10, alpha=0.25),
        "exponential": optax.exponential_decay(0.8, 10, 0.25, end_value=0.2),
    }.items():
        np.testing.assert_allclose(
            Ramp(shape, 0.8, 0.2, 10)(generations), expected(generations), 1e-5
        )
