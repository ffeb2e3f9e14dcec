"""Compile a generation of `minimize` for an H100, and hold it to its budgets: `make gpu-check`."""

import argparse
import concurrent.futures
import dataclasses
import fnmatch
import multiprocessing
import os
import sys
from pathlib import Path

import jax

from benchmarks.gpu.cases import CASES, Case
from benchmarks.gpu.measure import Figures, measure
from benchmarks.gpu.rows import renew
from jaxmopso.kernels.machine import usable_cores

COLUMNS = ("kernels", "open loops", "read-backs", "moved, MB", "scratch, MB", "state, MB")


def overruns(case: Case, figures: Figures) -> list[str]:
    """Each figure that is past its budget."""
    return [
        f"{case.name}: {name} is {value}, and may be {limit}"
        for name, limit in dataclasses.asdict(case.budget).items()
        if None not in (limit, value := getattr(figures, name)) and value > limit
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu", description=__doc__)
    parser.add_argument("cases", nargs="*", help="names or patterns, such as 'nsga2*'; default all")
    parser.add_argument("--record", action="store_true", help="renew their rows in docs/tables")
    parser.add_argument("--programs", type=Path, help="a folder for the optimised programs")
    parser.add_argument("--jobs", type=int, default=min(4, usable_cores()), help="cases at once")
    options = parser.parse_args()
    names = [case.name for case in CASES]
    for pattern in options.cases:
        if not fnmatch.filter(names, pattern):
            parser.error(f"No case matches {pattern!r}. The cases are: {', '.join(names)}.")
    patterns = options.cases or ["*"]
    chosen = [case for case in CASES if any(fnmatch.fnmatch(case.name, p) for p in patterns)]

    # A machine that has a GPU must get the same figures as one that has none.
    os.environ["JAX_PLATFORMS"] = "cpu"
    pool = concurrent.futures.ProcessPoolExecutor(
        options.jobs, multiprocessing.get_context("spawn")
    )
    print(f"{'case':34}", *(f"{column:>11}" for column in COLUMNS))
    rows, failures = [], []
    for case, (figures, text) in zip(chosen, pool.map(measure, chosen), strict=True):
        cells = ["-" if cell is None else f"{cell:,}" for cell in figures]
        print(f"{case.name:34}", *(f"{cell:>11}" for cell in cells), flush=True)
        rows.append((case.name, case.runs, *cells))
        failures += overruns(case, figures)
        if options.programs:
            options.programs.mkdir(parents=True, exist_ok=True)
            (options.programs / f"{case.name.replace('/', '-')}.hlo").write_text(text, "utf-8")
    pool.shutdown()
    if options.record:
        note = f"Compiled by JAX {jax.__version__}."
        renew("h100", ("case", "runs", *COLUMNS), rows, names, note)
    sys.exit("\n".join(["Past their budgets:", *failures]) if failures else 0)


if __name__ == "__main__":
    main()
