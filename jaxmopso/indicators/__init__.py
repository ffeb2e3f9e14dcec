"""Measures of a front's quality, computed on the host in float64.

`points` is an array (n, n_obj) or a `Front`, whose infeasible points do not count. A reference
front is either of those or a `Problem`. All are in the user's signs: `maximize` defaults to
that of the `Front` or `Problem`, and otherwise to False.
"""

from jaxmopso.indicators.distance import (
    epsilon,
    gd_mean,
    gd_rms,
    gd_van_veldhuizen,
    igd,
    igd_plus,
)
from jaxmopso.indicators.diversity import spacing, spread
from jaxmopso.indicators.registry import larger_is_better, names, score
from jaxmopso.indicators.volume import (
    approximate_hypervolume,
    exclusive_volume,
    hypervolume,
    normalized_hypervolume,
    volume_ratio,
)

__all__ = [
    "approximate_hypervolume",
    "epsilon",
    "exclusive_volume",
    "gd_mean",
    "gd_rms",
    "gd_van_veldhuizen",
    "hypervolume",
    "igd",
    "igd_plus",
    "larger_is_better",
    "names",
    "normalized_hypervolume",
    "score",
    "spacing",
    "spread",
    "volume_ratio",
]
