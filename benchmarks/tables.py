"""Keeping the benchmarks' tables in docs/tables, and their finished runs."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxmopso.results.storage import atomic_file

FOLDER = Path(__file__).parents[1] / "docs" / "tables"


def record(subject: str, marker: str, text: str) -> None:
    """Replace what stands between `<!-- marker -->` and `<!-- end -->` in a subject's file."""
    path = FOLDER / f"{subject}.md"
    page, opening = path.read_text(encoding="utf-8"), f"<!-- {marker} -->"
    # No other marker may lie between, or a lost end would cost the next table.
    found = re.search(f"{re.escape(opening)}\n((?:(?!<!--).)*)<!-- end -->", page, re.DOTALL)
    if not found:
        raise ValueError(f"{path} has no place for this table. Add {opening} and <!-- end -->.")
    with atomic_file(path) as file:
        file.write(f"{page[: found.start(1)]}{text.strip()}\n{page[found.end(1) :]}".encode())


def remembered(path: Path, measure: Callable[[], Any]) -> Any:
    """The JSON value in this file, which is measured first if it is not there."""
    if not path.exists():
        text = json.dumps(measure())
        with atomic_file(path) as file:
            file.write(text.encode())
    return json.loads(path.read_text())
