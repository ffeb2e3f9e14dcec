"""One seed's progress, held on the host between spells on a device."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxmopso import indicators
from jaxmopso.algorithms.optimizer import Optimizer, State
from jaxmopso.algorithms.space import Space
from jaxmopso.engine.history import Record
from jaxmopso.engine.plan import Plan
from jaxmopso.pareto.archives.growth import resized, slots_in_use
from jaxmopso.results.front import Front

# A run stagnates when its normalised hypervolume gains less than this between two checks.
_LEAST_GAIN = 1e-4
# A quarter of the default generator's cost on a CPU, where random numbers take much of a step.
GENERATOR = "philox2x32"


@dataclasses.dataclass(frozen=True)
class Run:
    """A run is replaced, never changed, so an interrupt always finds it whole.

    Attributes:
        state: NumPy arrays, with archives cut to the slots in use and the key as raw data.
        records: the history so far.
        cause: what the first failed call of a host function raised.
        landmark: minimised objectives, then violation (n, n_obj + 1), of the front at the last
            check for stagnation.
        stagnant: whether that check ended the run.
    """

    algorithm: Optimizer
    seed: int
    state: State
    records: tuple[Record, ...] = ()
    cause: str = ""
    landmark: np.ndarray | None = None
    stagnant: bool = False

    @classmethod
    def begin(cls, algorithm: Optimizer, seed: int, space: Space, start: Any) -> "Run":
        """A run that has evaluated nothing yet."""
        state = first_state(as_arrays(algorithm), np.uint32(seed), space, start)
        return cls(algorithm, seed, jax.tree.map(np.asarray, state))

    @property
    def steps(self) -> int:
        """How many swarms it has evaluated."""
        return int(self.state.generation)

    def front(self, plan: Plan) -> Front:
        return self.algorithm.front(self.state, plan.problem)

    def parked(self, state: State) -> "Run":
        """This run at a later state, copied off the device."""
        state = resized(jax.tree.map(np.asarray, state), slots_in_use)
        return dataclasses.replace(self, state=jax.tree.map(_owned, state))

    def observed(self, state: State, plan: Plan) -> "Run":
        """This run with whatever record or check of stagnation is due at `state`."""
        generation, run = int(state.generation) - 1, self
        if plan.recorder.names and generation % plan.recorder.every == 0:
            record = plan.recorder.record(self.algorithm, state, plan.problem)
            run = dataclasses.replace(run, records=(*run.records, record))
        if plan.stagnation and generation % plan.stagnation == 0:
            front = self.algorithm.front(state, plan.problem)
            landmark = np.column_stack([front._minimised(), front.violation])
            stagnant = self.landmark is not None and not _gained(self.landmark, landmark)
            run = dataclasses.replace(run, landmark=landmark, stagnant=stagnant)
        return run


def next_observation(steps: int, plan: Plan) -> int:
    """The next count of steps, after `steps`, at which `Run.observed` has work."""
    periods = (plan.recorder.every if plan.recorder.names else None, plan.stagnation)
    return min((steps + 1 + -steps % period for period in periods if period), default=plan.steps)


def _gained(before: np.ndarray, after: np.ndarray) -> bool:
    if len(before) == 0 or len(after) == 0:
        return len(after) > 0
    if after[0, -1] != before[0, -1]:
        return bool(after[0, -1] < before[0, -1])
    both = np.vstack([before, after])[:, :-1]
    old, new = (indicators.normalized_hypervolume(f[:, :-1], both) for f in (before, after))
    return new - old >= _LEAST_GAIN


def _owned(array: np.ndarray) -> np.ndarray:
    return array if array.flags.owndata else array.copy()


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


@jax.jit
def first_state(algorithm: Optimizer, seed: Any, space: Space, start: Any) -> State:
    """The stored form of a new run's state."""
    state = algorithm._init(jax.random.key(seed, impl=GENERATOR), space, start)
    return with_key_data(resized(state, lambda archive: 0, jax.numpy))
