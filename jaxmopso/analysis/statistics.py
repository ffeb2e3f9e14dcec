"""Rank tests for comparing optimisers over seeds and problems.

Infinite scores rank as extremes. NaN has no rank and is refused.
"""

from typing import Any, NamedTuple

import numpy as np

__all__ = ["friedman", "holm", "mann_whitney", "vargha_delaney"]


class Friedman(NamedTuple):
    """Mean ranks (n_optimisers,), where 1 is best, with the test's statistic and p-value."""

    mean_ranks: np.ndarray
    statistic: float
    p_value: float


def mann_whitney(a: Any, b: Any) -> float:
    """Two-sided p-value of the Mann-Whitney U test on two samples. 1 if all values tie."""
    from scipy.stats import mannwhitneyu

    ranks_a, ranks_b = _joint_ranks(a, b)
    if np.ptp(np.concatenate([ranks_a, ranks_b])) == 0:
        return 1.0
    return float(mannwhitneyu(ranks_a, ranks_b, alternative="two-sided").pvalue)


def vargha_delaney(a: Any, b: Any, larger_is_better: bool = True) -> float:
    """The effect size A: the chance that a value of `a` beats one of `b`, a tie counting half."""
    ranks_a, ranks_b = _joint_ranks(a, b)
    larger = float(ranks_a.mean() - (len(ranks_a) + 1) / 2) / len(ranks_b)
    return larger if larger_is_better else 1 - larger


def holm(p_values: Any) -> np.ndarray:
    """Holm's step-down adjustment (n,) of a family of p-values (n,), in the order given."""
    p = np.asarray(p_values, dtype=float)
    if p.ndim != 1 or not ((p >= 0) & (p <= 1)).all():
        raise ValueError(f"p_values must be a list of numbers from 0 to 1, not {p_values!r}.")
    order = np.argsort(p)
    adjusted = np.empty_like(p)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)


def friedman(scores: Any, larger_is_better: bool = True) -> Friedman:
    """Friedman's test on scores (n_problems, n_optimisers), corrected for ties.

    The p-value is the chi-squared approximation, which is rough for few problems.
    """
    from scipy.stats import chi2, rankdata

    table = _read("scores", scores, 2, "one row per problem and one column per optimiser")
    n, k = table.shape
    ranks = rankdata(-table if larger_is_better else table, axis=1)
    centred = ranks - (k + 1) / 2
    if not centred.any():
        return Friedman(ranks.mean(axis=0), 0.0, 1.0)
    statistic = (k - 1) * np.square(n * centred.mean(axis=0)).sum() / np.square(centred).sum()
    return Friedman(ranks.mean(axis=0), float(statistic), float(chi2.sf(statistic, k - 1)))


def _joint_ranks(a: Any, b: Any) -> list[np.ndarray]:
    from scipy.stats import rankdata

    samples = [_read(name, x, 1, "one value per run") for name, x in (("a", a), ("b", b))]
    return np.split(rankdata(np.concatenate(samples)), [len(samples[0])])


def _read(what: str, values: Any, ndim: int, layout: str) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{what} has shape {array.shape}. Give {layout}, and at least one.")
    if np.isnan(array).any():
        raise ValueError(f"{what} holds NaN. Leave failed runs out, or give them the worst score.")
    return array
