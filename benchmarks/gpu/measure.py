"""The cost of one generation of a case."""

import contextlib
import statistics
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np
from jax import lax

import jaxmopso as mo
from benchmarks.gpu.cases import Case
from benchmarks.gpu.compiler import Program, compile_for_h100
from jaxmopso.algorithms.catalogue import make_algorithm
from jaxmopso.engine import loop
from jaxmopso.engine.plan import Plan
from jaxmopso.engine.seeds import key_data
from jaxmopso.engine.states import as_arrays, first_state
from jaxmopso.kernels import forms
from jaxmopso.kernels.slots import grown_capacity
from jaxmopso.pareto.archives.growth import resized

# Read-backs are counted in a batch of this many runs, over this many generations.
RUNS, GENERATIONS = 4, 40


class Figures(NamedTuple):
    """Per generation. `own_loop` is whether the loop over generations is itself open."""

    kernels: int
    open_loops: int
    read_backs: int | None
    moved_mb: float
    scratch_mb: float
    state_mb: float
    own_loop: bool


def minimize_loop(algorithms: Any, plan: Plan, states: Any, until: int) -> tuple[Any, Any]:
    """The loop that `minimize` runs on one device, jitted, and its arguments."""
    arguments = algorithms, plan.functions, plan.problem.data, states, np.int32(until)
    return jax.jit(loop.advance, donate_argnums=3), arguments


def measure(case: Case) -> tuple[Figures, str]:
    """A case's figures, and the text of its program."""
    algorithm = make_algorithm(case.optimiser, case.settings)
    plan = Plan.read(mo.problems.dtlz2(n_obj=case.n_obj, n_var=12), algorithm)
    with forms.using(forms.GPU):
        shapes = jax.eval_shape(lambda: _new_runs(algorithm, plan, case.runs, case.members))
        compiled = compile_for_h100(*minimize_loop(shapes[0], plan, shapes[1], 1))
        text, memory = compiled.as_text(), compiled.memory_analysis()
        cost, own_loop = Program(text).innermost_pass("jit(evaluate_")
        # An open loop reads its condition once more than it has passes.
        read_backs = cost.open_loops if case.runs > 1 or not cost.open_loops else None
        if read_backs:
            read_backs += _typical_passes(algorithm, plan)
    sizes = cost.moved, memory.temp_size_in_bytes, memory.argument_size_in_bytes
    megabytes = (round(size / 1e6, 1) for size in sizes)
    return Figures(cost.kernels, cost.open_loops, read_backs, *megabytes, own_loop), text


def _new_runs(algorithm: Any, plan: Plan, runs: int, members: int) -> tuple[Any, Any]:
    """Optimisers and states (runs, ...), with the capacity that `minimize` gives such archives."""

    def capacity(archive: Any) -> int:
        # An archive per particle gains at most a point in a generation.
        held = members if archive.extent.ndim == 0 else GENERATIONS
        return grown_capacity(archive.first_capacity, held, archive.intake)

    def new_run(key: Any) -> tuple[Any, Any]:
        state = first_state(as_arrays(algorithm), key, plan.space, None)
        return as_arrays(algorithm), resized(state, capacity, jax.numpy)

    return jax.vmap(new_run)(np.stack([key_data(seed) for seed in range(runs)]))


def _typical_passes(algorithm: Any, plan: Plan) -> int:
    """The passes of all open loops within the median generation, as run on the CPU."""
    room = GENERATIONS * plan.per_generation
    algorithms, states = jax.jit(lambda: _new_runs(algorithm, plan, RUNS, room))()
    by_generation = []
    with counting_passes() as passes:
        for generation in range(1, GENERATIONS + 1):
            program, arguments = minimize_loop(algorithms, plan, states, generation)
            states = jax.block_until_ready(program(*arguments))
            jax.effects_barrier()
            # One pass is that of the loop over generations.
            by_generation.append(len(passes) - 1)
            passes.clear()
    return statistics.median_high(by_generation)


@contextlib.contextmanager
def counting_passes() -> Iterator[list[None]]:
    """A list that gains an entry at each pass of any open loop that the block traces."""
    passes: list[None] = []
    while_loop, fori_loop = lax.while_loop, lax.fori_loop

    def noted(body: Any) -> Any:
        def one_pass(*carry: Any) -> Any:
            jax.debug.callback(lambda: passes.append(None))
            return body(*carry)

        return one_pass

    def counted_while(condition: Any, body: Any, start: Any) -> Any:
        return while_loop(condition, noted(body), start)

    def counted_fori(lower: Any, upper: Any, body: Any, start: Any, **options: Any) -> Any:
        is_open = any(isinstance(bound, jax.core.Tracer) for bound in (lower, upper))
        return fori_loop(lower, upper, noted(body) if is_open else body, start, **options)

    jax.clear_caches()
    with mock.patch.multiple(lax, while_loop=counted_while, fori_loop=counted_fori):
        try:
            yield passes
        finally:
            jax.clear_caches()
