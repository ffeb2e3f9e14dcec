"""Random numbers, and draws in proportion to weights."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmopso.kernels import bits, windows
from jaxmopso.kernels.once import computed_once

_GROUP = 32


def uniform(key: Array, shape: tuple[int, ...]) -> Array:
    """The numbers of `jax.random.uniform`, drawn in one flat pass, which a CPU vectorises."""
    return computed_once(jax.random.uniform(key, (math.prod(shape),))).reshape(shape)


def draw_packed(key: Array, words: Array, weights: Array, extent: Array | None, n: int) -> Array:
    """For each of n particles a member (n,) whose packed row holds it, by weights (members,).

    A particle that no weighted row holds draws from all members. The draw descends from windows
    to groups to members, so it takes three random numbers per particle however many there are.
    """
    capacity = len(weights)
    width = min(windows.WINDOW, -(-capacity // _GROUP) * _GROUP)
    weights = jnp.pad(weights, (0, -capacity % width))
    words = jnp.pad(words, ((0, 0), (0, -capacity % width)))
    n_windows = len(weights) // width

    def weigh(start: Any, size: int, masses: tuple[Array, Array]) -> tuple[Array, Array]:
        own = windows.read(weights, start, size).reshape(-1, width)
        rows = windows.read(words, start, size, axis=1).reshape(len(words), -1, width)
        found = bits.weigh(rows, own, n), own.sum(axis=1)
        return windows.write(masses, found, start // width)

    nothing = jnp.zeros((n_windows, n)), jnp.zeros(n_windows)
    masked, whole = windows.over_windows(weigh, len(weights), extent, nothing)
    masked = masked.T
    guided = masked.max(axis=1, keepdims=True) > 0

    chance = uniform(key, (3, n))
    window = draw_columns(chance[0], jnp.where(guided, masked, whole[None, :]))
    bit, word = np.divmod(np.arange(n, dtype=np.uint32), np.uint32(len(words)))
    own_words = words.reshape(len(words), n_windows, width)[word, window]
    allowed = ~guided | ((own_words >> bit[:, None]) & 1 != 0)
    inside = jnp.where(allowed, weights.reshape(n_windows, width)[window], 0).reshape(n, -1, _GROUP)
    group = draw_columns(chance[1], jnp.matmul(inside, jnp.ones(_GROUP), precision="highest"))
    member = draw_columns(chance[2], inside[np.arange(n), group])
    return window * width + group * _GROUP + member


def draw_columns(chance: Array, weights: Array) -> Array:
    """Invert the distribution in each row of weights (n, k) at the uniforms `chance` (n,).

    The result (n,) is a column of positive weight, whatever the rounding; 0 if there is none.
    """
    total = jnp.cumsum(weights, axis=1)
    reached = (total - weights <= chance[:, None] * total[:, -1:]) | (total == weights)
    columns = jnp.arange(weights.shape[1], dtype=jnp.int32)[None, :]
    return jnp.where(reached & (weights > 0), columns, 0).max(axis=1)
