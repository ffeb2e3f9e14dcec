"""The cores, devices and memory at hand, and how many runs they take at once."""

import math
from typing import Any, NamedTuple

import jax

from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.engine.machine import host_memory, usable_cores
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.precision import precision_for
from jaxmopso.engine.seeds import key_data
from jaxmopso.engine.states import as_arrays, first_state
from jaxmopso.kernels.hardware import traits
from jaxmopso.pareto.archives.growth import archives_in

# A state, its update, and temporary arrays of the same order.
_COPIES = 4


class MemoryLimitError(MemoryError, ValueError):
    """The runs asked for do not fit in memory."""


class Layout(NamedTuple):
    """A group is `width` runs on each device; `workers` threads each drive one group at a time."""

    devices: tuple[Any, ...]
    width: int
    workers: int

    @property
    def group_size(self) -> int:
        return self.width * len(self.devices)


def choose_layout(algorithm: Optimizer, plan: Plan, n_runs: int) -> Layout:
    """Spread the runs as widely as memory allows, or refuse if even one at a time cannot fit."""
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    chosen = jax.local_devices(backend=default) if isinstance(default, str | None) else [default]
    devices = tuple(plan.devices or chosen)[: 1 if plan.problem.host else n_runs]
    n, stored, history = plan.per_generation, 0.0, _history_bytes(plan)
    # Packed dominance matrices of the swarm against itself, before any array is shaped.
    running = float(n * n)
    memory = host_memory()
    if running + 32 * n * plan.problem.n_var < memory:
        with precision_for(plan.problem):
            state = first_state.eval_shape(
                as_arrays(algorithm), key_data(0), plan.space, plan.start
            )
        stored = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(state))
        running += _COPIES * stored + sum(map(_archive_bytes, archives_in(state)))
    else:
        running += 32 * n * plan.problem.n_var
    resting = n_runs * (stored + history)
    batches_runs, own_memory = traits(devices[0])
    room = 0.8 * _device_memory(devices[0]) if own_memory else memory - resting
    if resting > memory or running > room:
        raise MemoryLimitError(
            f"This call needs about {(resting + running) / 1e9:,.1f} GB of memory, and "
            f"{(room if own_memory else memory) / 1e9:,.1f} GB is available: {n_runs:,} runs of "
            f"{n:,} particles in {plan.problem.n_var:,} variables, with "
            f"{n_runs * history / 1e9:,.1f} GB of history. "
            "Lower swarm_size, run fewer seeds per call, or raise history_every."
        )
    fitting = int(min(room // running, n_runs))
    if not batches_runs:
        devices = devices[:fitting]
        return Layout(devices, 1, max(1, min(usable_cores(), fitting) // len(devices)))
    # Groups of equal size waste least on padding.
    groups = math.ceil(n_runs / (fitting * len(devices)))
    return Layout(devices, math.ceil(n_runs / (groups * len(devices))), 1)


def _device_memory(device: Any) -> float:
    return (device.memory_stats() or {}).get("bytes_limit", host_memory())


def _archive_bytes(archive: Any) -> float:
    x, f = archive.points[:2]
    slot = _COPIES * x.dtype.itemsize * (x.shape[-1] + f.shape[-1]) + archive.intake
    return math.prod(archive.extent.shape) * archive.first_capacity * slot


def _history_bytes(plan: Plan) -> float:
    if plan.open_ended or not plan.recorder.names:
        return 0
    path = 12 * plan.per_generation * plan.problem.n_var if plan.recorder.paths else 0
    return plan.steps / plan.recorder.every * (path + 300 * len(plan.recorder.names))
