"""Timing one job in fresh processes, and remembering the figures so that a killed run resumes."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import jaxmopso as mo
from jaxmopso.indicators.subset import nondominated, spread_subset
from jaxmopso.kernels.machine import usable_cores

ROOT = Path(__file__).parents[2]
CACHE = ROOT / "benchmarks" / "cache" / "speed"


class Figures(NamedTuple):
    """Seconds for the whole process, its first call and a warm call; memory; the median front."""

    cold: float
    first: float
    warm: float
    megabytes: float
    hypervolume: float | None
    points: float | None


def short(number: float) -> float:
    """To three digits."""
    return float(f"{number:.3g}")


def make_job(library: str, method: str, problem: str, **changes: Any) -> dict[str, Any]:
    """20 seeds of 100 particles and 25,000 evaluations, unless changed."""
    job = {"library": library, "method": method, "problem": problem, "swarm_size": 100}
    job |= {"n_var": 30 if problem == "zdt1" else 12, "evaluations": 25_000, "seeds": 20}
    # The slow peers compile nothing, so their first call is already warm.
    return job | {"repeats": 3 if library in ("jaxmopso", "pygmo", "floor") else 0} | changes


def measure(job: dict[str, Any], python: str = sys.executable) -> Figures:
    """The figures of a job. A peer gets one process per core, each with its share of the seeds."""
    path = (
        CACHE / f"{job['library']}-{hashlib.sha256(json.dumps(job).encode()).hexdigest()[:16]}.json"
    )
    if not path.exists():
        print(f"timing {job['library']} {job['method']} on {job['problem']}", file=sys.stderr)
        figures = run_job(job, python)
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(figures))
    return Figures(*json.loads(path.read_text()))


def run_job(job: dict[str, Any], python: str = sys.executable) -> Figures:
    """The figures of a job, timed now."""
    count = 1 if job["library"] == "jaxmopso" else min(usable_cores(), job["seeds"])
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false", "JAXMOPSO_CACHE": "off"}
    if count > 1:
        environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, f"{index}.npz") for index in range(count)]
        began, processes = time.time(), []
        for index, output in enumerate(outputs):
            share = output.with_suffix(".json")
            share.write_text(json.dumps(job | {"seeds": list(range(index, job["seeds"], count))}))
            command = [python, "-m", "benchmarks.speed.worker", str(output)]
            with share.open() as stdin:
                processes.append(subprocess.Popen(command, stdin=stdin, cwd=ROOT, env=environment))
        if any(codes := [process.wait() for process in processes]):
            raise SystemExit(f"{job['library']} {job['method']} ended with exit codes {codes}.")
        parts = [dict(np.load(output)) for output in outputs]
    calls = np.max([part["calls"] for part in parts], axis=0)
    fronts = [
        f.astype(float) for part in parts for name, f in part.items() if name.startswith("arr")
    ]
    return Figures(
        float(max(part["finished"] for part in parts) - began),
        float(calls[0]),
        float(np.median(calls[1:] if job["repeats"] else calls)),
        sum(int(part["peak"]) for part in parts) / 1e6,
        float(np.median([_hypervolume(f) for f in fronts[:20]])) if fronts else None,
        float(np.median([len(f) for f in fronts])) if fronts else None,
    )


def _hypervolume(f: np.ndarray) -> float:
    """Of at most 100 points, at the reference point 1.1."""
    f = f[nondominated(f)]
    return mo.indicators.hypervolume(f[spread_subset(f, 100)], [1.1] * f.shape[1])
