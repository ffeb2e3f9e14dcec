"""Compiling the loop for the devices at hand."""

import functools
import threading
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxmopso.algorithms.optimizer import State
from jaxmopso.engine.loop import advance
from jaxmopso.engine.seeds import GENERATOR
from jaxmopso.kernels.hardware import compile_for
from jaxmopso.kernels.settings import settings_key
from jaxmopso.model.functions import Functions
from jaxmopso.model.tracing import evaluate_traced

_BY_RUN, _SHARED = PartitionSpec("runs"), PartitionSpec()
_COMPILING = threading.Lock()


@functools.cache
def shardings(devices: tuple[Any, ...]) -> tuple[NamedSharding, NamedSharding]:
    """How per-run arrays, and arrays that all runs share, lie on these devices."""
    mesh = Mesh(np.array(devices), ("runs",))
    return NamedSharding(mesh, _BY_RUN), NamedSharding(mesh, _SHARED)


def advance_on(devices: tuple[Any, ...], *arguments: Any) -> State:
    """`advance` with the runs spread over these devices, which exchange nothing."""
    leaves, structure = jax.tree.flatten(arguments)
    # Compiling by shape alone gives arrays from the host and from a device one program.
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    with _COMPILING:
        program = _compiled(devices, structure, shapes, settings_key())
    return program(*arguments)


@functools.lru_cache(maxsize=64)
def _compiled(
    devices: tuple[Any, ...], structure: Any, shapes: tuple[Any, ...], settings: Any
) -> Any:
    by_run, shared = shardings(devices)
    specs = (_BY_RUN, _SHARED, _SHARED, _BY_RUN, _SHARED)
    spread = jax.shard_map(
        advance, mesh=by_run.mesh, in_specs=specs, out_specs=_BY_RUN, check_vma=False
    )
    placed = (by_run, shared, shared, by_run, shared)
    program = jax.jit(spread, in_shardings=placed, out_shardings=by_run, donate_argnums=3)
    arguments = structure.unflatten([jax.ShapeDtypeStruct(*shape) for shape in shapes])
    return compile_for(devices, program, arguments, lambda: _objective(*arguments[1:4]))


def _objective(functions: Functions, data: Any, states: State) -> Any:
    x = jax.ShapeDtypeStruct(states.x.shape[1:], states.x.dtype)
    key = jax.eval_shape(functools.partial(jax.random.key, 0, impl=GENERATOR))
    return evaluate_traced.trace(functions, data, x, key).jaxpr.jaxpr
