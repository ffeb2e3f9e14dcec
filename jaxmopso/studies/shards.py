"""Which share of a study a process takes, from `I/N` or from Slurm's variables."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxmopso.model.checks import whole_number
from jaxmopso.studies import slurm
from jaxmopso.studies.limits import MOST_SHARDS


class Split(NamedTuple):
    """How work is divided: among `jobs` shards or array indices, and `tasks` tasks of each.

    Attributes:
        indices: the first index and the step of the job array, if it is one.
    """

    jobs: int = 1
    tasks: int = 1
    indices: tuple[int, int] | None = None

    @property
    def size(self) -> int:
        return self.jobs * self.tasks

    @property
    def array(self) -> range:
        """The indices of the job array."""
        first, step = self.indices or (0, 1)
        return range(first, first + step * self.jobs * bool(self.indices), step)

    def owner(self, batch: int) -> str:
        """What to submit again to get this batch done."""
        if self.array:
            return f"array index {self.array[batch % self.jobs]}"
        return f"shard {batch % self.size + 1}/{self.size}" if self.size > 1 else ""


class Shard(NamedTuple):
    """Takes the batches whose number leaves this remainder by the size of the split."""

    remainder: int = 0
    split: Split = Split()

    def takes(self, batch: int) -> bool:
        return batch % self.split.size == self.remainder

    def __str__(self) -> str:
        name, array = f"shard {self.remainder + 1}/{self.split.size}", self.split.array
        if not array:
            return name
        step = f":{array.step}" if array.step > 1 else ""
        return f"{name} ({self.split.owner(self.remainder)} of {array[0]}-{array[-1]}{step})"


def read_shard(shard: Any) -> Shard:
    """The shard "I/N" or (I, N). 0/N is N/N, so counting from 0 or from 1 covers the study."""
    text = "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not int(match[1]) <= int(match[2]) > 0:
        raise ValueError(f"shard must be I/N with I from 1 to N, such as 2/8, not {shard!r}.")
    count = whole_number("The number of shards", int(match[2]), maximum=MOST_SHARDS)
    return Shard((int(match[1]) - 1) % count, Split(count))


def slurm_shard(environment: Mapping[str, str], earlier: Split) -> Shard:
    """This task's shard of a job array, of `srun`, or of `srun` within an array.

    An array that lies within the `earlier` one is a resubmission: each index keeps its share.
    """
    task, tasks = slurm.step_task(environment)
    index, array = slurm.array_task(environment, earlier.array)
    if not array:
        return Shard(task, Split(1, tasks))
    # An index keeps the same batches whatever the number of its tasks.
    split = Split(len(array), tasks, (array.start, array.step))
    return Shard(array.index(index) + len(array) * task, split)
