"""Short descriptions that tell whether two functions or arrays are the same in another process."""

import ast
import functools
import hashlib
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal


def digest(tree: Any) -> str:
    """A short hash of the shapes and values of a pytree of arrays."""
    summary = hashlib.sha256()
    for leaf in jax.tree.leaves(tree):
        is_key = isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(
            leaf.dtype, jax.dtypes.prng_key
        )
        array = np.asarray(jax.random.key_data(leaf) if is_key else leaf)
        # The bytes of an object array are addresses, which differ between processes.
        content = type(leaf).__name__.encode() if array.dtype == object else array.tobytes()
        summary.update(repr(array.shape).encode() + content)
    return summary.hexdigest()[:12]


def describe_program(program: Any) -> tuple[str, str]:
    """The text of a traced program, and a hash of its constants, which the text leaves out."""
    return str(program), digest(list(_constants(program)))


def _constants(value: Any) -> Iterator[Any]:
    """A function under its own `jit` keeps its constants in the operation that calls it."""
    yield from getattr(value, "consts", ())
    if isinstance(value, Literal):
        yield value.val
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _constants(item)
    elif hasattr(value, "eqns"):
        yield from _constants(getattr(value, "jaxpr", value).outvars)
        for step in value.eqns:
            yield from _constants([*step.invars, *step.params.values()])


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
