"""Keeping the benchmarks' tables in docs/tables."""

import re
from pathlib import Path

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
