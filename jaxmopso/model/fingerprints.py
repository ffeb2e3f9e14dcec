"""Short descriptions that tell whether two functions or arrays are the same in another process."""

import ast
import functools
import hashlib
import inspect
import textwrap
from typing import Any

import jax
import numpy as np


def digest(tree: Any) -> str:
    """A short hash of the shapes and values of a pytree of arrays."""
    summary = hashlib.sha256()
    for leaf in jax.tree.leaves(tree):
        array = np.asarray(leaf)
        # The bytes of an object array are addresses, which differ between processes.
        content = type(leaf).__name__.encode() if array.dtype == object else array.tobytes()
        summary.update(repr(array.shape).encode() + content)
    return summary.hexdigest()[:12]


def describe_function(function: Any) -> str:
    """A function's name, with a hash of its source that ignores comments and layout."""
    if isinstance(function, functools.partial):
        return (
            f"{describe_function(function.func)} with {digest([function.args, function.keywords])}"
        )
    definition = function if inspect.isroutine(function) else type(function)
    name = getattr(definition, "__name__", "function")
    if name == "<lambda>":
        # A lambda's source is the whole statement around it, budget and all.
        constants = [c for c in function.__code__.co_consts if not inspect.iscode(c)]
        return f"lambda {digest([function.__code__.co_code.hex(), repr(constants)])}"
    try:
        source = ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(definition))))
    except (OSError, TypeError, SyntaxError):
        return name
    return f"{name} {digest(source)}"
