"""Everything that a function's values depend on, found without calling it.

A walk starts at the function and follows its closure, defaults, the globals that it reads, and the
attributes and methods of the objects among those. It gives one short text for each thing that it
finds, by path. The code of installed libraries is known by name only.
"""

import collections
import contextlib
import copyreg
import enum
import functools
import importlib.util
import inspect
import os
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxmopso.model.ingredients import marks
from jaxmopso.model.ingredients.bytecode import ANY_KEY, Chain, read_code

SEPARATOR = " > "
# Containers past these sizes get one mark in all, and a walk gives up past this depth.
_MOST_ITEMS, _MOST_KEYS, _DEEPEST = 32, 500, 60
_NEVER_CALLED = {"__init__", "__new__", "__post_init__", "__repr__", "__str__", "__del__"}
_CONTAINERS = (dict, list, set, collections.deque)


def ingredients(roots: Mapping[str, Any], data: Any = None) -> dict[str, str]:
    """The marks of these named functions and of the `data` that they are called with.

    What the functions visibly fill, such as a counter, a log or a cache, is left out.
    """
    walk = _Walk(roots.values(), data)
    # Which members matter, and which are filled, shows only as the code is read.
    while True:
        known = len(walk.used), len(walk.filled)
        walk.seen.clear()
        found: dict[str, str] = {}
        for name, root in roots.items():
            found |= walk.marks(name, root)
        if known == (len(walk.used), len(walk.filled)):
            return found


