"""The best points of one run."""

import dataclasses
from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np

from jaxmopso.indicators import subset
from jaxmopso.model.checks import whole_number
from jaxmopso.model.naming import in_order
from jaxmopso.model.variables.encoding import Encoding
from jaxmopso.results.evaluations import joined
from jaxmopso.results.table import Table

ARRAYS = ("x", "f", "violation", "constraints")
_SHOWN_ROWS = 10


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Front:
    """Mutually non-dominated points, one per row, as NumPy arrays.

    Attributes:
        x: variables (n, n_var), in float64. Of a `Choice` it holds the index; see `designs`.
        f: objectives (n, n_obj), in the user's signs and the run's precision.
        violation: summed constraint violations (n,); 0 where feasible.
        maximize: which objectives are maximised (n_obj,).
        constraints: each constraint's own value (n, k), the equalities last. NaN where unknown.
        encoding: the kinds of the variables, if the problem declared them.
    """

    x: np.ndarray
    f: np.ndarray
    violation: np.ndarray
    maximize: np.ndarray
    variable_names: tuple[str, ...]
    objective_names: tuple[str, ...]
    constraints: np.ndarray = None  # type: ignore[assignment]
    encoding: Encoding | None = None

    def __post_init__(self) -> None:
        if self.constraints is None or len(self.constraints) != len(self.f):
            object.__setattr__(self, "constraints", np.empty((len(self.f), 0)))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"encoding": self.encoding and self.encoding.portable}

    @property
    def designs(self) -> list[dict[str, Any]]:
        """For each row of `f`, the variables' values by name."""
        if self.encoding is None:
            return [dict(zip(self.variable_names, row, strict=True)) for row in self.x.tolist()]
        return [self.encoding.design(point) for point in self.x]

    @property
    def feasible(self) -> np.ndarray:
        """Which points meet every constraint (n,)."""
        return self.violation <= 0

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: Any) -> "Front":
        """The front of these rows: an index, a slice, a list of indices or a mask."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        return dataclasses.replace(self, **{name: getattr(self, name)[index] for name in ARRAYS})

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
        weights = in_order("weights", weights, self.objective_names)
        return self[subset.weighted_pick(self._minimised(), weights)]

    def _cells(self, x: np.ndarray) -> list[list[Any]]:
        """Points (n, n_var) as a table shows them."""
        return self.encoding.cells(x) if self.encoding else x.tolist()

    def _table(self, title: str = "") -> Table:
        values = np.column_stack([self.f, self.violation]).astype(float).tolist()
        rows = [a + b for a, b in zip(self._cells(self.x), values, strict=True)]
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
    front = dataclasses.replace(listed[0], **joined(listed, ARRAYS)).nondominated()
    return front[np.argsort(front.f[:, 0], kind="stable")]
