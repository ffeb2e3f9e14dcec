"""Marks: short texts that stand for a value or some code, and are the same in another process.

A mark is a kind, then a number or a hash. Text is only ever hashed, since it may be a password.
"""

import ast
import concurrent.futures
import contextlib
import datetime
import functools
import hashlib
import io
import logging
import numbers
import os
import random
import re
import site
import sys
import sysconfig
import time
import types
from collections.abc import Collection, Iterator
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from jaxmopso.model.fingerprints import describe_function

_DOUBT = "?"
_PYTHON = "{}.{}".format(*sys.version_info)
# A function from one of these is no reason to follow the rest of its package.
_FOUNDATIONS = {"jax", "jaxlib", "jaxmopso", "numpy", "scipy", "pandas", *sys.stdlib_module_names}
_MACHINERY = (
    Iterator,
    concurrent.futures.Executor,
    io.IOBase,
    logging.Handler,
    logging.Logger,
    logging.LoggerAdapter,
    np.random.BitGenerator,
    np.random.Generator,
    np.random.RandomState,
    os._Environ,
    random.Random,
)
_MACHINERY_MODULES = re.compile(
    r"_?(asyncio|csv|distributed|IPython|ipykernel|joblib|matplotlib|multiprocessing|queue|socket"
    r"|sqlite3|ssl|subprocess|tempfile|thread|threading|tqdm|weakref|pymoo\.parallelization)\b"
)
_PLACE_OR_TIME = re.compile(r"[/\\]|\d\d:\d\d|\d{4}-\d\d-\d\d|\d{6}|[0-9a-f]{8}")
_DAY = 86_400


class Ready(NamedTuple):
    """A mark that is made already."""

    mark: str


def hashed(value: Any) -> str:
    """A short hash of plain Python values."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12]


def summary(marks: dict[str, str]) -> str:
    """One hash of some marks by path."""
    return hashed([(path, mark.removeprefix(_DOUBT)) for path, mark in marks.items()])


def doubtful(mark: str) -> str:
    """The mark of something that may differ from one start of a program to the next."""
    return _DOUBT + mark.removeprefix(_DOUBT)


def of_plain_value(value: Any) -> str | None:
    """The mark of a number, a text or an array; None for anything with members to follow."""
    if isinstance(value, Ready):
        return value.mark
    if value is None or isinstance(value, bool | np.bool_ | numbers.Number):
        number: Any = value.item() if isinstance(value, np.generic) else value
        whole = isinstance(number, float) and number.is_integer() and abs(number) < 2**53
        huge = isinstance(number, int) and number.bit_length() > 256
        mark = f"number {hashed(hex(number)) if huge else int(number) if whole else number}"
        return doubtful(mark) if _is_clock_or_process(number) else mark
    if isinstance(value, str | PurePath | datetime.datetime):
        mark = f"text {hashed(str(value))}"
        incidental = len(str(value)) < 300 and _PLACE_OR_TIME.search(str(value))
        return doubtful(mark) if incidental else mark
    if isinstance(value, bytes | bytearray):
        return f"text {hashlib.sha256(value).hexdigest()[:12]}"
    if isinstance(value, np.ufunc) or _is_builtin(value):
        return f"library {value.__name__}"
    return _of_array(value)


def _is_builtin(value: Any) -> bool:
    return isinstance(value, types.BuiltinFunctionType) and not _is_data(value.__self__)


def _is_data(owner: Any) -> bool:
    return isinstance(owner, dict | np.ndarray)


def _is_clock_or_process(number: Any) -> bool:
    if not (isinstance(number, int | float) and abs(number) < 2**63):
        return False
    running = time.monotonic()
    recent = len(repr(number)) > 9 and max(running / 2, running - _DAY) < number <= running
    return recent or number == os.getpid() or abs(time.time() - number) < _DAY


def _of_array(value: Any) -> str | None:
    kind = type(value)
    if not (hasattr(kind, "__array__") and hasattr(kind, "dtype")) or hasattr(kind, "iloc"):
        return None
    try:
        if "PRNGKey" in kind.__name__:
            value = sys.modules["jax"].random.key_data(value)
        array = np.asarray(value.detach().cpu() if hasattr(kind, "detach") else value)
    except (TypeError, ValueError, RuntimeError):
        return "array"
    if array.dtype.hasobject:
        return None
    content = hashlib.sha256(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    if np.ma.isMaskedArray(value):
        content.update(np.ma.getmaskarray(value).tobytes())
    return f"array {hashed([array.shape, array.dtype.str, content.hexdigest()])}"


def columns_of(value: Any) -> list[tuple[str, Any]] | None:
    """The named parts of a pandas table, column or index; None for anything else."""
    if not hasattr(type(value), "to_numpy"):
        return None
    parts = [("index", np.asarray(value.index))] if hasattr(type(value), "iloc") else []
    if not hasattr(type(value), "columns"):
        return [*parts, ("values", np.asarray(value.to_numpy()))]
    names = [str(name) for name in value.columns]
    columns = [(f"[{str(name)!r}]", np.asarray(value[name])) for name in value.columns]
    return [*parts, ("columns", Ready(f"keys {hashed(names)}")), *columns]


def is_machinery(value: Any) -> bool:
    """Whether this is a lock, a pool, an open file or the like, whose state decides no value."""
    modules = (base.__module__ for base in type(value).__mro__)
    return isinstance(value, _MACHINERY) or any(map(_MACHINERY_MODULES.match, map(str, modules)))


def of_code(function: types.FunctionType, summary: str) -> str:
    """The mark of a function's code. Its source speaks for it under another version of Python."""
    return f"code {_PYTHON} {summary} {_source_hash(function.__code__, function)}"


