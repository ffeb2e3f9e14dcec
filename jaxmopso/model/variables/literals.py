"""Python values as JSON and back, with their types, for the options of a `Choice`."""

import dataclasses
import math
import re
from typing import Any

import numpy as np

_SEQUENCES = {"tuple": tuple, "list": list}


@dataclasses.dataclass(frozen=True, repr=False)
class Unsaved:
    """Stands, in a file that holds no code, for an option such as a function or a model."""

    text: str

    def __repr__(self) -> str:
        return self.text


def to_json(value: Any) -> Any:
    """The value in JSON's own types. One that has no such form is kept as its description."""
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind in (float, complex):
        return {kind.__name__: repr(value)}
    if kind is bytes:
        return {"bytes": value.hex()}
    if kind in _SEQUENCES.values():
        return {kind.__name__: [to_json(item) for item in value]}
    if kind is dict:
        return {"dict": [[to_json(key), to_json(item)] for key, item in value.items()]}
    if kind is np.ndarray and value.dtype.kind in "biuf":
        return {"array": [to_json(value.tolist()), value.dtype.name]}
    return {"unsaved": label(value)}


def from_json(stored: Any) -> Any:
    """The value that `to_json` was given."""
    if not isinstance(stored, dict | list):
        return stored
    ((kind, content),) = dict(stored).items()
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](map(from_json, content))
    readers: dict[str, Any] = {
        "float": float,
        "complex": complex,
        "bytes": bytes.fromhex,
        "dict": lambda pairs: {from_json(key): from_json(item) for key, item in pairs},
        "array": lambda parts: np.array(from_json(parts[0]), np.dtype(str(parts[1]))),
        "unsaved": lambda text: Unsaved(str(text)),
    }
    return readers[kind](content)


def label(value: Any) -> str:
    """An option as text that is the same in another process."""
    if isinstance(value, str):
        return str.__str__(value)
    name = getattr(value, "__name__", None)
    named = isinstance(name, str) and name != "<lambda>"
    return str(name) if named else re.sub(r" at 0x[0-9a-fA-F]+", "", str(value))
