"""The variables here are those that Slurm 22.05 sets; benchmarks/studies/slurm.sh runs it."""

import os
import types

import psutil
import pytest

from jaxmopso.studies.slurm import share_gpu_memory, step_task


def task(**changes):
    values = {"STEP_NUM_TASKS": 4, "STEP_TASKS_PER_NODE": 4, "GTIDS": "0,1,2,3", "PROCID": 0}
    return {f"SLURM_{name}": str(value) for name, value in (values | changes).items()}


@pytest.fixture
def started_by(monkeypatch):
    """Makes process 1 a task that Slurm's daemon started, and that started this process."""

    def make(command, step="0", terminal=None, group=1):
        daemon = types.SimpleNamespace(cmdline=lambda: [f"slurmstepd: [7.{step}]"])
        parent = types.SimpleNamespace(
            pid=1, cmdline=command.split, terminal=lambda: terminal, parent=lambda: daemon
        )
        monkeypatch.setattr(psutil.Process, "parents", lambda _: [parent])
        monkeypatch.setattr(os, "getpgid", lambda pid: pid or group, raising=False)

    return make


@pytest.mark.parametrize(
    ("process", "changes", "tasks"),
    [
        (("bash", "0", "/dev/pts/0", 2), {"PTY_PORT": 1}, 1),
        (("bash slurm_script", "batch"), {"PTY_PORT": 1, "GTIDS": 0}, 1),
        (("uv run jaxmopso", "batch"), {"GTIDS": 0, "STEP_TASKS_PER_NODE": "1(x4)"}, 1),
        (("tmux",), {"PTY_PORT": 1, "TASK_PID": 2**30}, 1),
        (("uv run jaxmopso",), {}, 4),
        (("uv run jaxmopso",), {"GTIDS": 0, "STEP_TASKS_PER_NODE": "1(x4)"}, 4),
        (("timeout 1h jaxmopso", "1", None, 2), {"PTY_PORT": 1}, 4),
        (("bash wrapper.sh", "0", "/dev/pts/0"), {"PTY_PORT": 1}, 4),
        (("a container",), {"TASK_PID": 2**30}, 4),
    ],
    ids=str,
)
def test_only_tasks_that_all_run_the_command_divide_it(started_by, process, changes, tasks):
    started_by(*process)
    assert step_task(task(**{"TASK_PID": 1} | changes)) == (0, tasks)


def test_srun_typed_in_an_interactive_shell_has_real_tasks():
    assert step_task(task(PTY_PORT=1, TASK_PID=os.getpid())) == (0, 4)
    assert step_task(task(PTY_PORT=1, PROCID=3)) == (3, 4)


@pytest.mark.parametrize(
    ("variables", "fraction"),
    [
        (task(GPUS_ON_NODE=1) | {"CUDA_VISIBLE_DEVICES": "0"}, "0.1875"),
        (task(GPUS_ON_NODE=2) | {"CUDA_VISIBLE_DEVICES": "0,1"}, "0.1875"),
        (task(GPUS_ON_NODE=2) | {"CUDA_VISIBLE_DEVICES": "1"}, "0.375"),
        (task(GPUS_ON_NODE=4) | {"CUDA_VISIBLE_DEVICES": "3"}, None),
        (task(GPUS_PER_TASK=1), None),
        (task(PTY_PORT=1), None),
        (task() | {"XLA_CLIENT_MEM_FRACTION": "0.1"}, None),
        ({}, None),
    ],
)
def test_tasks_that_see_one_gpu_divide_its_memory(variables, fraction):
    share_gpu_memory(variables)
    assert variables.get("XLA_PYTHON_CLIENT_MEM_FRACTION") == fraction
