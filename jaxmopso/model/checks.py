"""Checks on users' arguments, whose errors name the value and the remedy."""

import contextlib
import difflib
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from typing import Any


def plain_name(name: str) -> str:
    """Drop letter case and separators, so that "DTLZ-2" and "dtlz2" are one name. + is plus."""
    return re.sub(r"[\s_\-]", "", name.replace("+", "plus")).casefold()


def choose(what: str, name: object, choices: Iterable[str]) -> str:
    """Return the choice that `name` spells, or raise an error that lists the choices."""
    choices = list(choices)
    by_plain_name = {plain_name(choice): choice for choice in choices}
    hint = ""
    if isinstance(name, str):
        if name in choices:
            return name
        if plain_name(name) in by_plain_name:
            return by_plain_name[plain_name(name)]
        for near in difflib.get_close_matches(plain_name(name), by_plain_name, n=1):
            hint = f" Did you mean {by_plain_name[near]!r}?"
    raise ValueError(
        f"Unknown {what} {name!r}.{hint} Choices: {', '.join(by_plain_name.values())}."
    )


def whole_number(what: str, value: Any, minimum: int = 1, maximum: float = math.inf) -> int:
    """Return `value` as an int within the limits. A float such as 2.5e4 counts as whole."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value == int(value)):
        raise ValueError(f"{what} must be a whole number, not {value!r}.")
    _check_range(what, value, minimum, maximum)
    return int(value)


def real_number(
    what: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf
) -> float:
    """Return `value`, a Python number or a scalar array, as a finite float within the limits."""
    number = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(number, bool) or not isinstance(number, int | float) or not math.isfinite(number):
        raise ValueError(f"{what} must be a finite number, not {value!r}.")
    _check_range(what, number, minimum, maximum)
    return float(number)


@contextlib.contextmanager
def located(where: str) -> Iterator[None]:
    """Say where a bad value lies."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"{where}: {error}") from error


def _check_range(what: str, value: float, minimum: float, maximum: float) -> None:
    if value < minimum:
        raise ValueError(f"{what} must be at least {minimum:,}, not {value:,}.")
    if value > maximum:
        raise ValueError(f"{what} must be at most {maximum:,}, not {value:,}.")
