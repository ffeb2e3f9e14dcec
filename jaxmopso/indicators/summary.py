"""Summary figures of one indicator over many runs."""

import math
from typing import Any, NamedTuple

import numpy as np


class Description(NamedTuple):
    """`deviation` is the sample standard deviation, and `iqr` the interquartile range."""

    best: float
    worst: float
    mean: float
    median: float
    deviation: float
    iqr: float


def describe(values: Any, larger_is_better: bool) -> Description:
    """Summarise scores (n,), leaving out NaN. With nothing left, every figure is NaN.

    An infinite score counts, so a failed run shows in the worst and the mean. Equal values,
    or a single one, have no deviation.

    >>> describe([1, 2, 3], larger_is_better=False)
    Description(best=1.0, worst=3.0, mean=2.0, median=2.0, deviation=1.0, iqr=1.0)
    """
    array = np.asarray(values, dtype=float)
    if array.ndim != 1:
        raise ValueError(f"values has shape {array.shape}. Give one number per run.")
    ordered = np.sort(array[~np.isnan(array)]).tolist()
    if not ordered:
        return Description(*[math.nan] * len(Description._fields))
    low, high = ordered[0], ordered[-1]
    if low == high:
        return Description(low, low, low, low, 0.0, 0.0)
    first, median, third = (_quantile(ordered, share) for share in (0.25, 0.5, 0.75))
    return Description(
        best=high if larger_is_better else low,
        worst=low if larger_is_better else high,
        mean=sum(ordered) / len(ordered),
        median=median,
        deviation=float(np.std(ordered, ddof=1)) if math.isfinite(high - low) else math.inf,
        iqr=0.0 if first == third else third - first,
    )


def _quantile(ordered: list[float], share: float) -> float:
    """Linear interpolation which, unlike NumPy's, gives no NaN beside an infinite value."""
    index, part = divmod(share * (len(ordered) - 1), 1)
    below = ordered[int(index)]
    return below if part == 0 else (1 - part) * below + part * ordered[int(index) + 1]
