"""A pytree as a few flat arrays, since a call of a compiled program pays for each that it takes."""

import itertools
import math
from collections.abc import Iterator, Sequence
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
        dtypes = self._flat_dtypes
        sizes: dict[np.dtype, list[int]] = {dtype: [] for dtype in dtypes}
        for shape, dtype, loose in zip(self.shapes, self.dtypes, self.loose, strict=True):
            if not loose:
                sizes[dtype].append(math.prod(shape))
        flat = {
            dtype: _split(array, sizes[dtype]) for dtype, array in zip(dtypes, arrays, strict=False)
        }
        apart = iter(arrays[len(flat) :])
        return self.structure.unflatten(
            next(apart) if loose else next(flat[dtype]).reshape(shape)
            for shape, dtype, loose in zip(self.shapes, self.dtypes, self.loose, strict=True)
        )

    def holding(self, wanted: Any) -> list[bool]:
        """For each array, whether it holds a leaf that is flagged in the tree `wanted`."""
        flags = list(zip(jax.tree.leaves(wanted), self.dtypes, self.loose, strict=True))
        flat = {dtype for flag, dtype, loose in flags if flag and not loose}
        return [d in flat for d in self._flat_dtypes] + [flag for flag, _, loose in flags if loose]


def _split(array: Any, sizes: list[int]) -> Iterator[Any]:
    if not isinstance(array, np.ndarray):
        # One operation traces far sooner than a slice for each leaf.
        return iter(jax.lax.split(array, sizes))
    ends = itertools.accumulate(sizes)
    return (array[end - size : end] for end, size in zip(ends, sizes, strict=True))
