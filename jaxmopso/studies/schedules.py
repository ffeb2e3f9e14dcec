"""The schedules that a study file can hold."""

import dataclasses
from typing import Any

import jax.numpy as jnp

from jaxmopso.model.checks import choose, real_number, whole_number

KEYS = ("schedule", "start", "end", "generations")
_SHAPES = ("linear", "cosine", "exponential")


@dataclasses.dataclass(frozen=True)
class Ramp:
    """Goes from `start` at generation 0 to `end` at `generations`, and stays there."""

    shape: str
    start: float
    end: float
    generations: int

    @classmethod
    def read(cls, table: dict[str, Any]) -> "Ramp":
        """Check a table whose keys are among `KEYS`."""
        if lacking := [key for key in KEYS if key not in table]:
            raise ValueError(
                f"The schedule lacks {', '.join(lacking)}. Write "
                '{schedule = "linear", start = 0.9, end = 0.4, generations = 100}.'
            )
        ramp = cls(
            choose("schedule", table["schedule"], _SHAPES),
            real_number("start", table["start"]),
            real_number("end", table["end"]),
            whole_number("generations", table["generations"], maximum=2**31 - 1),
        )
        if ramp.shape == "exponential" and ramp.start * ramp.end <= 0:
            raise ValueError(f"The schedule {ramp} cannot reach or cross 0. Use a linear one.")
        return ramp

    def __call__(self, generation: Any) -> Any:
        done = jnp.minimum(generation, self.generations).astype(float) / self.generations
        if self.shape == "exponential":
            return self.start * (self.end / self.start) ** done
        if self.shape == "cosine":
            done = (1 - jnp.cos(jnp.pi * done)) / 2
        return (1 - done) * self.start + done * self.end

    def __str__(self) -> str:
        return f"{self.shape} {self.start:.12g} to {self.end:.12g} over {self.generations}"
