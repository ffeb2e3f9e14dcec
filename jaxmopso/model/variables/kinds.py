"""The kinds of variable that users declare. `Problem` checks them, since it knows their names."""

import dataclasses
from typing import Any

Shape = int | tuple[int, ...]


class Variable:
    """A kind of variable."""


@dataclasses.dataclass(frozen=True)
class Real(Variable):
    """A number from `lower` to `upper`, or an array or a pytree of such numbers.

    Args:
        lower, upper: numbers, or arrays that broadcast to the shape.
        log: search the orders of magnitude evenly. The bounds must be positive.
        shape: of the array. By default that of the bounds.
        like: any pytree of arrays, such as a model's weights, whose form the variable takes.
    """

    lower: Any
    upper: Any
    _: dataclasses.KW_ONLY
    log: bool = False
    shape: Shape | None = None
    like: Any = None


@dataclasses.dataclass(frozen=True)
class Integer(Variable):
    """A whole number from `lower` to `upper`, both included. The arguments are those of `Real`."""

    lower: Any
    upper: Any
    _: dataclasses.KW_ONLY
    log: bool = False
    shape: Shape | None = None
    like: Any = None


@dataclasses.dataclass(frozen=True)
class Choice(Variable):
    """One of a list of options, among which there is no order.

    A host function gets the option itself. A JAX function gets it if all the options are numbers,
    and otherwise its index.
    """

    options: Any


@dataclasses.dataclass(frozen=True)
class Binary(Variable):
    """True or False; or, given a count or a shape, an array of them."""

    shape: Shape = ()


@dataclasses.dataclass(frozen=True)
class Simplex(Variable):
    """`size` shares (size,), which are not negative and sum to 1."""

    size: int


@dataclasses.dataclass(frozen=True)
class Permutation(Variable):
    """An order (size,) of the whole numbers from 0 to `size - 1`, each of which occurs once."""

    size: int
