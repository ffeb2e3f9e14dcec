"""Reading named columns from a CSV file, in whatever form a spreadsheet has saved it."""

import csv
import io
import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxmopso.model.naming import folded

MOST_BYTES = 2**28
_MOST_ROWS_ABOVE_HEADER = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
_CODE_PAGES = (
    *("utf-8-sig", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850"),
    *("cp932", "gbk", "cp949", "big5"),
)
_NO_VALUE = re.compile(r"|-+|[–—?]|n/?a|[-+]?nan|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_GROUP_MARKS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


class Sheet(NamedTuple):
    """The rows below a header, as trimmed text, with the line on which each ends."""

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def column(self, label: str) -> list[str]:
        index = self.header.index(label)
        return [row[index] for row in self.rows]


def read_sheet(path: Path, names: Sequence[str], texts: Iterable[str] = ()) -> Sheet:
    """The table in a file. Its header is the row that has most of these names.

    `texts` are others that the file may hold. With the names, they tell a legacy code page.
    """
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ValueError(f"A CSV file has at most {MOST_BYTES:,} bytes. Pass arrays instead.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("This is a workbook. Save it as CSV, or pass pandas.read_excel(path).")
    text, wanted = _decoded(content, [*names, *texts]).rstrip("\x1a\x00"), set(map(folded, names))
    best: tuple[int, str, int] = 0, ",", 0
    for separator in _SEPARATORS:
        try:
            top = list(itertools.islice(_rows(text, separator), _MOST_ROWS_ABOVE_HEADER))
        except ValueError:
            top = []
        for place, (_, row) in enumerate(top):
            if (found := len(wanted.intersection(map(folded, row)))) > best[0]:
                best = found, separator, place
    found, separator, place = best
    rows = itertools.islice(_rows(text, separator), place, None)
    _, header = next(rows, (0, []))
    if not found:
        raise ValueError(
            f"No row names the columns {', '.join(names[:12])}. The first row is "
            f"{separator.join(header)!r:.100}. Add a header with those names."
        )
    sheet = Sheet(header, [], [], separator)
    for line, row in rows:
        if any(row[len(header) :]):
            raise ValueError(
                f"Line {line} has {len(row)} cells, and the header {len(header)}. If a cell holds "
                f"the separator {separator!r}, as a decimal comma may, put it in quotes."
            )
        if row != header:
            sheet.rows.append((row + [""] * len(header))[: len(header)])
            sheet.lines.append(line)
    return sheet


def _decoded(content: bytes, expected: list[str]) -> str:
    try:
        # This knows UTF-8, -16 and -32, by their byte-order marks or their zero bytes.
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        telling = [folded(text) for text in expected if not text.isascii()]
        readings = (content.decode(page, "replace") for page in _CODE_PAGES)
        if not telling:
            return next(readings)
        return max(readings, key=lambda text: sum(map(folded(text).__contains__, telling)))


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything."""
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for row in reader:
            # An apostrophe keeps a spreadsheet from taking text for a formula.
            cells = [re.sub(r"^'(?=\s*[=+\-@])", "", cell).strip().lstrip("\ufeff") for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(
            f"Line {reader.line_num} is not CSV ({error}). Close its quote."
        ) from error


def decimal_mark(sheet: Sheet, labels: Iterable[str]) -> str:
    """The point or comma that these columns' numbers use. Raises if they do not tell."""
    sure: dict[str, tuple[int, str]] = {}
    unsure: dict[str, tuple[int, str]] = {}
    for label in labels:
        for line, cell in zip(sheet.lines, sheet.column(label), strict=True):
            plain = _tidied(cell)
            fitting = [mark for mark in ".," if _NUMBERS[mark].fullmatch(plain)]
            if len(fitting) == 1:
                sure.setdefault(fitting[0], (line, cell))
            elif fitting and (mark := next((m for m in ".," if m in plain), "")):
                unsure.setdefault(mark, (line, cell))
    if len(sure) == 2:
        (first, point), (second, comma) = sure["."], sure[","]
        raise ValueError(
            f"Line {first} has {point}, with a decimal point, and line {second} has {comma}, with "
            "a decimal comma. Use one of the two throughout."
        )
    if sure:
        return next(iter(sure))
    # Only where commas are decimal does a point group thousands, and there cells end in semicolons.
    doubt = unsure.get(",") or (unsure.get(".") if sheet.separator == ";" else None)
    if doubt:
        raise ValueError(
            f"Line {doubt[0]} has {doubt[1]}, whose mark may be decimal or may group thousands, "
            "and no other number tells which. Save the file without grouping, or with 4 decimals."
        )
    return "."


def number(cell: str, mark: str) -> float:
    """A cell's number; NaN for an empty one, or for a spreadsheet's error such as #N/A."""
    plain = _tidied(cell)
    if _NO_VALUE.fullmatch(plain):
        return math.nan
    if not (_NUMBERS[mark].fullmatch(plain) or re.fullmatch(r"[-+]?inf(inity)?", plain, re.I)):
        raise ValueError(f"{cell!r:.60} is not a number. Write it plainly, without a unit or a %.")
    return float(plain.replace(".,".replace(mark, ""), "").replace(mark, "."))


def _tidied(cell: str) -> str:
    return _GROUP_MARKS.sub("", cell.replace("\u2212", "-"))
