"""The stored form of a state: plain arrays, with archives cut short and the key as raw data."""

from typing import Any

import jax
import numpy as np

from jaxmopso.algorithms.optimizer import Optimizer, State
from jaxmopso.engine import log
from jaxmopso.engine.compiled import generation
from jaxmopso.engine.compiled.programs import Recipe, program
from jaxmopso.engine.known import Known
from jaxmopso.engine.seeds import GENERATOR, key_data, with_key_data
from jaxmopso.kernels.hardware import is_large
from jaxmopso.model.calls import in_slots
from jaxmopso.model.space import Space
from jaxmopso.pareto.archives.growth import archives_in, resized, slots_in_use
from jaxmopso.swarm.findings import Findings


def as_arrays(algorithm: Optimizer) -> Optimizer:
    """The optimiser with its numbers in the working precision."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda number: np.asarray(number, dtype), algorithm)


def first_state(algorithm: Optimizer, seed: int, space: Space, start: Any) -> State:
    """The stored form of a new run's state."""
    arguments = _beginning(algorithm, seed, space, start)
    return program(Recipe(_begin), arguments)(*arguments)._replace(space=space)


def first_shapes(algorithm: Optimizer, space: Space, start: Any) -> State:
    """The shapes of that state but for its space, without making it."""
    return program(Recipe(_begin), _beginning(algorithm, 0, space, start)).out_info


def _beginning(algorithm: Optimizer, seed: int, space: Space, start: Any) -> tuple[Any, ...]:
    start = None if start is None else start.astype(space.signs.dtype)
    return as_arrays(algorithm), key_data(seed), space, start


def _begin(algorithm: Optimizer, key: Any, space: Space, start: Any) -> Any:
    state = algorithm._init(jax.random.wrap_key_data(key, impl=GENERATOR), space, start)
    # The space may hold a user's objects, which a cache should not keep.
    return with_key_data(resized(state, lambda archive: 0, jax.numpy))._replace(space=None)  # type: ignore[arg-type]


def asked(state: State) -> np.ndarray:
    """The points (n, n_var) that a stored state wants evaluated."""
    return state.space.decode(np.asarray(state.x), np)


def told(
    algorithm: Optimizer,
    state: State,
    f: Any,
    violation: Any,
    findings: Findings,
    ledgers: list[log.Ledger] | None = None,
) -> State:
    """The stored state after one `tell`, with its archives grown as needed.

    Given the `ledgers` of a state that has logs, it leaves the filing to the caller.
    """
    if ledgers is None and log.suits(algorithm, len(state.space.signs)):
        ledgers = log.ledgers_for(state)
        return log.filed(
            told(algorithm, log.with_logs(state), f, violation, findings, ledgers), ledgers
        )
    if not algorithm._reads_findings:
        findings = Findings(equalities=findings.equalities)
    growing = [archive for archive in archives_in(state) if not isinstance(archive, log.Log)]
    if any(slots_in_use(a) + a.intake > a.points.size for a in growing):
        state = resized(state, log.capacity_to_grow)
    f, violation = (np.asarray(values, state.x.dtype) for values in (f, violation))
    violation = np.where(np.isnan(violation), np.inf, np.maximum(violation, 0))
    evaluated = f, None if state.space.no_violation is None else violation, findings
    with jax.enable_x64(state.x.dtype == np.float64):
        algorithm = as_arrays(algorithm)
        packing = generation.packing_for(algorithm, state)
        run, evaluated = jax.tree.map(
            lambda a: a[None], (packing.packed((algorithm, state), np), evaluated)
        )
        arguments = run, np.ones(1, np.int32), evaluated
        recipe = Recipe(generation.advance, (packing, False), threaded=is_large(state.x.size))
        run, pages = program(recipe, arguments)(*arguments)
    for ledger, page in zip(ledgers or (), pages, strict=True):
        ledger.note(np.asarray(page)[0])
    return packing.unpacked([np.asarray(array)[0, ...] for array in run])[1]._replace(
        space=state.space
    )


def taught(algorithm: Optimizer, state: State, known: Known, kept: int) -> State:
    """A new run's state, once it has learnt from earlier evaluations.

    They count as no generation. The first `kept` positions of its swarm stay as they are.
    """
    (x, f, violation), n, learnt = known.lessons(), len(state.x), state
    count, equalities = state.space.box.limits
    given = known.constraints[:, : max(known.constraints.shape[1] - equalities, 0)]
    constraints = in_slots(given, count).astype(state.x.dtype)
    # The last swarm is the one that the particles fly on from, so it is a full one.
    for end in range(len(x), 0, -n)[::-1]:
        part = slice(max(end - n, 0), end)
        size = len(x[part])
        swarm: Any = np.concatenate([x[part], state.x[size:]]).astype(state.x.dtype)
        values, limits = (
            np.pad(each[part], ((0, n - size), (0, 0)), constant_values=np.nan)
            for each in (f, constraints)
        )
        findings = Findings(limits, skipped=np.arange(n) >= size, final=np.bool_(end == len(x)))
        excess = np.pad(violation[part], (0, n - size))
        learnt = told(algorithm, learnt._replace(x=swarm), values, excess, findings)
    # A few known points should not draw the whole first swarm to themselves.
    guided = (np.arange(n) < len(x)) & (np.arange(n) >= kept)
    positions: Any = np.where(guided[:, None], np.asarray(learnt.x), state.x)
    return state._replace(x=positions, memory=learnt.memory)
