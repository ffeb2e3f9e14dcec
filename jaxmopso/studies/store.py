"""Where a study's finished runs are kept, and how they merge into one result."""

import dataclasses
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxmopso.analysis.study_result import Missing, StudyResult, describe_missing
from jaxmopso.model.problem import Problem
from jaxmopso.results.result import Result, load
from jaxmopso.results.storage import StorageError, read_file, write_file
from jaxmopso.studies.manifest import Batch, Manifest

MANIFEST = "study.json"


@dataclasses.dataclass
class Store:
    """A study's folder or, if `folder` is None, its stand-in in memory.

    Attributes:
        problems: by key, the problems themselves. A folder that is only read has none.
    """

    folder: Path | None
    manifest: Manifest
    problems: dict[str, Problem] = dataclasses.field(default_factory=dict)
    _results: dict[Path, Result] = dataclasses.field(default_factory=dict)
    _fronts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def terms(self, problem: str) -> dict[str, Any]:
        """How a result must have been run and scored to count as finished."""
        entry = self.manifest.problem(problem)
        return {**entry.budget, "points": self.manifest.points, "has_front": entry.has_front}

    def checkpoints(self, batch: Batch) -> list[Path] | None:
        if self.folder is None:
            return None
        return [self.folder / "checkpoints" / _part(batch, key) for key in batch.algorithms]

    def has_runs(self, problem: str = "*", algorithm: str = "*") -> bool:
        """Whether the folder has a result or a checkpoint under these keys."""
        patterns = (f"results/{problem}/{algorithm}/*", f"checkpoints/{problem}/{algorithm}/*/*")
        folder = self.folder
        return folder is not None and any(any(folder.glob(f"{p}.npz")) for p in patterns)

    def stored(self, batch: Batch, algorithm: str) -> Result | None:
        """One optimiser's result in this batch, at whatever budget."""
        if self.folder is None:
            return self._results.get(_part(batch, algorithm))
        path = self.folder / "results" / _part(batch, algorithm).with_suffix(".npz")
        if not path.exists():
            return None
        result = load(path, self.problems.get(batch.problem))
        if tuple(result.seeds) != batch.seeds or "study" not in result.metadata:
            raise StorageError(f"{path} is not from this study. Remove it and run again.")
        return result

    def finished(self, batch: Batch, algorithm: str) -> Result | None:
        result = self.stored(batch, algorithm)
        done = result is not None and result.metadata["study"]["terms"] == self.terms(batch.problem)
        return result if done else None

    def save(self, batch: Batch, algorithm: str, result: Result, scores: dict[str, Any]) -> None:
        record = {"terms": self.terms(batch.problem), "scores": scores}
        result = dataclasses.replace(result, metadata=result.metadata | {"study": record})
        if self.folder is None:
            self._results[_part(batch, algorithm)] = result
            return
        path = self.folder / "results" / _part(batch, algorithm).with_suffix(".npz")
        for abandoned in path.parent.glob(f".{path.name}.*.tmp"):
            abandoned.unlink(missing_ok=True)
        result.save(path)

    def front(self, problem: str) -> np.ndarray | None:
        """The stored points (n, n_obj) of a problem's true front."""
        if self.folder is None:
            return self._fronts.get(problem)
        path = self.folder / "fronts" / f"{problem}.npz"
        return read_file(path, "true front")[1]["f"] if path.exists() else None

    def save_front(self, problem: str, f: np.ndarray) -> None:
        if self.folder is None:
            self._fronts[problem] = f
        else:
            write_file(self.folder / "fronts" / f"{problem}.npz", "true front", {}, {"f": f})

    def result(self) -> StudyResult:
        """Every finished run of the study as it is now, whichever shard made it."""
        manifest = self.manifest
        parts: dict[tuple[str, str], list[Result]] = {}
        missing = []
        for number, batch in manifest.current_batches():
            for key in batch.algorithms:
                cell = manifest.problem(batch.problem).label, manifest.algorithm(key).label
                if (result := self.finished(batch, key)) is not None:
                    parts.setdefault(cell, []).append(result)
                else:
                    missing.append(Missing(*cell, batch.seeds, manifest.split.owner(number)))
        problems = [manifest.problem(key) for key in manifest.current_problems]
        fronts = {}
        for entry in (entry for entry in problems if entry.has_front):
            if (front := self.front(entry.key)) is None:
                raise StorageError(
                    f"{self.folder} lacks fronts/{entry.key}.npz. Run the study again."
                )
            fronts[entry.label] = front
        return StudyResult(
            manifest.title,
            tuple(entry.label for entry in problems),
            tuple(manifest.algorithm(key).label for key in manifest.current_algorithms),
            tuple(manifest.seeds),
            tuple(manifest.indicators),
            manifest.points,
            {cell: _merged(results, manifest.seeds) for cell, results in parts.items()},
            fronts,
            tuple(missing),
        )


def load_study(folder: str | PathLike[str]) -> StudyResult:
    """Read a study's folder, merging the work of all shards. No code named in it is run.

    Runs that are not finished are named in a warning and in the result's `missing`.
    """
    path = Path(folder) / MANIFEST
    if not path.is_file():
        raise StorageError(
            f"{folder} is not a study's folder: it has no {MANIFEST}. Give the folder that "
            "`jaxmopso study --out` or `Study.run` wrote."
        )
    result = Store(Path(folder), Manifest.read(path)).result()
    if result.missing:
        warnings.warn(describe_missing(result.missing), RuntimeWarning, stacklevel=2)
    return result


def _part(batch: Batch, algorithm: str) -> Path:
    # No seed of a cell is in two batches, so the first names the batch.
    return Path(batch.problem, algorithm, f"from-seed-{batch.seeds[0]}")


def _merged(parts: Sequence[Result], seeds: Sequence[int]) -> Result:
    """The runs of several results as one, in the order of `seeds`."""
    place = {seed: index for index, seed in enumerate(seeds)}
    runs = [run for part in parts for run in part.runs]
    fronts = [front for part in parts for front in part]
    order = np.argsort([place[run.seed] for run in runs])

    history = {}
    if recorded := parts[0].history:
        # Runs that stagnate end at different generations.
        for axis in ("generation", "evaluations"):
            history[axis] = np.unique(np.concatenate([part.history[axis] for part in parts]))
        for name in (name for name in recorded if name not in ("generation", "evaluations")):
            blocks = []
            for part in parts:
                shape = (len(part), len(history["generation"]), *recorded[name].shape[2:])
                blocks.append(np.full(shape, np.nan))
                columns = np.searchsorted(history["generation"], part.history["generation"])
                blocks[-1][:, columns] = part.history[name]
            history[name] = np.concatenate(blocks)[order]

    records = [part.metadata["study"] for part in parts]
    scores = {
        name: np.concatenate([record["scores"][name] for record in records])[order].tolist()
        for name in records[0]["scores"]
        if all(name in record["scores"] for record in records)
    }
    # Shards on other machines may have had other devices and versions.
    software = sorted({_software(part) for part in parts})
    record = records[0] | {"scores": scores, "software": software}
    return dataclasses.replace(
        parts[0],
        fronts=tuple(fronts[index] for index in order),
        runs=tuple(runs[index] for index in order),
        history=history,
        metadata=parts[0].metadata | {"study": record},
    )


def _software(result: Result) -> str:
    versions = (f"{name} {version}" for name, version in result.metadata["versions"].items())
    return f"{result.metadata['platform']}: {', '.join(versions)}"