_SOURCE_HASHES: dict[types.CodeType, str] = {}


def _source_hash(code: types.CodeType, function: types.FunctionType) -> str:
    if code not in _SOURCE_HASHES:
        _SOURCE_HASHES[code] = describe_function(function).partition(" ")[2] or "none"
    return _SOURCE_HASHES[code]


def of_file(path: Path) -> str:
    """The mark of a Python file, whatever its comments and layout."""
    return f"file {hashed(ast.unparse(ast.parse(path.read_bytes())))}"


def compare(before: str, now: str) -> tuple[str, bool] | None:
    """How two marks differ, in words, and whether that is certain to matter. None if they agree."""
    certain = not (before.startswith(_DOUBT) or now.startswith(_DOUBT))
    (kind, *old), (new_kind, *new) = (
        mark.removeprefix(_DOUBT).split(" ") for mark in (before, now)
    )
    if (kind, old) == (new_kind, new):
        return None
    if kind == new_kind == "code" and len(old) == len(new) == 3:
        one_python = old[0] == new[0]
        if old[1] == new[1] or (not one_python and old[2] == new[2] != "none"):
            return None
        return "has other code" if one_python else "may have other code", certain and one_python
    if kind == new_kind and kind in ("number", "library", "length", "object") and old and new:
        unit = "of length " * (kind == "length")
        return f"was {unit}{' '.join(old)} and is now {unit}{' '.join(new)}", certain
    return "has changed", certain and "same" not in (kind, new_kind)


def package_of(function: Any) -> str:
    """The top-level package that a callable comes from."""
    while isinstance(function, functools.partial):
        function = function.func
    return _home(getattr(function, "__func__", function))[0].partition(".")[0]


def is_users(thing: Any, packages: Collection[str]) -> bool:
    """Whether a function, class or module is not installed, or is from one of these packages."""
    name, file = _home(thing)
    package = name.partition(".")[0]
    if package == "jaxmopso" or (package in _FOUNDATIONS and not file):
        return False
    return not (file and is_installed(file)) or (
        package in packages and package not in _FOUNDATIONS
    )


def _home(thing: Any) -> tuple[str, str]:
    """The name and the file of the module that a thing comes from."""
    if isinstance(thing, types.FunctionType):
        scope = thing.__globals__
    elif isinstance(thing, types.ModuleType):
        scope = vars(thing)
    else:
        name = str((thing if isinstance(thing, type) else type(thing)).__module__)
        scope = getattr(sys.modules.get(name), "__dict__", {"__name__": name})
    name = str(scope.get("__name__"))
    # Under a notebook or a debugger, the main module's file is the launcher's.
    return name, "" if name == "__main__" else scope.get("__file__") or ""


@functools.cache
def is_installed(file: str) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    with contextlib.suppress(AttributeError):
        folders += [*site.getsitepackages(), site.getusersitepackages()]
    path = Path(file)
    return "site-packages" in path.parts or any(map(path.is_relative_to, folders))
