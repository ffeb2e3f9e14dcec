"""Niche counts, with the radius of Fonseca and Fleming (1993)."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxmopso.kernels.ordering import count_related
from jaxmopso.pareto.rankings.rankers import extremes

_NEWTON_STEPS = 8


def niche_radius(f: Array, valid: Array) -> Array:
    """The radius σ at which n niches cover the largest front that the valid points' box can hold.

    With Δ the ranges of the objectives f (n, n_obj), σ solves `Π(Δ + σ) - ΠΔ = n σ^n_obj`. For two
    objectives that is Li's equation 3, `(Δ1 + Δ2) / (n - 1)`, which also serves for one.
    """
    low, high = extremes(f, valid)
    ranges = jnp.maximum(high - low, 0)
    total, (n, n_obj) = ranges.sum(), f.shape
    if n_obj <= 2 or n == 1:
        return total / max(n - 1, 1)

    # In t = total / σ the equation is a polynomial, the product of (1 + share t) without its top
    # term. Its logarithm is convex in log t, so Newton's method descends safely from t = n - 1.
    def times_factor(coefficients: Array, share: Array) -> tuple[Array, None]:
        return coefficients + share * jnp.pad(coefficients[:-1], (1, 0)), None

    powers = jnp.arange(n_obj, dtype=f.dtype)
    shares = jnp.where(total > 0, ranges / total, 1 / n_obj)
    logs = jnp.log(lax.scan(times_factor, (powers == 0).astype(f.dtype), shares)[0] / n)

    def newton(_: Any, log_t: Array) -> Array:
        terms = logs + powers * log_t
        weights = jnp.exp(terms - terms.max())
        excess = terms.max() + jnp.log(weights.sum())
        return log_t - excess * weights.sum() / (powers * weights).sum()

    start = jnp.log(jnp.asarray(n - 1, f.dtype))
    return total * jnp.exp(-lax.fori_loop(0, _NEWTON_STEPS, newton, start))


def niche_counts(f: Array, valid: Array, radius: Array) -> Array:
    """How many other valid points (n,) lie within a Euclidean radius of each valid point."""
    # In units of a power of two near the radius, squares neither overflow nor round differently.
    tiny = jnp.finfo(f.dtype).tiny
    exponent = jnp.frexp(jnp.clip(radius, tiny, 1 / (4 * tiny)))[1]
    scale = jnp.ldexp(jnp.ones_like(radius), -exponent)

    def near(other: Any, own: Any) -> Array:
        squares = (((a - b) * scale) ** 2 for a, b in zip(other, own, strict=True))
        return sum(squares) <= (radius * scale) ** 2

    columns = jnp.unstack(jnp.where(valid[None, :], f.T, jnp.inf))
    return jnp.where(valid, count_related(near, columns) - 1, 0)
