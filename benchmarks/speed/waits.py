"""What a user waits for, in new processes, beside the first release and the peers.

All sides of a ratio take turns within one call of a section, so nothing here is cached.
"""

import compileall
import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxmopso as mo
from benchmarks.speed.measure import ROOT, make_job, run_job, short
from jaxmopso.results.table import Table

FIRST_RELEASE = "3a978b9"
PROBLEMS = ("zdt1", "dtlz2", "own")
TURNS = 3
ONE_PROCESS = str(Path(__file__).with_name("one_process.py"))


class Process(NamedTuple):
    """Clock times of its start, its first line on standard error and its end; and what it used."""

    began: float
    shown: float
    ended: float
    cpu_seconds: float
    output: str

    @property
    def seconds(self) -> float:
        return self.ended - self.began

    @property
    def figures(self) -> dict[str, float]:
        return json.loads(self.output)


def started(arguments: list[str], home: Path, source: Path | None = None) -> Process:
    """Run Python in a folder that also holds its cache, with nothing else configured."""
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment |= {"XDG_CACHE_HOME": str(home / "cache"), "PYTHONPATH": str(source or "")}
    home.mkdir(exist_ok=True)
    before, began = sum(os.times()[2:4]), time.time()
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, *arguments], cwd=home, env=environment, **pipes
    ) as child:
        first, shown = child.stderr.readline(), time.time()
        output, errors = child.communicate()
    if child.returncode:
        raise SystemExit(f"{arguments} failed:\n{first}{errors}")
    return Process(began, shown, time.time(), sum(os.times()[2:4]) - before, output)


@contextlib.contextmanager
def scratch_and_first_release() -> Iterator[tuple[Path, Path]]:
    """An empty folder, and one from which the first release can be imported."""
    command = ["git", "archive", FIRST_RELEASE, "jaxmopso", "problems"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        source = Path(folder, "source")
        tar.extractall(source, filter="data")
        (source / "problems").rename(source / "jaxmopso" / "problems")
        compileall.compile_dir(source, quiet=1)
        yield Path(folder), source


def whole_process() -> Table:
    """From the start of Python to the result, for the default optimiser and the peers' NSGA-II."""
    rows = []
    for problem in PROBLEMS[:2]:
        with tempfile.TemporaryDirectory() as home:
            ours = [started([ONE_PROCESS, problem], Path(home)) for _ in range(2)]
        peers = [
            run_job(make_job(peer, "NSGA2", problem, repeats=0)) for peer in ("pygmo", "pymoo")
        ]
        seconds = [each.figures["ended"] - each.began for each in ours]
        imports = ours[1].figures["began"] - ours[1].began
        rows.append((problem, *map(short, (*seconds, imports, *(peer.cold for peer in peers)))))
    columns = ("ours, first time s", "ours, later s", "of which imports s", "pygmo s", "pymoo s")
    return Table(("problem", *columns), rows)


def calls() -> Table:
    """Calls from Python as multiples of the warm search, W; and the first of all, in seconds."""
    rows = []
    with scratch_and_first_release() as (scratch, source):
        for problem in PROBLEMS:
            turns = []
            for turn in range(TURNS):
                home = scratch / f"{problem}-{turn}"
                earlier = started([ONE_PROCESS, problem], home, source).figures["first"]
                empty = started([ONE_PROCESS, problem], home)
                later = started([ONE_PROCESS, problem, f"{turn + 1}e-3"], home).figures
                ratios = [
                    later[k] / later["warm"] for k in ("first", "edited", "summary", "history")
                ]
                cold, shown = empty.figures["first"], empty.shown - empty.figures["began"]
                turns.append([later["warm"], *ratios, cold, cold / earlier, shown])
            rows.append((problem, *map(short, np.median(turns, axis=0))))
    waits = ("new process", "edited", "summary", "history")
    empty_cache = ("empty cache s", "over 0.1's", "shows after s")
    return Table(("problem", "W s", *(f"{wait} / W" for wait in waits), *empty_cache), rows)


def commands() -> Table:
    """Whole commands, each run once before so that its cache is filled."""
    lines = {
        "run dtlz2 --seeds 20 --evaluations 25000": None,
        "study study.toml --out out": "out",
        "report out": None,
    }
    rows = []
    with scratch_and_first_release() as (scratch, source):
        sides = {scratch / "earlier": source, scratch / "ours": None}
        for home in sides:
            shutil.copytree(ROOT / "examples" / "study", home)
        for line, made in lines.items():
            for _ in range(2):
                for home in sides if made else ():
                    shutil.rmtree(home / made, ignore_errors=True)
                earlier, ours = (
                    started(["-m", "jaxmopso", *line.split()], *s) for s in sides.items()
                )
            figures = ours.seconds, earlier.seconds, earlier.seconds / ours.seconds
            busy, shown = ours.cpu_seconds / ours.seconds, ours.shown - ours.began
            rows.append((line, *map(short, (*figures, busy)), short(shown) if made else None))
    columns = ("s", "0.1 s", "times faster", "cores busy", "shows after s")
    return Table(("jaxmopso ...", *columns), rows)


def host_overhead() -> Table:
    """Microseconds per evaluation of a Python function that costs next to nothing."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    def free(x: np.ndarray) -> list[float]:
        return [x[0], 1 - x[0] + x[1]]

    class Free(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict, *_: Any, **__: Any) -> None:
            out["F"] = free(x)

    budget, problem = 10_000, mo.Problem(free, np.zeros(12), 1, host=True, n_obj=2)

    def ours(algorithm: str, kept: bool) -> None:
        with tempfile.TemporaryDirectory() as folder:
            options = {"checkpoint": folder if kept else None, "progress": False}
            mo.minimize(problem, algorithm, evaluations=budget, **options)

    sides = {
        "pymoo's NSGA-II": lambda: minimize(
            Free(n_var=12, n_obj=2, xl=0, xu=1), NSGA2(100), ("n_eval", budget)
        ),
        "the default": lambda: ours("leap-mopso", kept=False),
        "the default, with its journal on disk": lambda: ours("leap-mopso", kept=True),
        "NSGA2, with its journal on disk": lambda: ours("nsga2", kept=True),
    }
    turns = []
    for _ in range(1 + TURNS):
        for call in sides.values():
            began = time.perf_counter()
            call()
            turns.append(1e6 * (time.perf_counter() - began) / budget)
    medians = np.median(np.reshape(turns, (-1, len(sides)))[1:], axis=0)
    rows = [
        (name, short(us), short(us / medians[0])) for name, us in zip(sides, medians, strict=True)
    ]
    return Table(("optimiser", "µs per evaluation", "over pymoo's"), rows)
