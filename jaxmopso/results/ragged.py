"""Histories as arrays, also where their records differ in shape.

Records of one shape make a plain array. Others make an array of objects, each a float array.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

AXES = ("generation", "evaluations")


def stack(values: Sequence[Any]) -> np.ndarray:
    """Records as one array (records, ...), or as objects (records,) if their shapes differ."""
    if len({np.shape(value) for value in values}) <= 1:
        return np.array(values)
    return _objects([np.asarray(value, float) for value in values])


def align(runs: Sequence[tuple[Any, Any]], generations: np.ndarray) -> np.ndarray:
    """One measure (runs, records, ...) over these ascending generations, NaN where it has none.

    Args:
        runs: for each run, the generations (n,) at which it has a record, and those n records.
    """
    shapes = {shape for _, records in runs for shape in _shapes(records)}
    ragged = len(shapes) > 1
    size = (len(runs), len(generations))
    if ragged:
        aligned = _objects([np.array(np.nan) for _ in range(math.prod(size))]).reshape(size)
    else:
        aligned = np.full((*size, *next(iter(shapes), ())), np.nan)
    for row, (own, records) in zip(aligned, runs, strict=True):
        columns = np.searchsorted(generations, own)
        if _is_plain(records) and not ragged:
            row[columns] = records
            continue
        for column, record in zip(columns, records, strict=True):
            # Among objects, padding is one NaN, whatever shape a plain array had given it.
            if not (_is_plain(records) and record.size and np.isnan(record).all()):
                row[column] = np.asarray(record, float)
    return aligned


def merge_histories(histories: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The runs of several results' histories, in order, over the generations that any recorded."""
    if not histories or not histories[0]:
        return {}
    merged = {axis: np.unique(np.concatenate([each[axis] for each in histories])) for axis in AXES}
    for name in (name for name in histories[0] if name not in AXES):
        runs = [(each["generation"], run) for each in histories for run in each[name]]
        merged[name] = align(runs, merged["generation"])
    return merged


def flatten(ragged: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All numbers in one row, and the records' shapes (*ragged.shape, axes), padded with -1."""
    records = [np.asarray(record, float) for record in ragged.flat]
    axes = max([1, *(record.ndim for record in records)])
    shapes = np.array([(*r.shape, *[-1] * (axes - r.ndim)) for r in records], np.int64)
    numbers = np.concatenate([np.empty(0), *(record.ravel() for record in records)])
    return numbers, shapes.reshape(*ragged.shape, axes)


def unflatten(numbers: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """The array of objects that `flatten` was given."""
    if (numbers.dtype.kind, numbers.ndim, shapes.dtype.kind) != ("f", 1, "i") or shapes.ndim < 2:
        raise ValueError("records of differing size are not stored as numbers and shapes")
    records, end = [], 0
    for padded in shapes.reshape(-1, shapes.shape[-1]).tolist():
        shape = [side for side in padded if side >= 0]
        start, end = end, end + math.prod(shape)
        records.append(numbers[start:end].reshape(shape))
    if end != len(numbers):
        raise ValueError(f"records of {end:,} numbers in all are stored as {len(numbers):,}")
    return _objects(records).reshape(shapes.shape[:-1])


def _objects(records: list[np.ndarray]) -> np.ndarray:
    return np.fromiter(records, object, len(records))


def _is_plain(records: Any) -> bool:
    return isinstance(records, np.ndarray) and records.dtype != object


def _shapes(records: Any) -> set[tuple[int, ...]]:
    return {records.shape[1:]} if _is_plain(records) else {np.shape(each) for each in records}
