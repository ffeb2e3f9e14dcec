"""Leaps: moves that start from a particle's guide rather than from where the particle is.

Positions are (n, n_var). `each` (n, n_var) holds a uniform number for every component, and the
other random arguments (n, 1) hold one for every particle.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmopso.pareto.draw import draw_columns
from jaxmopso.swarm.box import Box

_SWAPPED = 0.45
_EVEN_SHARE = 0.3
_MEMORY = 500  # Evaluations after which a result counts 1/e as much.
_WANTED_SUCCESS = 0.25
_RADII = (1e-6, 0.3)


def swap(guide: Array, neighbour: Array, each: Array) -> Array:
    """The guide, with nearly half of its variables taken from a neighbour."""
    return jnp.where(each < _SWAPPED, neighbour, guide)


def stride(guide: Array, head: Array, tail: Array, length: Array) -> Array:
    """The guide plus 0.3 to 0.8 of the difference between two neighbours."""
    return guide + (0.3 + 0.5 * length) * (head - tail)


def scatter(guide: Array, neighbour: Array, way: Array, reach: Array, each: Array) -> Array:
    """A point up to half-way to a neighbour, with every variable moved by up to its `reach`."""
    return guide + way / 2 * (neighbour - guide) + reach * (2 * each - 1)


def kick(box: Box, scale: Any, which: Array, size: Array, spread: Array) -> Array:
    """A step (n, n_var) in one variable that is not fixed.

    It is Laplace distributed. Its own scale is a fraction of the variable's range, log-uniform
    over a factor of ten about `scale`.
    """
    variable = draw_columns(which[:, 0], (box.span > 0).astype(which.dtype))
    signed = 2 * size - 1
    laplace = jnp.sign(signed) * jnp.log(jnp.maximum(jnp.abs(signed), jnp.finfo(size.dtype).eps))
    step = scale * 10 ** (spread - 0.5) * laplace * box.span
    return jnp.where(variable[:, None] == jnp.arange(step.shape[1])[None, :], step, 0)


class Record(NamedTuple):
    """Fading sums (kinds,) of how often each kind of move was tried, and what it earned."""

    tried: Array
    earned: Array

    def updated(self, made: Array, gain: Array) -> "Record":
        """The record after the moves flagged in `made` (kinds, n) brought these gains (n,)."""
        fade = jnp.exp(-len(gain) / _MEMORY)
        # The root keeps one lucky move from deciding the shares.
        earned = jnp.where(made, jnp.sqrt(gain)[None, :], 0).sum(axis=1)
        return Record(fade * self.tried + made.sum(axis=1), fade * self.earned + earned)

    def shares(self, weights: Array, adaptation: Any) -> Array:
        """Probabilities (kinds,): 30% by the weights alone, so that no kind dies out, and the
        rest by the weights times the earnings per try to the power `adaptation`."""
        rate = (self.earned + 1e-6) / (self.tried + 1)
        merit = weights * (rate / jnp.where(weights > 0, rate, 0).max()).clip(max=1) ** adaptation
        return _EVEN_SHARE * weights / weights.sum() + (1 - _EVEN_SHARE) * merit / merit.sum()


def adapted_radius(radius: Array, scattered: Array, gain: Array) -> Array:
    """The radius widened if over a quarter of the flagged moves (n,) gained, else narrowed."""
    surplus = jnp.where(scattered, (gain > 0) - _WANTED_SUCCESS, 0).sum()
    return jnp.clip(radius * jnp.exp(surplus / jnp.maximum(scattered.sum(), 10)), *_RADII)
