"""The stored form of a state: plain arrays, with archives cut short and the key as raw data."""

from typing import Any

import jax
import numpy as np

from jaxmopso.algorithms.optimizer import Optimizer, State, _read_violation
from jaxmopso.engine.compiled.programs import Recipe, program
from jaxmopso.engine.known import Known
from jaxmopso.engine.seeds import GENERATOR, key_data
from jaxmopso.kernels.hardware import is_large
from jaxmopso.model.calls import in_slots
from jaxmopso.model.space import Space
from jaxmopso.pareto.archives.growth import archives_in, resized, room_to_grow, slots_in_use
from jaxmopso.swarm.findings import Findings


def as_arrays(algorithm: Optimizer) -> Optimizer:
    """The optimiser with its numbers in the working precision."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    return jax.tree.map(lambda number: np.asarray(number, dtype), algorithm)


def with_key(state: State) -> State:
    """A stored state with its key made usable."""
    return state._replace(key=jax.random.wrap_key_data(state.key, impl=GENERATOR))


def with_key_data(state: State) -> State:
    """A state with its key made storable."""
    return state._replace(key=jax.random.key_data(state.key))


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
    return _returned(resized(state, lambda archive: 0, jax.numpy))


def _tell(algorithm: Optimizer, state: State, f: Any, violation: Any, findings: Findings) -> Any:
    violation = _read_violation(violation, state)
    return _returned(algorithm._tell(with_key(state), f, violation, findings))


def _returned(state: State) -> Any:
    """The space never changes, and may hold a user's objects, which a cache should not keep."""
    return with_key_data(state)._replace(space=None)  # type: ignore[arg-type]


def asked(state: State) -> np.ndarray:
    """The points (n, n_var) that a stored state wants evaluated."""
    return state.space.decode(np.asarray(state.x), np)


def told(algorithm: Optimizer, state: State, f: Any, violation: Any, findings: Findings) -> State:
    """The stored state after one `tell`, with its archives grown as needed."""
    if not algorithm._reads_findings:
        findings = Findings(equalities=findings.equalities)
    if any(slots_in_use(a) + a.intake > a.points.size for a in archives_in(state)):
        state = resized(jax.tree.map(np.asarray, state), room_to_grow)
    with jax.enable_x64(state.x.dtype == np.float64):
        f, violation = (np.asarray(values, state.x.dtype) for values in (f, violation))
        arguments = as_arrays(algorithm), state, f, violation, findings
        recipe = Recipe(_tell, threaded=is_large(state.x.size))
        new = program(recipe, arguments)(*arguments)
    # The host reads these counts often, and a JAX array is slow to read.
    counts = {name: np.asarray(getattr(new, name)) for name in ("generation", "failures")}
    return new._replace(space=state.space, **counts)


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
