"""DominanceMOPSO with PROB and SHR on DTLZ2, as plain loops compiled by Numba."""

# Numba compiles the legacy random functions.
# ruff: noqa: NPY002

import numba
import numpy as np

N_VAR, N_OBJ = 12, 3


@numba.njit
def dtlz2(x: np.ndarray, f: np.ndarray) -> None:
    radius = 1.0
    for k in range(2, N_VAR):
        radius += (x[k] - 0.5) ** 2
    a, b = x[0] * np.pi / 2, x[1] * np.pi / 2
    f[0] = radius * np.cos(a) * np.cos(b)
    f[1] = radius * np.cos(a) * np.sin(b)
    f[2] = radius * np.sin(a)


# Points are passed as tuples: arrays would be reference-counted at every call, three times slower.
Point = tuple[float, float, float]


@numba.njit
def no_worse(a: Point, b: Point) -> bool:
    # One branch that is seldom taken, where three comparisons would each be mispredicted.
    return max(a[0] - b[0], a[1] - b[1], a[2] - b[2]) <= 0


@numba.njit
def dominates(a: Point, b: Point) -> bool:
    return no_worse(a, b) and not no_worse(b, a)


@numba.njit
def insert(
    archive_x: np.ndarray, archive_f: np.ndarray, size: int, x: np.ndarray, f: np.ndarray, p: int
) -> int:
    new = (f[p, 0], f[p, 1], f[p, 2])
    for a in range(size):
        if no_worse((archive_f[a, 0], archive_f[a, 1], archive_f[a, 2]), new):
            return size
    for a in range(size - 1, -1, -1):
        if no_worse(new, (archive_f[a, 0], archive_f[a, 1], archive_f[a, 2])):
            size -= 1
            archive_x[a], archive_f[a] = archive_x[size], archive_f[size]
    archive_x[size], archive_f[size] = x[p], f[p]
    return size + 1


@numba.njit
def choose_guides(archive_f: np.ndarray, size: int, f: np.ndarray) -> np.ndarray:
    dominators, found = np.empty((len(f), size), np.int32), np.zeros(len(f), np.int64)
    counts = np.zeros(size)
    for p in range(len(f)):
        particle, n = (f[p, 0], f[p, 1], f[p, 2]), 0
        for a in range(size):
            if dominates((archive_f[a, 0], archive_f[a, 1], archive_f[a, 2]), particle):
                dominators[p, n] = a
                counts[a] += 1
                n += 1
        found[p] = n
    weights, guides = 1 / np.maximum(counts, 1), np.zeros(len(f), np.int64)
    everyone = np.arange(size).astype(np.int32)
    for p in range(len(f)):
        candidates, total = dominators[p, : found[p]] if found[p] else everyone, 0.0
        for a in candidates:
            total += weights[a]
        remaining = np.random.random() * total
        for a in candidates:
            guides[p] = a
            remaining -= weights[a]
            if remaining <= 0:
                break
    return guides


@numba.njit
def run(seed: int, n: int, generations: int) -> np.ndarray:
    """The objectives (members, 3) of the final archive."""
    np.random.seed(seed)
    uniform, laplace = np.random.random, np.random.laplace
    x, v = uniform((n, N_VAR)), 2 * uniform((n, N_VAR)) - 1
    f, best_x, best_f = np.empty((n, N_OBJ), np.float32), x.copy(), np.full((n, N_OBJ), np.inf)
    archive_x = np.empty((n * (generations + 1), N_VAR))
    archive_f, size, step = np.empty((len(archive_x), N_OBJ), np.float32), 0, np.empty(N_VAR)
    for _ in range(generations + 1):
        for p in range(n):
            dtlz2(x[p], f[p])
            size = insert(archive_x, archive_f, size, x, f, p)
            if not dominates(
                (best_f[p, 0], best_f[p, 1], best_f[p, 2]), (f[p, 0], f[p, 1], f[p, 2])
            ):
                best_x[p], best_f[p] = x[p], f[p]
        guides = choose_guides(archive_f, size, f)
        for p in range(n):
            sigma = 1.0
            for k in range(N_VAR):
                personal, social = best_x[p, k] - x[p, k], archive_x[guides[p], k] - x[p, k]
                v[p, k] = 0.5 * v[p, k] + uniform() * personal + uniform() * social
                step[k] = v[p, k] + (laplace(0.0, 0.1) if uniform() < 0.01 else 0.0)
                if not 0 <= x[p, k] + step[k] <= 1:
                    sigma = min(sigma, ((step[k] > 0) - x[p, k]) / step[k])
            for k in range(N_VAR):
                x[p, k] = min(max(x[p, k] + sigma * step[k], 0.0), 1.0)
                v[p, k] *= sigma
    return archive_f[:size]


@numba.njit
def compare_pass(members: np.ndarray, particles: np.ndarray, counts: np.ndarray) -> None:
    """The floor: one branch-free, vectorised count of members (3, k) over particles (n, 3)."""
    a0, a1, a2 = members[0], members[1], members[2]
    for p in range(len(particles)):
        p0, p1, p2 = particles[p, 0], particles[p, 1], particles[p, 2]
        for a in range(len(counts)):
            no_worse = (a0[a] <= p0) & (a1[a] <= p1) & (a2[a] <= p2)
            counts[a] += np.int32(no_worse & ((a0[a] < p0) | (a1[a] < p1) | (a2[a] < p2)))
