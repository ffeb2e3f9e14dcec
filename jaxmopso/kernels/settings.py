"""JAX's settings, carried from the calling thread to others.

A block such as `with jax.default_matmul_precision(...)` holds for its own thread only. JAX has no
public way to list such blocks, so this module reads its table of settings.
"""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

from jax._src import config

# A run is one compiled loop, which has no form without `jit`.
_FIXED = {"jax_disable_jit": False}


def current_settings() -> dict[str, Any]:
    """Every setting, as this thread sees it."""
    return {name: state.value for name, state in config.config_states.items()} | _FIXED


@contextlib.contextmanager
def under(settings: dict[str, Any]) -> Iterator[None]:
    """A block in which this thread has these settings."""
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            state = config.config_states[name]
            if state.value != value:
                stack.enter_context(state(value))
        yield


def settings_key() -> Hashable:
    """The settings on which a compiled program depends, as `jax.jit` itself counts them."""
    return config.trace_context()


def environment_for_children() -> dict[str, str]:
    """Variables for a process whose function may use JAX: our precision, and no claim on a GPU."""
    precision = str(int(config.enable_x64.value))
    return {"JAX_ENABLE_X64": precision, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
