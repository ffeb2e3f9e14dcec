"""A folder from which one optimiser's runs resume."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxmopso.algorithms.optimizer import Optimizer, State
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.run import Run
from jaxmopso.model.fingerprints import digest
from jaxmopso.results.storage import StorageError, read_file, write_file
from jaxmopso.running import provenance


def describe_call(algorithm: Optimizer, plan: Plan, dtype: Any) -> dict[str, Any]:
    """What must be the same for one call to continue another. The budget is not part of it."""
    return {
        "problem": provenance.describe_problem(plan.problem),
        "functions": provenance.identify_functions(plan.problem),
        "algorithm": algorithm.describe(),
        "seeds": plan.seeds,
        "precision": np.dtype(dtype).name,
        "start": None if plan.start is None else digest(plan.start),
        "history": plan.recorder.names,
        "history_every": plan.recorder.every if plan.recorder.names else None,
        "stagnation": plan.stagnation,
    }


def differences(stored: dict[str, Any], current: dict[str, Any], prefix: str = "") -> list[str]:
    """How two descriptions of a call differ, in words. A key that `stored` lacks is skipped."""
    found = []
    for key, before in stored.items():
        now = current.get(key)
        if isinstance(before, dict) and isinstance(now, dict):
            found += differences(before, now, f"{key} ")
        elif key == "functions":
            if not provenance.same_functions(before, now):
                found.append("the problem's objective or constraint functions have changed")
        elif before != now:
            found.append(f"{prefix}{key} was {_brief(before)} and is now {_brief(now)}")
    return found


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 100 else f"{text[:60]} ... {text[-35:]}"


class Checkpoint:
    """Reads and writes `checkpoint.npz` in a folder whose lock the caller holds."""

    def __init__(self, folder: Path, algorithm: Optimizer, plan: Plan, dtype: Any) -> None:
        self.path = folder / "checkpoint.npz"
        self._algorithm, self._plan = algorithm, plan
        self._call = describe_call(algorithm, plan, dtype)

    def save(self, runs: Sequence[Run]) -> None:
        arrays: dict[str, Any] = {}
        for index, run in enumerate(runs):
            arrays |= {f"{index}/state/{name}": leaf for name, leaf in _by_name(run.state).items()}
            for name in run.records[0] if run.records else ():
                arrays[f"{index}/history/{name}"] = np.array([r[name] for r in run.records])
            if run.landmark is not None:
                arrays[f"{index}/landmark"] = run.landmark
        notes = [{"cause": run.cause, "stagnant": run.stagnant} for run in runs]
        header = {"call": self._call, "versions": provenance.versions(), "runs": notes}
        write_file(self.path, "checkpoint", header, arrays)

    def resume(self, like: State) -> list[Run] | None:
        """The stored runs, or None if there are none. `like` gives the structure of a state."""
        if not self.path.exists():
            return None
        header, arrays = read_file(self.path, "checkpoint")
        try:
            if found := differences(header["call"], self._call):
                raise StorageError(
                    f"{self.path} belongs to another call: {'; '.join(found[:4])}. "
                    "Repeat the original call, or use a new checkpoint folder."
                )
            runs = [self._run(i, notes, arrays, like) for i, notes in enumerate(header["runs"])]
        except KeyError as error:
            raise StorageError(
                f"{self.path} lacks {error}, which this optimiser needs. Use a new folder."
            ) from error
        spent, per_generation = max(run.steps for run in runs), self._plan.per_generation
        if spent > self._plan.steps:
            raise StorageError(
                f"{self.path} has spent {spent * per_generation:,} evaluations ({spent - 1} "
                f"generations), more than this budget of {self._plan.steps * per_generation:,}. "
                "Raise the budget, or use a new checkpoint folder."
            )
        return runs

    def _run(self, index: int, notes: dict[str, Any], arrays: dict[str, Any], like: State) -> Run:
        leaves = [arrays[f"{index}/state/{name}"] for name in _by_name(like)]
        state = jax.tree.unflatten(jax.tree.structure(like), leaves)
        history = {
            name: arrays[f"{index}/history/{name}"]
            for name in ("generation", *self._plan.recorder.names)
            if f"{index}/history/generation" in arrays
        }
        rows = zip(*history.values(), strict=True)
        records = tuple(dict(zip(history, row, strict=True)) for row in rows)
        seed, landmark = self._plan.seeds[index], arrays.get(f"{index}/landmark")
        return Run(self._algorithm, seed, state, records, landmark=landmark, **notes)


def _by_name(state: State) -> dict[str, Any]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(state)
    }
