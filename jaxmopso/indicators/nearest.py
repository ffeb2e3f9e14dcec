"""The distances of IGD+ between large sets, without comparing every pair.

Both sets are cut into small cells of neighbours. A cell's best corner gives a floor under the
distance to all that it holds, so most cells need no second look. The result is exact.
"""

from collections.abc import Iterable

import numpy as np

# With more objectives, boxes overlap so much that few can be passed over.
MOST_OBJECTIVES = 4
_CELL = 32
_PAIRS_AT_ONCE = 2**15


def least_shortfalls(queries: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The least `|max(point - query, 0)|` (q,) of each query (q, n_obj) over the points (n, n_obj).

    Neither set may be empty.
    """
    (rows, asked), cells = _cells(queries), _cells(points)[1]
    # With a cell's members along the middle axis, NumPy's loops run over the long last one.
    cells = np.ascontiguousarray(cells.swapaxes(1, 2))
    corners, middles = cells.min(axis=1), cells.mean(axis=1)

    def to_cells(own: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """From each query (n_obj, k) to the best point of its chosen cell (k,)."""
        return _squared((column.take(chosen, axis=1) for column in cells), own).min(axis=0)

    shortfalls, size = np.empty(len(queries)), asked.shape[2]
    for batch in _parts(len(rows), max(corners.shape[1], cells.shape[1] * size)):
        own = asked[:, batch]
        flat = own.reshape(len(own), -1)
        apart = sum((a[:, None] - b) ** 2 for a, b in zip(own.mean(axis=2), middles, strict=True))
        best = to_cells(flat, np.argmin(apart, axis=1).repeat(size))
        bounds = best.reshape(-1, size)
        floors = _squared(corners[:, None], own.max(axis=2, keepdims=True))
        cell, other = np.nonzero(floors < bounds.max(axis=1, keepdims=True))
        for part in _parts(len(cell), size):
            floors = _squared(corners[:, other[part], None], own.take(cell[part], axis=1))
            pair, place = np.nonzero(floors < bounds[cell[part]])
            query, chosen = cell[part][pair] * size + place, other[part][pair]
            for few in _parts(len(query), cells.shape[1]):
                found = to_cells(flat.take(query[few], axis=1), chosen[few])
                np.minimum.at(best, query[few], found)
        shortfalls[rows[batch].ravel()] = np.sqrt(best)
    return shortfalls


def _squared(points: Iterable[np.ndarray], queries: np.ndarray) -> np.ndarray:
    """Squared shortfalls, from one broadcastable array per objective."""
    total = None
    for values, asked in zip(points, queries, strict=True):
        gap = values - asked
        np.square(np.maximum(gap, 0, out=gap), out=gap)
        total = gap if total is None else np.add(total, gap, out=total)
    assert total is not None
    return total


def _parts(count: int, width: int) -> list[slice]:
    step = max(1, _PAIRS_AT_ONCE // width)
    return [slice(start, start + step) for start in range(0, count, step)]


def _cells(f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows (cells, size) of each cell, and their values (n_obj, cells, size).

    Each cell is halved across its widest side, again and again. Repeats fill up the count.
    """
    halvings = ((len(f) - 1) // _CELL).bit_length()
    size, columns = -(-len(f) // 2**halvings), np.ascontiguousarray(f.T)
    rows = (np.arange(size << halvings) % len(f))[None]
    for _ in range(halvings):
        values = columns.take(rows, axis=1)
        widest = (values.max(axis=2) - values.min(axis=2)).argmax(axis=0)
        half = rows.shape[1] // 2
        order = values[widest, np.arange(len(rows))].argpartition(half, axis=1)
        rows = np.take_along_axis(rows, order, axis=1).reshape(-1, half)
    return rows, columns.take(rows, axis=1)
