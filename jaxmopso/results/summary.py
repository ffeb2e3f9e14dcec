"""The table that sums up the runs of one result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmopso import indicators
from jaxmopso.indicators.registry import available, read_indicators
from jaxmopso.indicators.summary import describe
from jaxmopso.model.problem import Problem
from jaxmopso.results.front import Front
from jaxmopso.results.table import Table
from jaxmopso.results.yardstick import HOW_TO_COMPARE, ITSELF, TRUE, Yardstick

_FIGURES = ("best", "worst", "mean", "median", "deviation")


def summarise(
    title: str,
    names: str | Sequence[str] | None,
    fronts: Sequence[Front],
    problem: Problem | None,
    reference: Any,
    point: Any,
) -> Table:
    """A row for each indicator and the front's size; for a run without a yardstick, its ranges."""
    if names is None:
        names = _default_names(Yardstick(fronts, problem, reference), point is not None)
    # Rows keep the user's spelling of each name.
    listed = [names] if isinstance(names, str) else names
    spelt = {label: read_indicators([label])[0] for label in listed}
    yardstick = Yardstick.read(list(spelt.values()), fronts, problem, reference, point)
    notes = [note for name in spelt.values() for note in yardstick.notes(name)]
    rows = []
    for label, name in spelt.items():
        scores = [] if yardstick.is_hollow(name) else [yardstick.score(name, f) for f in fronts]
        rows.append(_row(label, scores, indicators.larger_is_better(name)))
    rows.append(_row("points", [len(front) for front in fronts], True))
    feasible = [front.feasible.sum() for front in fronts]
    if not all(front.feasible.all() for front in fronts):
        rows.append(_row("feasible points", feasible, True))
        rows.append(_row("violation", [f.violation.min() for f in fronts if len(f)], False))
    if yardstick.basis("gd_mean") == ITSELF:
        (front,) = fronts
        for name, f, maximize in zip(front.objective_names, front.f.T, front.maximize, strict=True):
            rows.append(_row(f"objective {name}", f, maximize))
        notes += ["objectives range over the front's points", *[HOW_TO_COMPARE] * (point is None)]
    return Table(("indicator", *_FIGURES), rows, "; ".join(dict.fromkeys([title, *notes])))


def _default_names(yardstick: Yardstick, has_point: bool) -> list[str]:
    names: Sequence[str] = ()
    if yardstick.problem is not None and yardstick.basis("gd_mean") == TRUE:
        names = available(yardstick.problem)
        if "volume_ratio" in names and not _has_volume(yardstick):
            names = [name for name in names if name != "volume_ratio"]
    elif any(front.feasible.any() for front in yardstick.fronts):
        names = [n for n in ("hypervolume", "igd_plus", "spacing") if not yardstick.is_hollow(n)]
    return list(dict.fromkeys([*["hypervolume"] * has_point, *names]))


def _has_volume(yardstick: Yardstick) -> bool:
    """A true front of only its ends dominates none of its bounding box."""
    try:
        yardstick.score("volume_ratio", yardstick.fronts[0][:0])
    except ValueError:
        return False
    return True


def _row(label: str, values: Any, larger_is_better: bool) -> tuple[Any, ...]:
    description = describe(np.asarray(values), larger_is_better)
    return (label, *(getattr(description, figure) if len(values) else None for figure in _FIGURES))
