"""Problems named in text: a benchmark, `file.py:name` or `module:name`."""

import inspect
from collections.abc import Mapping
from os import PathLike
from typing import Any

from jaxmopso import problems
from jaxmopso.model.checks import choose, whole_number
from jaxmopso.model.problem import Problem
from jaxmopso.studies.limits import MOST_OF_BENCHMARK
from jaxmopso.studies.own import code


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
    if not code.names_code(spec):
        return _benchmark(spec, arguments)
    found, module = code.load(spec, base, "problem", lambda value: isinstance(value, Problem))
    if isinstance(found, Problem):
        if arguments:
            raise ValueError(
                f"{spec} is a Problem, so it takes no {', '.join(arguments)}. "
                "Name a function that builds the Problem from them."
            )
        return found
    if not callable(found):
        raise TypeError(f"{spec} is {found!r}. Name a Problem, or a function giving one.")
    keywords = _keywords(spec, inspect.signature(found).parameters, arguments)
    with code.users_code(f"Calling {spec}, which must return a Problem,", module.__file__):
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
