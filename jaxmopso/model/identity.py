"""What "the same problem" means, for compiled programs, checkpoints and studies.

A description has three parts. The `problem` is its outline: bounds, signs and names. The
`ingredients` are what its values depend on. For JAX, `functions` are values at fixed points.
Beside them, `parts` are the ingredients of an optimiser's or a history's own functions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxmopso.model.fingerprints import describe_function, digest
from jaxmopso.model.ingredients import marks
from jaxmopso.model.ingredients.walk import SEPARATOR
from jaxmopso.model.problem import Problem
from jaxmopso.model.space import Space

# The mark of an ingredient that was seen to change while the functions ran.
FILLED = "filled"
PROBES = 32
CHANGED = "the problem's objective or constraint functions have changed"
_SHOWN = 4


class Verdict(NamedTuple):
    """Differences, in words: those that forbid going on, and those that deserve a warning."""

    conflicts: list[str]
    doubts: list[str]


def outline(problem: Problem) -> dict[str, Any]:
    """Everything about a problem but its code."""
    arrays, encoding = ("lower", "upper", "integer", "maximize"), problem.functions.encoding
    return {
        "name": problem.name,
        "n_var": problem.n_var,
        "n_obj": problem.n_obj,
        **{name: getattr(problem, name).tolist() for name in arrays},
        "variable_names": list(problem.variable_names),
        "objective_names": list(problem.objective_names),
        "constrained": problem.constrained,
        "tolerance": problem.functions.tolerance,
        "host": problem.host,
        "stochastic": problem.functions.stochastic,
        "variables": encoding and encoding.describe(),
    }


def describe(problem: Problem) -> dict[str, Any]:
    """The problem's description, as plain values. No host function is called."""
    values = None if problem.host else _values_at_fixed_points(problem)
    return {"problem": outline(problem), "functions": values, "ingredients": problem._ingredients()}


def checked(stored: Any, like: dict[str, Any]) -> dict[str, Any]:
    """A description from a file, if it has the form of `like`. Raises ValueError if not."""
    later = ("parts",) if "ingredients" in stored else ("ingredients", "known", "parts")
    for key, value in like.items():
        if key not in later and key not in stored:
            raise ValueError(f"it lacks {key!r}")
        if key not in later and isinstance(stored.get(key), dict) != isinstance(value, dict):
            raise ValueError(f"its {key} is {stored[key]!r:.60}")
    for key in ("ingredients", "parts"):
        found = stored.get(key, {})
        if not (isinstance(found, dict) and all(isinstance(mark, str) for mark in found.values())):
            raise ValueError(f"its {key} are not text by name")
    return dict(stored)


def settled(before: dict[str, str], after: dict[str, str]) -> dict[str, str]:
    """The ingredients `before` some evaluations, without those that the evaluations changed."""
    return {
        path: mark if path in after and not marks.compare(mark, after[path]) else FILLED
        for path, mark in before.items()
    }


def carried_over(stored: dict[str, Any], current: dict[str, Any]) -> dict[str, Any]:
    """The current description, with what the stored one knows to be filled."""
    return current | {
        key: current[key] | {path: m for path, m in stored.get(key, {}).items() if m == FILLED}
        for key in ("ingredients", "parts")
        if key in current
    }


def judge(
    stored: dict[str, Any],
    current: dict[str, Any],
    problem: Problem | None = None,
    recheck: Callable[[], str | None] | None = None,
) -> Verdict:
    """Whether runs made under the `stored` description may go on under the `current` one.

    Both may have further keys, which must be equal. A key that `stored` lacks is skipped.

    Args:
        problem: the one that `current` describes; None for the description of anything else.
        recheck: evaluates stored points again. It says what differs, or "" if nothing does, or
            gives None if it cannot tell. For a JAX problem it is called only after an edit.
    """
    parts = _changes(stored.get("parts", {}), current.get("parts", {}))
    edited_parts = [text for *_, text in parts[:_SHOWN]]
    if problem is None:
        return Verdict(_differences(stored, current), edited_parts)
    if "ingredients" not in stored:
        stored = stored | {"problem": {"variables": None, **stored["problem"]}, "known": None}
        current = _in_version_1(current, problem)
    conflicts = _differences(stored, current)
    changes = _changes(stored.get("ingredients", {}), current["ingredients"])
    found = {
        (of_data, certain): [text for *kind, text in changes if kind == [of_data, certain]]
        for of_data in (False, True)
        for certain in (False, True)
    }
    edits, doubts = found[False, True], found[False, False] + found[True, False]
    if CHANGED in conflicts and edits:
        conflicts[conflicts.index(CHANGED)] = _listed(edits)
    conflicts += [f"problem {text}" for text in found[True, True][:_SHOWN]]
    if conflicts:
        return Verdict(conflicts, [])
    if recheck and (problem.host or changes) and (mismatch := recheck()) is not None:
        return Verdict(
            [_listed([*edits[: _SHOWN - 1], mismatch])] if mismatch else [], edited_parts
        )
    if edits and problem.host and not problem._editable:
        return Verdict([_listed(edits)], [])
    return Verdict([], (edits + doubts + edited_parts)[:_SHOWN])


