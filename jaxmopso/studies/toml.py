"""Parsing TOML as people save it, within limits of size and nesting."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from jaxmopso.studies.limits import MOST_FILE_BYTES, MOST_FILE_NESTING

# A closing quote is optional, so that text which lacks one is still passed over only once.
_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|'''
    r"""'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_TOO_DEEP = f"Tables, arrays and dotted keys nest at most {MOST_FILE_NESTING} deep. Flatten them."


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table. Any fault in it is a `ValueError`."""
    text = _text(path)
    _check_nesting(text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:200] if found else ""
        remedy = (
            "Write a path with / between its folders."
            if "\\" in line
            else "Use plain spaces and straight quotes, write true and false in lower case, and "
            "numbers as 0.5 or 25_000."
        )
        shown = f": {line!r}" if found else ""
        raise ValueError(f"This is not valid TOML. {error}{shown}. {remedy}") from error
    _check_values("", document, 0)
    return document


def _text(path: Path) -> str:
    with path.open("rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    if len(content) > MOST_FILE_BYTES:
        raise ValueError(
            f"A study file has at most {MOST_FILE_BYTES:,} bytes. Is this the right file?"
        )
    try:
        # This knows UTF-8, -16 and -32, by their byte-order marks or their zero bytes.
        return re.sub(r"\r\n?", "\n", content.decode(json.detect_encoding(content)))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"Line {line} is not UTF-8 or UTF-16. Save the file as UTF-8.") from error


def _check_nesting(text: str) -> None:
    """The parser recurses on brackets, and takes quadratic memory for a dotted key."""
    depth = dots = 0
    for mark in re.findall(r"[][{}.,=\n]", _STRING_OR_COMMENT.sub("", text)):
        depth = max(depth + (mark in "[{") - (mark in "]}"), 0)
        dots = dots + 1 if mark == "." else 0
        if max(depth, dots) > MOST_FILE_NESTING:
            raise ValueError(_TOO_DEEP)


def _check_values(key: str, value: Any, depth: int) -> None:
    if isinstance(value, dict | list):
        if depth > MOST_FILE_NESTING:
            raise ValueError(_TOO_DEEP)
        for name, each in value.items() if isinstance(value, dict) else ((key, v) for v in value):
            _check_values(name, each, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 64:
        raise ValueError(f"{key} has a whole number of more than 64 bits. Write a smaller one.")
