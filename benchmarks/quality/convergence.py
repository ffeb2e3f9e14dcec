"""LeapMOPSO on Table 2 of Alvarez-Benitez et al. 2005: `python -m benchmarks.quality.convergence`.

DTLZ1 and DTLZ3 with 7 variables, 100 particles, 600 generations, 20 seeds; the whole archive is
measured. Van Veldhuizen's GD falls as an archive grows, so the root mean square stands beside it.
Writes docs/tables/quality-convergence.md.
"""

import itertools

import numpy as np

import jaxmopso as mo
from benchmarks.tables import record
from jaxmopso.indicators import gd_rms, gd_van_veldhuizen, volume_ratio
from jaxmopso.results.table import Table

PRINTED_GD = {"dtlz1": 1.41e-4, "dtlz3": 1.52e-3}


def main() -> None:
    rows = []
    for name, shifted in itertools.product(PRINTED_GD, (False, True)):
        problem = mo.problems.get(name, n_var=7, shifted=shifted)
        result = mo.minimize(problem, mo.LeapMOPSO(swarm_size=100), generations=600, seeds=20)
        gd, rms, volume = (
            np.median([indicator(front, problem) for front in result])
            for indicator in (gd_van_veldhuizen, gd_rms, volume_ratio)
        )
        size = int(np.median([len(front) for front in result]))
        rows.append(
            [problem.name, f"{PRINTED_GD[name]:.2e}", f"{gd:.2e}", f"{rms:.2e}", volume, size]
        )
    columns = ["problem", "printed GD", "GD (Van Veldhuizen)", "GD (RMS)", "V_P", "points"]
    text = Table(columns, rows).to_markdown()
    print(text)
    record("quality-convergence", "convergence", text)


if __name__ == "__main__":
    main()
