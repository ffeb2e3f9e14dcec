"""How each kind of device is best used, and how a program is compiled for it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
from jax import Array, lax
from jax.extend.core import jaxprs_in_params

from jaxmopso.kernels import forms

_SMALL_ARRAY = 2**16


class Traits(NamedTuple):
    """What the engine needs to know of a device.

    Attributes:
        batches_runs: it takes many runs at once under `vmap`, since one launch then serves all.
            Otherwise each core takes one run, whose cost follows its own archive and whose result
            cannot depend on the batch.
        own_memory: its arrays do not lie in the host's memory.
    """

    batches_runs: bool
    own_memory: bool


def traits(device: Any) -> Traits:
    """Those of this device. A CPU that runs the GPU's forms also batches its runs."""
    return Traits(forms.form_of(device) == forms.GPU, own_memory=device.platform != "cpu")


def is_out_of_memory(error: BaseException) -> bool:
    """Whether a device ran out of memory. JAX raises that under more than one type."""
    from_jax = isinstance(error, jax.errors.JaxRuntimeError | ValueError)
    return from_jax and ("RESOURCE_EXHAUSTED" in str(error) or "Out of memory" in str(error))


def compile_for(
    devices: Sequence[Any], program: Any, arguments: Any, objective: Callable[[], Any]
) -> Any:
    """Compile a jitted program for arguments of these shapes. `objective` gives its jaxpr."""
    on_cpu = devices[0].platform == "cpu"
    if jax.__version_info__ >= (0, 12) or (len(devices) == 1 and on_cpu):
        lowered = program.lower(*arguments)
    else:
        lowered = program.trace(*arguments).lower(_private_parameters=_without_mulhi())
    # Handing pieces of small operations to other threads costs more than it saves, above all when
    # the other cores have runs of their own. A large objective does gain from it.
    one_thread = on_cpu and _largest_array(objective()) <= _SMALL_ARRAY
    unsplit: dict[str, str | bool] = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    return lowered.compile(unsplit if one_thread else None)


def _largest_array(jaxpr: Any) -> int:
    made = (value for operation in operations(jaxpr) for value in operation.outvars)
    return max(getattr(value.aval, "size", 0) for value in (jaxpr.invars[-2], *made))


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
