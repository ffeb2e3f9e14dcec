"""Optimise through an external program: `python examples/external_program/optimise.py`.

Kill it at any moment and start it again: only the evaluations under way are repeated.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import jaxmopso as mo

HERE = Path(__file__).resolve().parent


def simulate(design):
    # A folder of its own keeps each call apart from those of the other workers.
    with tempfile.TemporaryDirectory() as folder:
        deck = Path(folder, "beam.json")
        deck.write_text(json.dumps(design), encoding="utf-8")
        command = [sys.executable, "-I", "-S", HERE / "solver.py", deck]
        solver = subprocess.run(command, capture_output=True, text=True)
    if solver.returncode:
        raise RuntimeError(solver.stderr.strip())
    return [float(word) for word in solver.stdout.split()]


beam = mo.Problem(
    simulate,
    variables={
        "side": mo.Real(40, 200),
        "wall": mo.Real(1, 12, log=True),
        "material": mo.Choice(["steel", "aluminium", "titanium"]),
    },
    objective_names=["mass", "deflection"],
    host=True,
    n_obj=2,
)

if __name__ == "__main__":
    result = mo.minimize(
        beam,
        evaluations=200,
        workers=4,
        timeout=60,
        known=HERE / "last-year.csv",
        checkpoint="runs/beam",
    )
    result.journal.to_csv("runs/beam.csv")
    print(result[0].select(8).to_csv())
