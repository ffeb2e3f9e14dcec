"""The constraints of a JAX problem at points that a run has found or been given."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmopso.engine.compiled.programs import Recipe, default_devices, program
from jaxmopso.model.functions import Functions
from jaxmopso.model.tracing import evaluate_traced


def constraints_at(
    functions: Functions, data: Any, x: np.ndarray, at_once: int
) -> tuple[np.ndarray, np.ndarray]:
    """The violations (n,) and the constraints' values (n, k) at points (n, n_var), on the host.

    Any count of points shares one program, from which objectives that stand apart are dropped.
    """
    count = max(1, -(-len(x) // at_once))
    padded = np.resize(x, (count, at_once, x.shape[1])).astype(jnp.result_type(float))
    data = jax.device_put(data, default_devices()[0])
    limits = program(Recipe(_limits, (functions,)), (data, padded[0]))
    parts = [limits(data, part) for part in padded]
    violation, values = (np.concatenate(each, dtype=float) for each in zip(*parts, strict=True))
    # What a noisy function returns beside its objectives cannot be had a second time.
    if functions.stochastic and any(s and not callable(s) for s in functions.sources.values()):
        values = np.full_like(values, np.nan)
    return violation[: len(x)], values[: len(x)]


def _limits(functions: Functions, data: Any, x: Array) -> tuple[Array, Array]:
    return evaluate_traced(functions, data, x, jax.random.key(0))[1:3]
