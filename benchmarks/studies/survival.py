"""Check that a study ends the same, bit for bit, however it is killed, divided or spread.

python benchmarks/studies/survival.py            # ten kills, three shards, four devices
python benchmarks/studies/survival.py --quick    # the form that the tests run
python benchmarks/studies/survival.py --compare FOLDER FOLDER
"""

import argparse
import functools
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import jaxmopso as mo
from jaxmopso.results.storage import read_file

FULL = """
seeds = 5
generations = 4000
history = ["archive_size"]
history_every = 100
problems = ["zdt3", "tnk"]
algorithms = [
    { name = "dominance-mopso", inertia = [0.4, 0.5], swarm_size = 40 },
    { name = "smpso", swarm_size = 40 },
]
"""
QUICK = """
seeds = 5
generations = 1500
history = ["archive_size"]
history_every = 100
problems = ["tnk"]
algorithms = [{ name = "dominance-mopso", inertia = [0.4, 0.5], swarm_size = 20 }]
"""
FOUR_DEVICES = {"JAX_NUM_CPU_DEVICES": "4"}


def start(file: Path, folder: Path, *options: str, **variables: str) -> subprocess.Popen:
    command = [sys.executable, "-m", "jaxmopso", "study", file, "--out", folder, "--no-progress"]
    cache = os.environ.get("JAX_COMPILATION_CACHE_DIR", str(file.parent / "compiled"))
    environment = {key: value for key, value in os.environ.items() if not key.startswith("SLURM_")}
    environment |= {"JAX_COMPILATION_CACHE_DIR": cache, "JAX_PLATFORMS": "cpu", **variables}
    return subprocess.Popen([*command, *options], env=environment, stdout=subprocess.DEVNULL)


def finish(*processes: subprocess.Popen) -> None:
    if any(codes := [process.wait() for process in processes]):
        sys.exit(f"The study failed, with exit codes {codes}.")


def saved_generations(folder: Path) -> int:
    """The generations in all of the folder's checkpoints together."""
    return sum(generations_in(p, p.stat().st_mtime_ns) for p in folder.rglob("checkpoint.npz"))


@functools.cache
def generations_in(checkpoint: Path, written: int) -> int:
    arrays = read_file(checkpoint, "checkpoint")[1]
    return sum(int(value) for name, value in arrays.items() if name.endswith("state/generation"))


def kill_repeatedly(file: Path, folder: Path, goals: list[float], longest_wait: float) -> None:
    """Kill each process a random time after it has itself saved work that passes a goal."""
    for number, goal in enumerate(goals, start=1):
        before, process = saved_generations(folder), start(file, folder)
        while process.poll() is None and saved_generations(folder) <= max(before, goal):
            time.sleep(0.1)
        time.sleep(random.uniform(0, longest_wait))
        process.kill()
        if process.wait() != -signal.SIGKILL:
            sys.exit(f"The study ended by itself before kill {number}. Raise its generations.")
        print(f"kill {number}: {saved_generations(folder):,} generations saved", flush=True)


def compare(what: str, expected: Path, actual: Path) -> None:
    """Exit unless both studies are complete, with the same fronts, histories and scores."""
    one, other = mo.load_study(expected), mo.load_study(actual)
    if one.missing or other.missing or one.cells.keys() != other.cells.keys():
        sys.exit(f"{what}: runs are missing.")
    for cell, ours in one.cells.items():
        theirs = other[cell]
        fronts = zip(ours, theirs, strict=True)
        pairs = [(getattr(a, k), getattr(b, k)) for a, b in fronts for k in ("x", "f", "violation")]
        pairs += [(values, theirs.history[name]) for name, values in ours.history.items()]
        if ours.runs != theirs.runs or not all(np.array_equal(a, b) for a, b in pairs):
            sys.exit(f"{what}: {cell} DIFFERS from the unbroken study.")
    if one.scores() != other.scores():
        sys.exit(f"{what}: the scores DIFFER from the unbroken study's.")
    print(f"{what}: all {len(one.scores().rows)} runs identical", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--quick", action="store_true", help="two kills of a smaller study")
    parser.add_argument("--seed", type=int, default=0, help="for the moments of the kills")
    parser.add_argument("--compare", nargs=2, type=Path, help="only compare two studies' folders")
    options = parser.parse_args()
    if options.compare:
        return compare(options.compare[1].name, *options.compare)
    random.seed(options.seed)
    with tempfile.TemporaryDirectory() as scratch:
        names = ("study.toml", "unbroken", "killed", "shards", "devices")
        file, unbroken, killed, shards, devices = (Path(scratch, name) for name in names)
        file.write_text(QUICK if options.quick else FULL)
        finish(start(file, unbroken))
        total = saved_generations(unbroken)
        print(f"unbroken: {total:,} generations", flush=True)

        kills, reach, longest_wait = (2, 0, 0.05) if options.quick else (10, 0.7, 0.6)
        goals = sorted(random.uniform(0, reach * total) for _ in range(kills))
        kill_repeatedly(file, killed, goals, longest_wait)
        finish(start(file, killed))
        compare(f"{kills} kills", unbroken, killed)

        finish(*(start(file, shards, "--shard", f"{index}/3") for index in (1, 2, 3)))
        compare("three shards", unbroken, shards)

        finish(start(file, devices, **FOUR_DEVICES))
        compare("four devices", unbroken, devices)


if __name__ == "__main__":
    main()