class _Walk:
    def __init__(self, functions: Iterable[Any], data: Any) -> None:
        self.data = data
        self.packages = {marks.package_of(function) for function in functions}
        self.used: set[str] = set()
        # The object and the key of each place that is written to.
        self.filled: dict[tuple[int, Any], Any] = {}
        self.seen: dict[int, tuple[str, Any]] = {}
        self._hashed: dict[int, tuple[str | None, Any]] = {}

    def marks(self, path: str, value: Any, owner: Any = None) -> dict[str, str]:
        if id(value) not in self._hashed:
            self._hashed[id(value)] = marks.of_plain_value(value), value
        if (mark := self._hashed[id(value)][0]) is not None:
            return {path: mark}
        if id(value) in self.seen:
            self._note_writes(value, owner)
            return {path: f"same {marks.hashed(self.seen[id(value)][0])}"}
        if path.count(SEPARATOR) > _DEEPEST:
            return {}
        if not isinstance(value, tuple):
            self.seen[id(value)] = path, value
        self._note_writes(value, owner)
        mark, members = self._open(value)
        found = {path: mark}
        for name, member, member_owner in members:
            inner = self.marks(f"{path}{SEPARATOR}{name}", member, member_owner)
            # What a library keeps to itself may be a parameter, or only a note.
            private = name.startswith("_") and mark.startswith("object")
            ours = marks.package_of(value) == "jaxmopso" or self._is_own(type(value))
            doubtful = private and not ours and not inspect.isfunction(member)
            found |= {k: marks.doubtful(v) for k, v in inner.items()} if doubtful else inner
        return found

    def _open(self, value: Any) -> tuple[str, Iterable[tuple[str, Any, Any]]]:
        """A value's own mark, and its members: a name, the member, and whose method it is."""
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType):
            bound = value.__self__
            return "method", [("method", value.__func__, bound), ("self", bound, None)]
        if isinstance(value, functools.partial):
            names = _positional_names(value.func, len(value.args))
            given = {"function": value.func, **dict(zip(names, value.args, strict=True))}
            self._note_writes(value.func, None, given | value.keywords)
            return "partial", [(k, v, None) for k, v in (given | value.keywords).items()]
        if isinstance(value, types.ModuleType):
            own = sorted(self.used & vars(value).keys()) if self._is_own(value) else []
            return "module", self._unfilled(vars(value), {k: vars(value)[k] for k in own})
        if isinstance(value, type):
            members = self._class_members(value, None, "__init__") if self._is_own(value) else []
            return f"class {value.__qualname__}", members
        if isinstance(value, Mapping) and not isinstance(value, os._Environ):
            return self._mapping(value)
        if isinstance(value, list | tuple | collections.deque | set | frozenset):
            return self._collection(value)
        if isinstance(value, np.ndarray):
            return self._collection(value.tolist() if value.ndim else [value.item()])
        if (columns := marks.columns_of(value)) is not None:
            return "table", [(name, column, None) for name, column in columns]
        return self._object(value)

    def _function(self, function: types.FunctionType) -> tuple[str, list[tuple[str, Any, Any]]]:
        code, members = function.__code__, {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            if (id(cell), ANY_KEY) not in self.filled and name != "__class__":
                with contextlib.suppress(ValueError):
                    members[name] = cell.cell_contents
        if not self._is_own(function):
            # A library's wrapper matters for the function inside it, and the numbers beside that.
            kept = {k: v for k, v in members.items() if not isinstance(v, _CONTAINERS)}
            return f"library {function.__qualname__}", [(k, v, None) for k, v in kept.items()]
        reading = read_code(code)
        self.used |= reading.attributes
        members |= _defaults(function)
        scope = function.__globals__
        read = self._unfilled(scope, {k: scope[k] for k in reading.globals if k in scope})
        imported = {f"import {k}": marks.Ready(m) for k in reading.imports if (m := _source(k))}
        others = [(k, v, None) for k, v in (members | imported).items()]
        return marks.of_code(function, reading.summary), others + read

    def _mapping(self, mapping: Mapping[Any, Any]) -> tuple[str, list[tuple[str, Any, Any]]]:
        filled = (id(mapping), ANY_KEY) in self.filled
        items = {k: v for k, v in list(mapping.items()) if (id(mapping), k) not in self.filled}
        if filled:
            # Settings may share a dict with what the function puts there; a cache has other keys.
            items = {k: v for k, v in items.items() if isinstance(k, str) and k.isidentifier()}
        if len(items) > _MOST_KEYS:
            return "dict" if filled else self._summary(items.items()), []
        named = {k if isinstance(k, str) else self._summary([k]): v for k, v in items.items()}
        mark = "dict" if filled else f"keys {marks.hashed(sorted(named))}"
        return mark, [(f"[{k!r}]", v, None) for k, v in named.items()]

    def _collection(self, items: Any) -> tuple[str, list[tuple[str, Any, Any]]]:
        if (id(items), ANY_KEY) in self.filled:
            return "list", []
        if isinstance(items, set | frozenset):
            return self._summary(sorted(self._summary([item]) for item in items)), []
        if len(items) > _MOST_ITEMS:
            return self._summary(list(items)), []
        kept = [
            (f"[{index}]", item, None)
            for index, item in enumerate(list(items))
            if not {(id(items), index), (id(items), index - len(items))} & self.filled.keys()
        ]
        return f"length {len(items)}", kept

    def _summary(self, items: Iterable[Any]) -> str:
        def plain(item: Any) -> Any:
            if type(item) in (int, float, str, bool):
                return item
            if type(item) is tuple:
                return [plain(each) for each in item]
            return list(self.marks("", item).items())

        return f"values {marks.hashed([plain(item) for item in items])}"

    def _object(self, value: Any) -> tuple[str, list[tuple[str, Any, Any]]]:
        kind = type(value)
        if marks.is_machinery(value):
            return "machinery", []
        if not self._is_own(kind) and (inner := inspect.getattr_static(value, "__wrapped__", None)):
            with contextlib.suppress(AttributeError):
                inner = value.__wrapped__
            return "wrapper", [("function", inner, None)]
        state = _attributes(value)
        if isinstance(value, enum.Enum):
            state = {"name": value.name, "value": value.value}
        members = self._unfilled(value, state)
        return f"object {kind.__qualname__}", members + self._class_members(kind, value)

    def _class_members(self, kind: type, instance: Any, *also: str) -> list[tuple[str, Any, Any]]:
        """The methods and constants, from the user's own classes, that may be used."""
        own = [base for base in kind.__mro__ if self._is_own(base)]
        # A library calls the methods that override its own, such as pymoo's `_evaluate`.
        hooks = {k for base in kind.__mro__[:-1] if base not in own for k in vars(base)}
        members = []
        for base in own:
            for name, member in vars(base).items():
                inner = _function_inside(member)
                special = name.startswith("__") and name.endswith("__")
                if special:
                    wanted = inspect.isfunction(inner) and (
                        name in also or name not in _NEVER_CALLED
                    )
                else:
                    wanted = name in self.used or (name in hooks and callable(inner))
                if wanted and not {(id(o), name) for o in (base, instance)} & self.filled.keys():
                    members.append((f"{base.__name__}.{name}", inner, instance))
        return members

    def _unfilled(self, holder: Any, members: Mapping[str, Any]) -> list[tuple[str, Any, Any]]:
        return [(str(k), v, None) for k, v in members.items() if (id(holder), k) not in self.filled]

    def _note_writes(self, function: Any, owner: Any, given: Mapping[str, Any] = {}) -> None:
        if not isinstance(function, types.FunctionType) or not self._is_own(function):
            return
        code = function.__code__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        arguments = code.co_varnames[: code.co_argcount]
        # By the way that problems call them, a second argument is the data.
        passed = [owner] * (owner is not None) + [None, self.data]
        known = dict(zip(arguments, passed, strict=False)) | _defaults(function) | dict(given)
        for chain in read_code(code).written:
            (scope, name), *steps = chain
            if scope == "global":
                self._follow(function.__globals__, (("item", name), *steps))
            elif name in cells:
                contents = (("attribute", "cell_contents"), *steps) if steps else (ANY_KEY,)
                self._follow(cells[name], contents)
            elif steps:
                self._follow(known.get(name), tuple(steps))

    def _follow(self, holder: Any, chain: Chain) -> None:
        """Note the place that a chain of attributes and items leads to."""
        for index, (kind, key) in enumerate(chain):
            if isinstance(holder, types.ModuleType):
                holder, kind = vars(holder), "module" if (kind, key) == ANY_KEY else "item"
            if holder is None or kind == "module":
                return
            if index == len(chain) - 1 or (kind, key) == ANY_KEY:
                self.filled[id(holder), ANY_KEY if (kind, key) == ANY_KEY else key] = holder
                return
            try:
                if isinstance(holder, types.CellType):
                    holder = holder.cell_contents
                elif kind == "attribute":
                    holder = inspect.getattr_static(holder, key)
                elif isinstance(holder, dict):
                    holder = dict.get(holder, key)
                else:
                    holder = holder[key] if isinstance(holder, list | tuple) else None
            except (AttributeError, LookupError, TypeError, ValueError):
                return

    def _is_own(self, thing: Any) -> bool:
        """Whether a function, class or module is the user's, rather than a library's."""
        return marks.is_users(thing, self.packages)


def _defaults(function: types.FunctionType) -> dict[str, Any]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    last = dict(zip(names[::-1], (function.__defaults__ or ())[::-1], strict=False))
    return last | (function.__kwdefaults__ or {})


def _positional_names(function: Any, count: int) -> Iterator[str]:
    code = getattr(function, "__code__", None)
    names = code.co_varnames[inspect.ismethod(function) : code.co_argcount] if code else ()
    return (names[i] if i < len(names) else f"argument {i + 1}" for i in range(count))


def _function_inside(member: Any) -> Any:
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    if isinstance(member, functools.cached_property):
        return member.func
    return member.fget if isinstance(member, property) else member


def _attributes(value: Any) -> dict[str, Any]:
    """An object's state. One written in C shows it only by the way that it would be pickled."""
    kind = type(value)
    state = dict(getattr(value, "__dict__", {}))
    for base in kind.__mro__:
        for name, slot in vars(base).items() if "__slots__" in vars(base) else ():
            with contextlib.suppress(AttributeError):
                if isinstance(slot, types.MemberDescriptorType):
                    state[name] = slot.__get__(value)
    if not state:
        with contextlib.suppress(Exception):
            reduce = copyreg.dispatch_table.get(kind)
            state["state"] = (reduce(value) if reduce else value.__reduce_ex__(4))[1:3]
    lazy = functools.cached_property
    return {k: v for k, v in state.items() if not isinstance(getattr(kind, k, None), lazy)}


def _source(module: str) -> str | None:
    """The mark of a user's module that is imported inside a function, and so perhaps not yet."""
    with contextlib.suppress(ImportError, ValueError, OSError, SyntaxError):
        top, *inner = module.split(".")
        origin = getattr(sys.modules.get(top), "__file__", None)
        origin = origin or getattr(importlib.util.find_spec(top), "origin", None)
        if origin and origin.endswith(".py") and not marks.is_installed(origin):
            path = Path(origin).parent.joinpath(*inner) if inner else Path(origin)
            return marks.of_file(path / "__init__.py" if path.is_dir() else path.with_suffix(".py"))
    return None
