"""The rankings of Woolard and Fieldsend as plain loops over their definitions, in float64."""

import functools
import itertools

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata

from oracles import dominates

S = (0.45, 0.40, 0.35, 0.30, 0.25)


def undominated(f):
    return ~dominates(f, f).any(axis=0)


def favour(f):
    edges = np.array([[(v < u).sum() > (u < v).sum() for u in f] for v in f])
    _, component = connected_components(edges, connection="strong")

    @functools.cache
    def depth(own):
        parents = set(component[edges[:, component == own].any(axis=1)]) - {own}
        return max((depth(parent) + 1 for parent in parents), default=0)

    return np.array([depth(own) for own in component])


def k_optimality(f):
    m = f.shape[1]
    ranks = np.full(len(f), m + 1)
    for size in range(m, 0, -1):
        subsets = itertools.combinations(range(m), size)
        ranks[np.all([undominated(f[:, subset]) for subset in subsets], axis=0)] = size
    return ranks


def average_rank(f):
    return rankdata(f, axis=0).sum(axis=1)


def normalised(f, stored):
    low, span = stored.min(axis=0), np.ptp(stored, axis=0)
    return (f - low) / np.where(span > 0, span, np.inf)


def sum_of_ratios(f):
    return normalised(f, f).sum(axis=1)


def crowding(f):
    distance = np.full(len(f), np.inf if len(f) == 1 else 0.0)
    for values in f.T[np.ptp(f, axis=0) > 0]:
        order = np.argsort(values, kind="stable")
        distance[order[[0, -1]]] = np.inf
        for below, own, above in zip(order, order[1:], order[2:], strict=False):
            distance[own] += (values[above] - values[below]) / np.ptp(values)
    return -distance


def cdas_map(f, s):
    """Equation 10, with the sign of sπ corrected."""
    norm = np.linalg.norm(f, axis=1, keepdims=True)
    angle = np.arccos(np.clip(f / np.where(norm > 0, norm, 1), -1, 1))
    return norm * np.sin(angle + s * np.pi) / np.sin(s * np.pi)


def cdas_front(f, s, normalize=True):
    front = undominated(f)
    scaled = normalised(f[front], f[front]) if normalize else f[front]
    front[front] = undominated(cdas_map(scaled, s))
    return front


def cdas_r(f, normalize=True):
    left = undominated(f)
    ranks = np.where(left, 0.5, 1)
    f = normalised(f, f[left]) if normalize else f
    for s in S:
        left[left] = undominated(cdas_map(f[left], s))
        ranks[left] = s
    return ranks


RANKINGS = {
    "favour": favour,
    "k_optimality": k_optimality,
    "cdas_r": cdas_r,
    "crowding": crowding,
    "average_rank": average_rank,
    "sum_of_ratios": sum_of_ratios,
}


def truncate(ranking, f, size):
    """The rows that are left, in order."""
    left = list(range(len(f)))
    while len(left) > size:
        del left[np.argmax(ranking(f[left]))]
    return left
