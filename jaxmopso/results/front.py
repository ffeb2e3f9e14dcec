"""The best points of one run."""

import dataclasses
from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np

from jaxmopso.indicators import subset
from jaxmopso.model.checks import whole_number
from jaxmopso.results.table import Table

ARRAYS = ("x", "f", "violation")
_SHOWN_ROWS = 10


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Front:
    """Mutually non-dominated points, one per row, as NumPy arrays.

    Attributes:
        x: variables (n, n_var), in float64.
        f: objectives (n, n_obj), in the user's signs and the run's precision.
        violation: summed constraint violations (n,); 0 where feasible.
        maximize: which objectives are maximised (n_obj,).
    """

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    maximize: np.ndarray
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]

    @property
    def feasible(self) -> np.ndarray:
        """Which points meet every constraint (n,)."""
        return self.violation <= 0

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Any) -> "Front":
        """The front of these rows: an index, a slice, a list of indices or a mask."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        return dataclasses.replace(
            self, x=self.x[index], f=self.f[index], violation=self.violation[index]
        )

    def _minimised(self) -> np.ndarray:
        return np.where(self.maximize, -self.f, self.f)

    def nondominated(self) -> "Front":
        """The least violating rows that no other dominates, without duplicates."""
        return self[subset.nondominated(self._minimised(), self.violation)]

    def select(self, n: int) -> "Front":
        """A well-spread subset of n points that keeps the extremes; all, if there are no more."""
        if whole_number("n", n) >= len(self):
            return self
        return self[subset.spread_subset(self._minimised(), int(n))]

    def knee(self) -> "Front":
        """The one point that is the best compromise, whatever the objectives' units."""
        return self[subset.knee(self._minimised())]

    def pick(self, weights: Any) -> "Front":
        """The one point that best serves these weights (n_obj,) on the normalised objectives."""
        return self[subset.weighted_pick(self._minimised(), weights)]

    def _table(self, title: str = "") -> Table:
        rows = np.column_stack([self.x, self.f, self.violation]).tolist()
        names = (*self.variable_names, *self.objective_names)
        last = "constraint violation" if "violation" in names else "violation"
        return Table((*names, last), rows, title)

    def to_csv(self, path: str | PathLike[str] | None = None) -> str:
        """Variables, objectives and violation as CSV text, also written to `path` if given."""
        return self._table().to_csv(path)

    def to_pandas(self) -> Any:
        """Variables, objectives and violation as a DataFrame. Needs pandas."""
        return self._table().to_pandas()

    def _headline(self) -> str:
        state = "" if self.feasible.all() else ", infeasible"
        points = "1 point" if len(self) == 1 else f"{len(self):,} points"
        return f"Front of {points}, {self.f.shape[1]} objectives{state}"

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _repr_html_(self) -> str:
        shown = np.linspace(0, len(self) - 1, min(len(self), _SHOWN_ROWS)).astype(int)
        note = f"; {len(shown)} shown" if len(shown) < len(self) else ""
        return self[shown]._table(self._headline() + note).to_html()


def pool(fronts: Iterable[Front]) -> Front:
    """The non-dominated points of several fronts of one problem, by their first objective."""
    listed = list(fronts)
    x, f, violation = (np.concatenate([getattr(each, name) for each in listed]) for name in ARRAYS)
    front = dataclasses.replace(listed[0], x=x, f=f, violation=violation).nondominated()
    return front[np.argsort(front.f[:, 0], kind="stable")]
