"""A study's own indicators and runs from elsewhere must keep opening. Never rewrite a folder.

`python tests/formats/test_additions_formats.py FOLDER` writes the samples of a new version.
"""

import shutil
import sys
from pathlib import Path

import pytest

import jaxmopso as mo

VERSIONS = sorted(Path(__file__).parent.glob("additions-version-*"))
FILES = {
    "study.toml": """version = 1
problems = ["bnh"]
algorithms = [{ name = "nsga2", swarm_size = 4 }]
seeds = 2
generations = 3
indicators = [{ name = "own.py:least", larger_is_better = false }, "gd_mean"]
runs = [{ label = "other", files = "run-*.csv", evaluations = 16 }]
""",
    "own.py": "def least(front, reference):\n    return front.f[:, 0].min()\n",
    "run-1.csv": "x1,x2,f1,f2\n1,1,8,32\n2,2,32,18\n",
    "run-2.csv": "x1,x2,f1,f2\n3,3,72,8\n",
}


def write_samples(folder):
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    mo.Study.from_file(folder / "study.toml").run(folder / "study")
    shutil.rmtree(folder / "study" / "checkpoints")
    (folder / "study" / "lock").unlink()


@pytest.mark.parametrize("samples", VERSIONS, ids=lambda path: path.name)
def test_a_study_opens_with_its_additions(samples):
    result = mo.load_study(samples / "study")
    assert (result.indicators, result.algorithms) == (("least", "gd_mean"), ("NSGA2", "other"))
    ours = [front.f[:, 0].min() for front in result["bnh", "NSGA2"]]
    assert [list(values) for values in result.values("bnh").values()] == [ours, [8, 72]]
    assert result["bnh", "other"][1].designs == [{"x1": 3, "x2": 3}]
    assert result["bnh", "other"].evaluations == 16


if __name__ == "__main__":
    write_samples(Path(sys.argv[1]))
