"""JAX's settings and the choice of forms, carried from the calling thread to others.

A block such as `with jax.default_matmul_precision(...)` holds for its own thread only. JAX has no
public way to list such blocks, so this module reads its table of settings.
"""

import contextlib
from collections.abc import Hashable, Iterator
from typing import Any

from jax._src import config

from jaxmopso.kernels import forms

# A run is made of compiled programs, which have no form without `jit`.
_FIXED = {"jax_disable_jit": False}


def _states() -> dict[str, Any]:
    return config.config_states | {"jaxmopso_forms": forms.SETTING}


def current_settings() -> dict[str, Any]:
    """Every setting, as this thread sees it."""
    return {name: state.value for name, state in _states().items()} | _FIXED


@contextlib.contextmanager
def under(settings: dict[str, Any]) -> Iterator[None]:
    """A block in which this thread has these settings."""
    states = _states()
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            state = states[name]
            if state.value != value:
                stack.enter_context(state(value))
        yield


def settings_key() -> Hashable:
    """The settings on which a compiled program depends, as `jax.jit` itself counts them.

    The choice of forms is among them.
    """
    return config.trace_context()


def environment_for_children() -> dict[str, str]:
    """Variables for a process whose function may use JAX: our precision, and no claim on a GPU."""
    precision = str(int(config.enable_x64.value))
    return {"JAX_ENABLE_X64": precision, "XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
