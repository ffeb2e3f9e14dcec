"""Judging many fronts on all cores. NumPy, SciPy and moocore release Python's lock as they work."""

import concurrent.futures
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from jaxmopso.kernels.machine import usable_cores

Output = TypeVar("Output")

_MOST_THREADS = 8


def for_each(judge: Callable[[Any], Output], fronts: Sequence[Any]) -> list[Output]:
    """`judge` of each front. The first is judged alone, which prepares whatever they share."""
    first = [judge(front) for front in fronts[:1]]
    with concurrent.futures.ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS)) as pool:
        try:
            return [*first, *pool.map(judge, fronts[1:])]
        finally:
            pool.shutdown(cancel_futures=True)
