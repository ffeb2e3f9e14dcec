"""Stands in for a solver that reads a file and prints its answer: `python solver.py beam.json`.

It gives the mass in kg and the tip's deflection in mm of a square tube, 2 m long, under 5 kN.
"""

import json
import sys
from pathlib import Path

# Density in kg/m³, and Young's modulus in MPa.
MATERIALS = {"steel": (7850, 210e3), "aluminium": (2700, 69e3), "titanium": (4500, 114e3)}

beam = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))
outer, inner = beam["side"], beam["side"] - 2 * beam["wall"]
if outer > 100 * beam["wall"]:
    sys.exit("The wall buckles.")
density, modulus = MATERIALS[beam["material"]]
print(
    2e-6 * density * (outer**2 - inner**2), 5000 * 2000**3 / (modulus * (outer**4 - inner**4) / 4)
)
