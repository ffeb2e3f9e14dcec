"""The loop that advances a group of runs of a JAX problem."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmopso.algorithms.optimizer import EVALUATE, Optimizer, State, generation_key
from jaxmopso.engine.log import rewound
from jaxmopso.engine.states import with_key, with_key_data
from jaxmopso.kernels.once import tied_to
from jaxmopso.model.functions import Functions
from jaxmopso.model.gradients import evaluate_aiming
from jaxmopso.pareto.archives.growth import archives_in
from jaxmopso.swarm.findings import Findings


def step(algorithm: Optimizer, functions: Functions, data: Any, state: State) -> State:
    """One generation of one run."""
    key = generation_key(state.key, state.generation, EVALUATE)
    values, gradients = evaluate_aiming(
        functions, data, algorithm.ask(state), key, algorithm._aims(state)
    )
    violation = None if state.space.no_violation is None else values.violation
    findings = Findings(values.inequalities, values.equalities, gradients)
    return algorithm._tell(state, values.f, violation, findings)


def advance(
    algorithms: Optimizer, functions: Functions, data: Any, states: State, until: Array
) -> State:
    """Step one device's runs (runs, ...) to generation `until`, or until an archive must grow."""
    alone = len(states.generation) == 1
    if alone:
        # Without vmap each loop and branch inside costs only what this run needs.
        algorithms, states = jax.tree.map(lambda leaf: leaf[0], (algorithms, states))
    move = step if alone else jax.vmap(step, in_axes=(0, None, None, 0))

    def unfinished(states: State) -> Array:
        full = jnp.array([archive.needs_room for archive in archives_in(states)], bool).any()
        return (states.generation < until).all() & ~full

    def generation(states: State) -> State:
        states, settings = tied_to(states, algorithms)
        return move(settings, functions, data, states)

    states = lax.while_loop(unfinished, generation, with_key(rewound(states)))
    states = with_key_data(states)
    return jax.tree.map(lambda leaf: leaf[None], states) if alone else states
