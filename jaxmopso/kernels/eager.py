"""Public functions that are as quick in a plain Python loop as under the user's `jit`."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax

Arguments = ParamSpec("Arguments")
Output = TypeVar("Output")


def compiled_if_eager(function: Callable[Arguments, Output]) -> Callable[Arguments, Output]:
    """Outside a trace, run the function as one program, not compiling its loops at every call.

    Inside one it stays plain Python, so that its operations are part of the caller's program.
    """
    compiled = jax.jit(function)

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Output:
        leaves = jax.tree.leaves((arguments, keywords))
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        return (function if traced else compiled)(*arguments, **keywords)

    return call
