"""Reading columns from a CSV file, in whatever form a spreadsheet or a program has saved it."""

import csv
import io
import itertools
import json
import math
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxmopso.model.naming import folded

MOST_BYTES = 2**28
_MOST_ROWS_ABOVE_HEADER = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
# Where two split a row equally well, as in "0,5 1,5", the comma is the decimal mark.
_SEPARATORS_OF_NUMBERS = (";", "\t", "|", " ", ",")
_COMMENT_MARKS = "#%"
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): (
        "This is a workbook. Save it as CSV, or pass pandas.read_excel(path)."
    ),
    (b"MATLAB 5", b"MATLAB 7"): (
        "This is a MATLAB file. Save its objectives as text: in PlatEMO, "
        "writematrix(result{end}.objs, 'run.csv')."
    ),
    (b"\x93NUMPY",): "This is a NumPy file. Pass numpy.load(path).",
}
_CODE_PAGES = (
    *("utf-8-sig", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "cp850"),
    *("cp932", "gbk", "cp949", "big5"),
)
_NO_VALUE = re.compile(r"|-+|[–—?]|n/?a|[-+]?nan|null|none|#[a-z/0]+[!?]?", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#(N/?[AV]|[A-Z/0]+[!?])")
_NOT_FINITE = re.compile(r"[-+]?(inf(inity)?|nan)", re.IGNORECASE)
_GROUP_MARKS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


class Sheet(NamedTuple):
    """The rows below a header, as trimmed text, with the line on which each ends.

    Attributes:
        named: whether the header is the file's own, and not made up.
        mark: the decimal mark, where `read_numbers` has found it.
    """

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    named: bool = True
    mark: str = "."

    def column(self, label: str) -> list[str]:
        index = self.header.index(label)
        return [row[index] for row in self.rows]


def read_sheet(path: Path, names: Sequence[str], texts: Iterable[str] = ()) -> Sheet:
    """The table in a file. Its header is the row that has most of these names.

    `texts` are others that the file may hold. With the names, they tell a legacy code page.
    """
    text, wanted = _text(path, [*names, *texts]), set(map(folded, names))
    best: tuple[int, str, int] = 0, ",", 0
    for separator in _SEPARATORS:
        for place, (_, row) in enumerate(_top(text, separator)):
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
    return _filled(Sheet(header, [], [], separator), (r for r in rows if r[1] != header))


def read_numbers(path: Path, names: Sequence[str] = (), header: bool | None = None) -> Sheet:
    """The table in a file of numbers, which need have no header. Lines of # or % are comments.

    Args:
        names: columns that it may have. They tell its header from a title or a row of units.
        header: whether it has one, which only a first row of 0, 1, ... leaves in doubt.
    """
    if header not in (None, True, False):
        raise ValueError(f"header must be True or False, not {header!r}.")
    text = _text(path, list(names))
    separator = max(_SEPARATORS_OF_NUMBERS, key=lambda each: _fit(_top(text, each)))
    rows = [(line, _trimmed(row)) for line, row in _rows(text, separator)]
    if not rows:
        raise ValueError("The file is empty. For a run that found no point, write only a header.")
    start = next((index for index, (_, row) in enumerate(rows) if _is_data(row)), len(rows))
    above, body = [row for _, row in rows[:start]], rows[start:]
    body = [(line, row) for line, row in body if not _is_comment(row) and row not in above]
    if not body and len(above) > 1:
        raise ValueError(
            f"No row is one of numbers. Line {rows[1][0]} is {separator.join(above[1])!r:.100}. "
            "Write them plainly, with commas, tabs, semicolons or spaces between them."
        )
    width = statistics.mode(len(row) for _, row in body) if body else None
    labels = _header(above, width, names) if header is not False else None
    if not body and not (labels and len(labels) > 1):
        raise ValueError(f"It holds no numbers, only {separator.join(above[0])!r:.100}.")
    if labels is None and header is not False and (header or _counts_columns(body)):
        (_, labels), *body = body
    # The column numbers that pandas writes are no names.
    named = labels is not None and not all(label.isdigit() for label in labels if label)
    labels = labels or [str(index) for index in range(width or 0)]
    for label in (label for label in labels if labels.count(label) > 1):
        raise ValueError(f"Two columns are called {label!r}. Rename one.")
    sheet = _filled(Sheet(labels, [], [], separator, named), body)
    return sheet._replace(mark=decimal_mark(sheet, labels))


def _filled(sheet: Sheet, rows: Iterable[tuple[int, list[str]]]) -> Sheet:
    width, others = len(sheet.header), "header" if sheet.named else "other lines"
    for line, row in rows:
        if any(row[width:]):
            raise ValueError(
                f"Line {line} has {len(row)} cells, and the {others} {width}. If a cell holds "
                f"the separator {sheet.separator!r}, as a decimal comma may, put it in quotes."
            )
        sheet.rows.append((row + [""] * width)[:width])
        sheet.lines.append(line)
    return sheet


def _fit(rows: list[tuple[int, list[str]]]) -> tuple[float, int]:
    """How well a separator has cut some rows into numbers or, if there are none, into names."""
    cut = [cells for _, row in rows if len(cells := [cell for cell in row if cell]) > 1]
    numeric = sum(sum(map(is_number, row)) / len(row) for row in cut if not _is_comment(row))
    return numeric, 0 if numeric else len(cut)


def _trimmed(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(tuple(_COMMENT_MARKS)) and not _SHEET_ERROR.fullmatch(row[0])


def _is_data(row: list[str]) -> bool:
    """Unlike a title such as "Run 1". A damaged first row counts, so that it is not passed over."""
    found = [cell for cell in row if is_number(cell)]
    sure = len(found) > 1 or is_number(row[0]) or not all(map(str.isdigit, found))
    sure = sure or bool(_SHEET_ERROR.fullmatch(row[0]))
    return sure and not _is_comment(row)


def _header(above: list[list[str]], width: int | None, names: Sequence[str]) -> list[str] | None:
    """Of the rows above the numbers, the last of those that have most of the names."""
    candidates = []
    for row in above:
        if _is_comment(row):
            row = [row[0].lstrip(_COMMENT_MARKS).strip(), *row[1:]]
            row = row[not row[0] :]
        # A header that was typed, as for numpy.savetxt, need not have the numbers' separator.
        line = " ".join(row)
        forms = (row, *(re.split(rf"\s*{mark}\s*", line) for mark in ("[,;]", r"[,;\s]")))
        candidates += [form for form in forms if form and width in (None, len(form))][:1]
    if not candidates and above and not _is_comment(above[-1]) and len(above[-1]) > (width or 1):
        # Its last columns are empty in most rows.
        candidates = [above[-1]] * any(folded(n) in map(folded, above[-1]) for n in names)
    wanted = set(map(folded, names))
    return max(candidates[::-1], key=lambda r: len(wanted & set(map(folded, r))), default=None)


def _counts_columns(body: list[tuple[int, list[str]]]) -> bool:
    """Whether the first row is the 0, 1, ... that pandas writes for columns without names."""
    (line, first), cells = body[0], [cell for _, row in body[1:] for cell in row]
    numbered = first[not first[0] :]
    if len(numbered) < 2 or numbered != [str(index) for index in range(len(numbered))]:
        return False
    # A program that writes 1.0, or all 17 digits and no more than it must, would not write 0, 1.
    if not first[0] or any(re.fullmatch(r"-?\d+[.,]0", cell) for cell in cells):
        return True
    plain = [cell for cell in cells if re.fullmatch(r"-?\d+\.\d+", cell)]
    longest = max((len(cell.replace(".", "").lstrip("-0")) for cell in plain), default=0)
    if longest > 15 and all(repr(float(cell)) == cell for cell in plain):
        return True
    raise ValueError(
        f"Line {line} is {', '.join(first[:12])}, which may be a point or the columns' numbers. "
        "Pass header=False if it is a point, and otherwise header=True."
    )


def _text(path: Path, expected: list[str]) -> str:
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise ValueError(f"A CSV file has at most {MOST_BYTES:,} bytes. Pass arrays instead.")
    for starts, remedy in _NOT_TEXT.items():
        if content.startswith(starts):
            raise ValueError(remedy)
    return _decoded(content, expected).rstrip("\x1a\x00")


def _top(text: str, separator: str) -> list[tuple[int, list[str]]]:
    try:
        return list(itertools.islice(_rows(text, separator), _MOST_ROWS_ABOVE_HEADER))
    except ValueError:
        return []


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
    if not (_NUMBERS[mark].fullmatch(plain) or _NOT_FINITE.fullmatch(plain)):
        raise ValueError(f"{cell!r:.60} is not a number. Write it plainly, without a unit or a %.")
    return float(plain.replace(".,".replace(mark, ""), "").replace(mark, "."))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark, or NaN."""
    plain = _tidied(cell)
    return any(form.fullmatch(plain) for form in (*_NUMBERS.values(), _NOT_FINITE))


def _tidied(cell: str) -> str:
    return _GROUP_MARKS.sub("", cell.replace("\u2212", "-"))
