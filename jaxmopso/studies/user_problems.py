"""Problems named in text: a benchmark, `file.py:name` or `module:name`."""

import contextlib
import functools
import importlib
import inspect
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jaxmopso import problems
from jaxmopso.model.checks import choose, whole_number
from jaxmopso.model.fingerprints import digest
from jaxmopso.model.problem import Problem
from jaxmopso.studies.limits import MOST_OF_BENCHMARK


def load_problem(
    spec: str, base: str | PathLike[str] = ".", arguments: Mapping[str, Any] | None = None
) -> Problem:
    """The problem that `spec` names. This runs the user's file or module.

    Args:
        spec: a benchmark's name, `file.py:name` or `module:name`. The name is that of a
            `Problem`, or of a function that returns one. `file.py` alone serves for a file
            with one `Problem`.
        base: the folder that a file is relative to, and in which a module is looked for first.
        arguments: keywords for the benchmark or the function, in any letter case.
    """
    spec, arguments = spec.strip(), arguments or {}
    source, colon, name = (part.strip() for part in spec.rpartition(":"))
    if spec.lower().endswith(".py"):
        source, name = spec, ""
    elif not colon:
        return _benchmark(spec, arguments)
    if source.lower().endswith(".py"):
        path = (Path(base) / Path(source).expanduser()).resolve()
        if not path.is_file():
            raise ValueError(f"There is no file {path}. Give its path relative to {Path(base)}.")
        module = _run_file(path, path.read_bytes())
    else:
        _search_first(Path(base).resolve())
        with _users_code(f"Importing {source!r}"):
            module = importlib.import_module(source)

    found = _member(module, source, name)
    if isinstance(found, Problem):
        if arguments:
            raise ValueError(
                f"{spec} is a Problem, so it takes no {', '.join(arguments)}. "
                "Name a function that builds the Problem from them."
            )
        return found
    keywords = _keywords(spec, inspect.signature(found).parameters, arguments)
    with _users_code(f"Calling {spec}, which must return a Problem,", module.__file__):
        problem = found(**keywords)
    if not isinstance(problem, Problem):
        raise TypeError(f"{spec} returned {problem!r}. Return mo.Problem(function, lower, upper).")
    return problem


def _benchmark(name: str, arguments: Mapping[str, Any]) -> Problem:
    try:
        name = choose("problem", name, problems.names())
    except ValueError as error:
        raise ValueError(f"{error} For your own, write file.py:name or module:name.") from None
    known = [*inspect.signature(getattr(problems, name)).parameters, "shifted", "rotated"]
    keywords = {choose(f"{name} key", key, known): value for key, value in arguments.items()}
    for key, most in MOST_OF_BENCHMARK.items():
        if keywords.get(key) is not None:
            whole_number(key, keywords[key], maximum=most)
    try:
        return problems.get(name, **keywords)
    except MemoryError as error:
        raise ValueError(f"{name} with {keywords} does not fit in memory. Shrink it.") from error


def _keywords(
    spec: str, parameters: Mapping[str, inspect.Parameter], arguments: Mapping[str, Any]
) -> Mapping[str, Any]:
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return arguments
    return {choose(f"{spec} key", key, parameters): value for key, value in arguments.items()}


def _member(module: types.ModuleType, source: str, name: str) -> Any:
    members = {key: value for key, value in vars(module).items() if not key.startswith("_")}
    ready = [key for key, value in members.items() if isinstance(value, Problem)]
    own = [key for key, v in members.items() if inspect.isfunction(v) and _defines(module, v)]
    if not name and len(ready) == 1:
        return members[ready[0]]
    if not name:
        raise ValueError(
            f"{source} holds {len(ready)} problems. Write {source}:name. "
            f"Choices: {', '.join(ready + own) or 'none'}."
        )
    if not hasattr(module, name):
        name = choose(f"name in {source}:", name, ready + own)
    found = getattr(module, name)
    if not (isinstance(found, Problem) or callable(found)):
        raise TypeError(f"{source}:{name} is {found!r}. Name a Problem, or a function giving one.")
    return found


def _defines(module: types.ModuleType, function: Any) -> bool:
    return bool(function.__module__ == module.__name__)


@functools.cache
def _run_file(path: Path, source: bytes) -> types.ModuleType:
    """The file as a module. It runs again only when its text has changed."""
    _search_first(path.parent)
    # Under its own name, worker processes can import it to unpickle its functions.
    free = path.stem.isidentifier() and path.stem not in sys.modules
    name = path.stem if free else f"jaxmopso_user_{digest([str(path), source])}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    try:
        with _users_code(f"Running {path}", str(path)):
            exec(compile(source, str(path), "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _search_first(folder: Path) -> None:
    """Let the user's code import its neighbours, as it can when run as a script."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


@contextlib.contextmanager
def _users_code(action: str, filename: str | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == filename
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"{action} failed{where}: {type(error).__name__}: {error}") from error
