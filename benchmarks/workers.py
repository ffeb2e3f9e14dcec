"""What worker processes gain on a function that waits: `python -m benchmarks.workers`."""

import time

import jaxmopso as mo
from benchmarks.tables import record
from jaxmopso.results.table import Table

SECONDS, EVALUATIONS, COUNTS = 0.4, 200, (1, 8)


def waiting(x, seconds):
    time.sleep(seconds)
    return [x[0], 1 - x[0] + x[1]]


def main() -> None:
    problem = mo.Problem(waiting, [0, 0], 1, host=True, n_obj=2, data=SECONDS)
    mo.minimize(problem.replace(data=0), generations=1)
    rows = []
    for workers in COUNTS:
        began = time.perf_counter()
        mo.minimize(problem, evaluations=EVALUATIONS, workers=workers, progress=False)
        seconds = time.perf_counter() - began
        rows.append((workers, seconds, (rows[0][1] if rows else seconds) / seconds))
    title = f"{EVALUATIONS} evaluations of {SECONDS} s, with the start of the workers"
    text = Table(("workers", "seconds", "times faster"), rows, title).to_markdown()
    print(text)
    record("workers", "workers", text)


if __name__ == "__main__":
    main()
