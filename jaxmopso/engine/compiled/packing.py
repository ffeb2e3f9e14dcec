"""A pytree as a few flat arrays, since a call of a compiled program pays for each that it takes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np


class Packing(NamedTuple):
    """One flat array for the leaves of each dtype, followed by the `loose` leaves as they are."""

    structure: Any
    shapes: tuple[tuple[int, ...], ...]
    dtypes: tuple[np.dtype, ...]
    loose: tuple[bool, ...]

    @classmethod
    def of(cls, tree: Any, loose: Any) -> "Packing":
        """For trees like this one. `loose` is a tree of flags of the same structure."""
        leaves, structure = jax.tree.flatten(tree)
        shapes, dtypes = zip(*((leaf.shape, leaf.dtype) for leaf in leaves), strict=True)
        return cls(structure, shapes, dtypes, tuple(jax.tree.leaves(loose)))

    @property
    def _flat_dtypes(self) -> list[np.dtype]:
        pairs = zip(self.dtypes, self.loose, strict=True)
        return list(dict.fromkeys(dtype for dtype, loose in pairs if not loose))

    def packed(self, tree: Any, xp: Any) -> list[Any]:
        """The arrays of one tree; `xp` is np or jnp."""
        flat: dict[np.dtype, list[Any]] = {dtype: [] for dtype in self._flat_dtypes}
        apart = []
        for leaf, dtype, loose in zip(jax.tree.leaves(tree), self.dtypes, self.loose, strict=True):
            if loose:
                apart.append(leaf)
            else:
                flat[dtype].append(leaf.reshape(-1))
        return [xp.concatenate(parts, dtype=dtype) for dtype, parts in flat.items()] + apart

    def unpacked(self, arrays: Sequence[Any]) -> Any:
        """The tree of these arrays. Of NumPy's, its leaves are views."""
        flat = dict(zip(self._flat_dtypes, arrays, strict=False))
        apart, used, leaves = iter(arrays[len(flat) :]), dict.fromkeys(flat, 0), []
        for shape, dtype, loose in zip(self.shapes, self.dtypes, self.loose, strict=True):
            if loose:
                leaves.append(next(apart))
            else:
                start, used[dtype] = used[dtype], used[dtype] + math.prod(shape)
                leaves.append(flat[dtype][start : used[dtype]].reshape(shape))
        return self.structure.unflatten(leaves)

    def holding(self, wanted: Any) -> list[bool]:
        """For each array, whether it holds a leaf that is flagged in the tree `wanted`."""
        flags = list(zip(jax.tree.leaves(wanted), self.dtypes, self.loose, strict=True))
        flat = {dtype for flag, dtype, loose in flags if flag and not loose}
        return [d in flat for d in self._flat_dtypes] + [flag for flag, _, loose in flags if loose]
