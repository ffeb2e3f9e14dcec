"""Running the code that a study names in text: `file.py:name` or `module:name`."""

import contextlib
import functools
import importlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from jaxmopso.algorithms.catalogue import read_algorithm
from jaxmopso.algorithms.optimizer import Optimizer
from jaxmopso.model.checks import choose
from jaxmopso.model.fingerprints import digest


def names_code(spec: Any) -> bool:
    """Whether this is text that names a file or a module, and not something of the library's."""
    return isinstance(spec, str) and (":" in spec or spec.strip().lower().endswith(".py"))


def load(
    spec: str, base: str | PathLike[str], kind: str, is_one: Callable[[Any], bool]
) -> tuple[Any, types.ModuleType]:
    """What `spec` names, and its module. This runs the user's file or module.

    Args:
        spec: `file.py` alone serves for a file that has one thing of this `kind`.
        base: the folder that a file is relative to, and in which a module is looked for first.
    """
    source, _, name = (part.strip() for part in spec.rpartition(":"))
    if spec.strip().lower().endswith(".py"):
        source, name = spec.strip(), ""
    if source.lower().endswith(".py"):
        path = (Path(base) / Path(source).expanduser()).resolve()
        if not path.is_file():
            raise ValueError(f"There is no file {path}. Give its path relative to {Path(base)}.")
        module = _run_file(path, path.read_bytes())
    else:
        _search_first(Path(base).resolve())
        with users_code(f"Importing {source!r}"):
            module = importlib.import_module(source)

    members = {key: value for key, value in vars(module).items() if not key.startswith("_")}
    ready = [key for key, value in members.items() if is_one(value)]
    own = [key for key, v in members.items() if inspect.isfunction(v) and _defines(module, v)]
    if not name and len(ready) != 1:
        raise ValueError(
            f"{source} holds {len(ready)} {kind}s. Write {source}:name. "
            f"Choices: {', '.join(ready + own) or 'none'}."
        )
    if name and not hasattr(module, name):
        name = choose(f"name in {source}:", name, ready + own)
    return getattr(module, name or ready[0]), module


def load_function(spec: str, base: str | PathLike[str]) -> Callable[..., Any]:
    """The function that `spec` names."""
    if spec.strip().lower().endswith(".py"):
        raise ValueError(f"Name the function too: {spec}:name.")
    found, _ = load(spec, base, "function", lambda _: False)
    if not callable(found):
        raise TypeError(f"{spec} is {found!r:.80}. Name a function.")
    return found


def load_algorithm(spec: Any, base: str | PathLike[str] = ".") -> Optimizer:
    """An optimiser from itself, our name for it, or the name of the user's class or instance."""
    if not names_code(spec):
        try:
            return read_algorithm(spec)
        except ValueError as error:
            raise ValueError(f"{error} For your own, write file.py:Class.") from None
    found, module = load(spec, base, "optimiser", _is_users_optimiser)
    if isinstance(found, type) and issubclass(found, Optimizer):
        with users_code(f"Making {spec} with its default settings", module.__file__):
            found = found()
    if not isinstance(found, Optimizer):
        raise TypeError(
            f"{spec} is {found!r:.80}. Name a subclass of mo.Optimizer, or an instance of one."
        )
    return found


def _is_users_optimiser(value: Any) -> bool:
    if isinstance(value, type) and issubclass(value, Optimizer):
        return not (inspect.isabstract(value) or value.__module__.startswith("jaxmopso."))
    return isinstance(value, Optimizer)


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
        with users_code(f"Running {path}", str(path)):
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
def users_code(action: str, filename: str | None = None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == filename
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"{action} failed{where}: {type(error).__name__}: {error}") from error
