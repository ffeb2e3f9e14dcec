"""What a function's compiled code says: a summary of it, what it reads and what it writes.

Bytecode is used because it is the code that runs. The source may be missing, or edited since.
"""

import dis
import functools
import hashlib
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

# A step of a chain whose key is computed, as in `cache[key]`.
ANY_KEY = ("item", ...)
# ("global" | "local", name), then ("attribute", name) or ("item", key) for each step.
Chain = tuple[tuple[str, Any], ...]

_FILLING_METHODS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "insert", "move_to_end"),
    *("pop", "popitem", "popleft", "remove", "setdefault", "update"),
}
_MEANINGLESS = {"NOP", "RESUME", "CACHE", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "NOT_TAKEN"}
_JUMPS = {*dis.hasjrel, *dis.hasjabs}


class Reading(NamedTuple):
    """Of a function, with the functions defined inside it.

    Attributes:
        summary: a hash that ignores comments, layout, docstrings and the names of locals.
        globals, attributes, imports: the names that it uses as such.
        written: what it assigns to or fills.
    """

    summary: str
    globals: tuple[str, ...]
    attributes: frozenset[str]
    imports: tuple[str, ...]
    written: tuple[Chain, ...]


@functools.lru_cache(maxsize=4096)
def read_code(code: CodeType) -> Reading:
    """The reading of this code."""
    instructions = [each for inner in _nested(code) for each in dis.get_instructions(inner)]

    def names(*operations: str) -> tuple[str, ...]:
        return tuple(sorted({each.argval for each in instructions if each.opname in operations}))

    # Text may name an attribute, as in getattr(model, "drag").
    texts = (c for inner in _nested(code) for c in inner.co_consts if isinstance(c, str))
    return Reading(
        hashlib.sha256(repr(_plain(code)).encode()).hexdigest()[:12],
        names("LOAD_GLOBAL", "LOAD_NAME"),
        frozenset((*names("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"), *texts)),
        names("IMPORT_NAME"),
        tuple(chain for inner in _nested(code) for chain in _written(inner)),
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _plain(value: Any) -> Any:
    """Code or a constant, without what depends on where and when it was compiled."""
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if not isinstance(value, CodeType):
        return value
    kept = [each for each in dis.get_instructions(value) if each.opname not in _MEANINGLESS]
    offsets = [each.offset for each in kept]
    steps = []
    for each in kept:
        argument = _plain(each.argval)
        if each.opcode in _JUMPS:
            argument = sum(offset < each.argval for offset in offsets)
        elif each.opcode in dis.haslocal:
            argument = each.arg
        elif each.opname == "KW_NAMES":
            argument = value.co_consts[each.arg or 0]
        # The compiler picks between these two by whether the file also imports the owner.
        steps.append((each.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument))
    return steps


class _Constant(NamedTuple):
    value: Any


def _written(code: CodeType) -> Iterator[Chain]:
    """Follow names through the stack, as far as plain attributes and items lead."""
    stack: list[Any] = []

    def step(owner: Any, key: Any) -> Any:
        plain = isinstance(key, _Constant) and isinstance(key.value, str | int)
        return [*owner, ("item", key.value) if plain else ANY_KEY] if type(owner) is list else None

    for each in dis.get_instructions(code):
        name, argument = each.opname, each.argval
        if each.is_jump_target:
            stack.clear()
        stack[:0] = [None] * (4 + (argument if name in ("COPY", "SWAP") else 0) - len(stack))
        below, top = stack[-2:]
        member = [*top, ("attribute", argument)] if type(top) is list else None
        target = None
        results: list[Any] = [None]
        if name in ("LOAD_GLOBAL", "LOAD_NAME"):
            results = [[("global", argument)]]
        elif "LOAD_FAST" in name or name == "LOAD_DEREF":
            loaded = argument if isinstance(argument, tuple) else (argument,)
            results = [[("local", local)] for local in loaded[name.startswith("STORE") :]]
        elif name in ("LOAD_CONST", "LOAD_SMALL_INT"):
            results = [_Constant(argument)]
        elif name in ("LOAD_ATTR", "LOAD_METHOD"):
            results = [member]
            target = [*top, ANY_KEY] if member and argument in _FILLING_METHODS else None
        elif name == "BINARY_SUBSCR" or (name == "BINARY_OP" and each.argrepr == "[]"):
            results = [step(below, top)]
        elif name == "COPY":
            results = [stack[-argument]]
        elif name == "SWAP":
            stack[-1], stack[-argument], results = stack[-argument], top, []
        elif name in ("STORE_GLOBAL", "STORE_DEREF"):
            target = [("global" if name == "STORE_GLOBAL" else "local", argument)]
        elif name == "STORE_ATTR":
            target = member
        elif name in ("STORE_SUBSCR", "DELETE_SUBSCR"):
            target = step(below, top)
        if name.startswith(("POP_", "STORE_", "JUMP", "NOP", "EXTENDED")) and "LOAD" not in name:
            results = []
        size = max(len(stack) + dis.stack_effect(each.opcode, each.arg, jump=False), len(results))
        stack[:] = [*stack, *[None] * size][: size - len(results)] + results
        if target:
            yield tuple(target)
