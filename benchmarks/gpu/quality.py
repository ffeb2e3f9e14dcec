"""Front quality through the GPU's forms beside the CPU's: `python -m benchmarks.gpu.quality`.

Both run on the default device, so it needs no GPU.
"""

import argparse

import numpy as np

import jaxmopso as mo
from benchmarks.quality.scores import score
from benchmarks.quality.suite import named
from benchmarks.tables import record
from jaxmopso.algorithms.catalogue import CLASS_NAMES, make_algorithm
from jaxmopso.analysis.statistics import holm, mann_whitney
from jaxmopso.kernels import forms
from jaxmopso.results.table import Table

SEEDS, LEVEL = 20, 0.05
_EVALUATIONS = {"surrogate-mopso": 100}
# The optimiser, its settings, the problem and the evaluations. Large swarms hold the knock-out.
TRIALS = (
    *((name, {}, "dtlz2-3", _EVALUATIONS.get(name, 3000)) for name in CLASS_NAMES),
    ("leap-mopso", {}, "zdt1", 3000),
    ("leap-mopso", {"swarm_size": 600}, "zdt1", 12_000),
    ("leap-mopso", {"swarm_size": 600}, "dtlz2-3", 6000),
)


def scores(form: str, name: str, settings: dict, problem: str, evaluations: int) -> np.ndarray:
    """The quality benchmark's measure (seeds,), through one form."""
    case, algorithm = named(problem), make_algorithm(name, settings)
    with forms.using(form):
        result = mo.minimize(
            case.problem(), algorithm, evaluations=evaluations, seeds=SEEDS, progress=False
        )
    return np.array([score(case, front.f) for front in result])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu.quality", description=__doc__)
    parser.add_argument("optimisers", nargs="*", help="names, such as nsga2; default all")
    parser.add_argument("--record", action="store_true", help="rewrite docs/tables/gpu-form.md")
    options = parser.parse_args()
    if unknown := set(options.optimisers) - set(CLASS_NAMES):
        parser.error(f"Unknown: {', '.join(unknown)}. Choices: {', '.join(CLASS_NAMES)}.")
    rows, p_values = [], []
    for name, settings, problem, evaluations in TRIALS:
        if name in (options.optimisers or CLASS_NAMES):
            both = [scores(f, name, settings, problem, evaluations) for f in (forms.CPU, forms.GPU)]
            label = " ".join([name, *(f"{key}={value}" for key, value in settings.items())])
            cells = (f"{each.mean():.4f} ± {each.std(ddof=1):.4f}" for each in both)
            p_values.append(mann_whitney(*both))
            rows.append((label, problem, evaluations, *cells, f"{p_values[-1]:.2f}"))
            print(*rows[-1], sep="  ", flush=True)
    differing = [
        f"{r[0]} on {r[1]}" for r, p in zip(rows, holm(p_values), strict=True) if p < LEVEL
    ]
    verdict = f"Differences at the {LEVEL} level, after Holm: {', '.join(differing) or 'none'}."
    print(verdict)
    if options.record:
        columns = "optimiser", "problem", "evaluations", "CPU forms", "GPU forms", "p"
        record("gpu-form", "quality", f"{Table(columns, rows).to_markdown()}\n\n{verdict}")
    raise SystemExit(bool(differing))


if __name__ == "__main__":
    main()
