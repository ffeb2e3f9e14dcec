"""Compiling the loop for the devices at hand."""

import functools
import threading
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax import Array, lax
from jax.extend.core import jaxprs_in_params
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxmopso.algorithms.optimizer import State
from jaxmopso.engine.loop import advance
from jaxmopso.engine.run import GENERATOR
from jaxmopso.model.functions import Functions, evaluate_traced

_BY_RUN, _SHARED = PartitionSpec("runs"), PartitionSpec()
_COMPILING = threading.Lock()
_SMALL_ARRAY = 2**16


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
        program = _compiled(devices, structure, shapes)
    return program(*arguments)


@functools.lru_cache(maxsize=64)
def _compiled(devices: tuple[Any, ...], structure: Any, shapes: tuple[Any, ...]) -> Any:
    by_run, shared = shardings(devices)
    specs = (_BY_RUN, _SHARED, _SHARED, _BY_RUN, _SHARED)
    spread = jax.shard_map(
        advance, mesh=by_run.mesh, in_specs=specs, out_specs=_BY_RUN, check_vma=False
    )
    placed = (by_run, shared, shared, by_run, shared)
    program = jax.jit(spread, in_shardings=placed, out_shardings=by_run, donate_argnums=3)
    arguments = structure.unflatten([jax.ShapeDtypeStruct(*shape) for shape in shapes])
    on_cpu = devices[0].platform == "cpu"
    if jax.__version_info__ >= (0, 12) or (len(devices) == 1 and on_cpu):
        lowered = program.lower(*arguments)
    else:
        lowered = program.trace(*arguments).lower(_private_parameters=_without_mulhi())
    # Handing pieces of small operations to other threads costs more than it saves, above all when
    # the other cores have runs of their own. A large objective does gain from it.
    one_thread = on_cpu and _largest_evaluated_array(*arguments[1:4]) <= _SMALL_ARRAY
    unsplit: dict[str, str | bool] = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    return lowered.compile(unsplit if one_thread else None)


def _largest_evaluated_array(functions: Functions, data: Any, states: State) -> int:
    x = jax.ShapeDtypeStruct(states.x.shape[1:], states.x.dtype)
    key = jax.eval_shape(functools.partial(jax.random.key, 0, impl=GENERATOR))
    program = evaluate_traced.trace(functions, data, x, key).jaxpr.jaxpr
    sizes = (getattr(value.aval, "size", 0) for op in operations(program) for value in op.outvars)
    return max([x.size, *sizes])


def operations(jaxpr: Any) -> Iterator[Any]:
    """Every operation of a traced program. Of a kernel with two forms, the accelerator's."""
    for operation in jaxpr.eqns:
        yield operation
        inner = list(jaxprs_in_params(operation.params))
        for branch in inner[-1:] if operation.params.get("branches_platforms") else inner:
            yield from operations(branch)


def _without_mulhi() -> Any:
    """Before JAX 0.12 the partitioner cannot read `mulhi`, which Philox needs. This lowers it
    to plain products of 16-bit halves, with the same result."""
    from jax._src.interpreters import mlir

    def high_word(a: Array, b: Array) -> Array:
        (a1, a0), (b1, b0) = ((v >> 16, v & 0xFFFF) for v in (a, b))
        middle = a1 * b0 + (a0 * b0 >> 16)
        return a1 * b1 + (middle >> 16) + ((a0 * b1 + (middle & 0xFFFF)) >> 16)

    rule = mlir.lower_fun(high_word, multiple_results=False)
    return mlir.LoweringParameters(override_lowering_rules=((lax.mulhi_p, rule),))
