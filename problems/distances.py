"""Exact Euclidean distances (n,) from objectives f (n, n_obj) to fronts of simple shape."""

import numpy as np


def to_simplex(f: np.ndarray, total: float) -> np.ndarray:
    """To the non-negative points that sum to `total`."""
    sums = np.cumsum(np.sort(f, axis=-1)[..., ::-1], axis=-1)
    # The nearest point is max(f − level, 0), at the level that makes it sum to the total.
    level = ((sums - total) / np.arange(1, f.shape[-1] + 1)).max(axis=-1, keepdims=True)
    return np.linalg.norm(np.minimum(f, level), axis=-1)


def to_sphere(f: np.ndarray) -> np.ndarray:
    """To the non-negative part of the unit sphere."""
    radial = np.linalg.norm(np.maximum(f, 0), axis=-1) - 1
    # With no positive entry the nearest point is a corner, on the axis of the largest.
    corner = -2 * np.minimum(f.max(axis=-1), 0)
    return np.sqrt(radial**2 + (np.minimum(f, 0) ** 2).sum(axis=-1) + corner)


def to_meridian(f: np.ndarray) -> np.ndarray:
    """To the arc f1 = f2 on the non-negative part of the unit sphere in three objectives."""
    along, across = (f[..., 0] + f[..., 1]) / np.sqrt(2), (f[..., 0] - f[..., 1]) / np.sqrt(2)
    return np.hypot(across, to_sphere(np.stack([along, f[..., 2]], axis=-1)))


def to_parabola(f: np.ndarray, convex: bool, start: float = 0.0) -> np.ndarray:
    """To (t², 1 − t) if `convex`, or else to (t, 1 − t²), for t from `start` to 1."""
    u, v = (1 - f[..., 1], f[..., 0]) if convex else (f[..., 0], 1 - f[..., 1])
    # (t − u)² + (t² − v)² is stationary at the roots of t³ − (v − 1/2)·t − u/2.
    companion = np.zeros((*u.shape, 3, 3))
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    companion[..., 0, 1], companion[..., 0, 2] = v - 0.5, u / 2
    roots = np.linalg.eigvals(np.where(np.isfinite(companion), companion, 0))
    t = np.clip(roots.real, start, 1)
    return np.hypot(t - u[..., None], t**2 - v[..., None]).min(axis=-1)