def _listed(changes: list[str]) -> str:
    return f"{CHANGED} ({'; '.join(changes[:_SHOWN])})"


def _changes(before: dict[str, str], now: dict[str, str]) -> list[tuple[bool, bool, str]]:
    """For each changed ingredient: whether it is `data`, whether it surely matters, and how."""
    found: dict[str, tuple[bool, bool, str]] = {}
    for path, mark in before.items():
        # Where an ingredient has gone, the mark of whatever held it tells.
        if FILLED in (mark, now.get(path, FILLED)) or path.rpartition(SEPARATOR)[0] in found:
            continue
        if difference := marks.compare(mark, now[path]):
            words, certain = difference
            name = path.replace(f"{SEPARATOR}[", "[")
            found[path] = path.partition(SEPARATOR)[0] == "data", certain, f"{name} {words}"
    return list(found.values())


def _differences(stored: dict[str, Any], current: dict[str, Any], prefix: str = "") -> list[str]:
    found = []
    for key, before in stored.items():
        now = current.get(key)
        if key in ("ingredients", "parts") and not prefix:
            continue
        if isinstance(before, dict) and isinstance(now, dict):
            found += _differences(before, now, f"{key} ")
        elif key == "functions" and not prefix:
            found += [] if _same_functions(before, now) else [CHANGED]
        elif before != now:
            found.append(f"{prefix}{key} was {_brief(before)} and is now {_brief(now)}")
    return found


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 100 else f"{text[:60]} ... {text[-35:]}"


def _in_version_1(current: dict[str, Any], problem: Problem) -> dict[str, Any]:
    """Files of version 1 know `data` by one hash, and an unnamed host function by its source."""
    data = None if problem.data is None else digest(problem.data)
    current = current | {"problem": current["problem"] | {"data": data}}
    if problem.host and not problem.named:
        sources = problem.functions.sources.values()
        current["functions"] = [describe_function(f) if callable(f) else f for f in sources]
    return current


def _values_at_fixed_points(problem: Problem) -> list[list[float]]:
    # An additive sequence, because NumPy does not promise to keep its random streams.
    steps = np.sqrt(np.arange(problem.n_var) + 2.5) * np.arange(1, PROBES + 1)[:, None]
    if problem.functions.encoding is None:
        x = problem.lower + steps % 1 * (problem.upper - problem.lower)
        x = np.where(problem.integer, x.round(), x)
    else:
        space = Space.of(problem, np.float64)
        x = space.decode(space.box.lower + steps % 1 * space.box.span, np)
    values = np.column_stack(problem.assess(x))
    return np.where(np.isfinite(values), values, 0).tolist()


def _same_functions(stored: Any, current: Any) -> bool:
    try:
        before, now = np.array(stored, float), np.array(current, float)
    except (OverflowError, TypeError, ValueError):
        return bool(stored == current)
    if before.ndim != 2 or before.shape != now.shape:
        return bool(stored == current)
    return bool(agree(before, now, 1e-4).all())


def agree(before: np.ndarray, now: np.ndarray, tolerance: float) -> np.ndarray:
    """Which of two tables' values (n, k) are the same, up to another machine's rounding."""
    size = np.where(np.isfinite(before), abs(before), 0)
    with np.errstate(invalid="ignore"):
        close = abs(before - now) <= tolerance * np.maximum(size, np.median(size, axis=0))
    return close | (before == now)
