"""Telling which columns of another program's file are a front's objectives and variables."""

import dataclasses
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from jaxmopso.indicators.inputs import warn
from jaxmopso.model.checks import located, whole_number
from jaxmopso.model.naming import folded, match
from jaxmopso.results import sheets
from jaxmopso.results.sheets import Sheet

_OBJECTIVE = re.compile(r"(f|(pop ?)?obj(ective)?s?|values?) ?[\[(]?(?P<n>\d+)[\])]?")
_VARIABLE = re.compile(r"(x|var(iable)?s?|(pop ?)?decs?) ?[\[(]?(?P<n>\d+)[\])]?")
_CONSTRAINT = re.compile(r"(g|constraint|(pop ?)?cons?) ?[\[(]?(?P<n>\d+)[\])]?")
_VIOLATIONS = ("constraint violation", "violation", "cv")
_COUNTERS = ("run", "seed", "generation", "gen", "iteration")
_INDEX = re.compile(r"|unnamed: 0|index|row|id")
_NAME_THEM = "Name the objectives' columns, such as objectives=[-2, -1] for the last two."


def read_front(
    path: Path, like: Any, objectives: Any, variables: Any, header: bool | None
) -> dict[str, Any]:
    """The arguments of the `Front` in a file, which `Front.from_csv` describes.

    Args:
        like: a problem or a front, whose objectives and variables the file must have; or None.
    """
    with located(str(path)):
        named = [*getattr(like, "objective_names", ()), *getattr(like, "variable_names", ())]
        named += ["f1", "x1", "obj1", *_VIOLATIONS]
        if isinstance(objectives, list | tuple):
            named += [each for each in objectives if isinstance(each, str)]
        sheet = sheets.read_numbers(path, named, header)
        fields = read_columns(sheet, like, objectives, variables)
        # Some programs write all their runs to one file, with an empty line after each.
        blocks = np.split(sheet.lines, np.flatnonzero(np.diff(sheet.lines) > 1) + 1)
        if sum(len(block) > 1 for block in blocks) > 1:
            warn(
                f"{path} has {len(blocks)} blocks of rows, which are read as one front. If each "
                "is a run, give each a file of its own."
            )
    if isinstance(variables, str | PathLike):
        with located(str(variables)):
            beside = sheets.read_numbers(Path(variables), named, header)
            if len(beside.rows) != len(sheet.rows):
                raise ValueError(
                    f"It has {len(beside.rows)} rows, and {path} has {len(sheet.rows)}. "
                    "Give the two files of one run."
                )
            fields |= _variables(beside, _unindexed(beside), like)
    return fields


def read_columns(sheet: Sheet, like: Any, objectives: Any, variables: Any) -> dict[str, Any]:
    """The arguments of the `Front` in a sheet."""
    listed = variables is not None and not isinstance(variables, str | PathLike)
    x = _chosen("variables", variables, sheet) if listed else []
    free = [label for label in _unindexed(sheet) if label not in x]
    f = _objectives(sheet, free, like) if objectives is None else None
    f = f or _chosen("objectives", objectives, sheet)
    if like is not None and len(f) != len(like.objective_names):
        raise ValueError(
            f"It has {len(f)} columns of objectives ({_some(f)}), and the problem has "
            f"{len(like.objective_names)}. {_NAME_THEM} Or is it the file of another problem?"
        )
    rest = [label for label in free if label not in f]
    if variables is None and sheet.named:
        own = getattr(like, "variable_names", ())
        x = _numbered(_VARIABLE, rest) or _by_name(rest, own)
        if not x and like is None:
            x = [c for c in _plain(rest) if all(map(sheets.is_number, sheet.column(c)))]
    rest = [label for label in rest if label not in x]
    for label in (label for label in rest if folded(label) in _COUNTERS):
        if (count := len(set(sheet.column(label)))) > 1:
            raise ValueError(
                f"Its column {label} has {count} values, so it holds several fronts. Give one "
                "file or array per run, with the final points only."
            )
    fields = {"f": _numbers(sheet, f), "objective_names": _names(sheet, f, like, "objective")}
    fields |= _variables(sheet, x, like) if x else {"x": None}
    if limits := _numbered(_CONSTRAINT, rest):
        fields["constraints"] = _numbers(sheet, limits, finite=False)
    if violation := [c for name in _VIOLATIONS for c in rest if folded(c) == name]:
        fields["violation"] = _numbers(sheet, violation[:1], finite=False)[:, 0]
    return fields


def _unindexed(sheet: Sheet) -> list[str]:
    """The columns, without the row numbers that pandas and R put first."""
    return sheet.header[bool(_INDEX.fullmatch(folded(sheet.header[0]))) :]


def _plain(labels: Sequence[str]) -> list[str]:
    """The columns whose names do not say what they are."""
    return [
        label
        for label in labels
        if folded(label) not in (*_VIOLATIONS, *_COUNTERS)
        and not any(kind.fullmatch(folded(label)) for kind in (_VARIABLE, _CONSTRAINT))
    ]


def _objectives(sheet: Sheet, free: list[str], like: Any) -> list[str]:
    names = getattr(like, "objective_names", ())
    numbered = _numbered(_OBJECTIVE, free)
    # Beside f0, the file's f1 is not the problem's f1.
    if names and not (numbered and all(_OBJECTIVE.fullmatch(folded(name)) for name in names)):
        numbered = match("It", free, names) or numbered
    if numbered:
        return numbered
    plain = [label for label in _plain(free) if label not in getattr(like, "variable_names", ())]
    plain = [c for c in plain if not sheet.named or not _is_text(sheet.column(c))]
    # Our own files end in the violation, and have the variables before the objectives.
    ours = folded(sheet.header[-1]) in _VIOLATIONS[:2] and not _numbered(_VARIABLE, free)
    if not plain or (ours and like is None and len(plain) > 2):
        raise ValueError(f"Its columns are {_some(sheet.header)}. {_NAME_THEM}")
    return plain


def _is_text(cells: list[str]) -> bool:
    """Whether a column has remarks, as against numbers that may have gone wrong."""
    return any(cells) and not any(re.match(r"\W*(\d|nan$|inf)", cell.lower()) for cell in cells)


def _numbered(kind: re.Pattern[str], labels: Sequence[str]) -> list[str]:
    found = {label: int(m["n"]) for label in labels if (m := kind.fullmatch(folded(label)))}
    if len(set(found.values())) < len(found):
        raise ValueError(f"The columns {_some(list(found))} repeat a number. Keep one of each.")
    return sorted(found, key=found.__getitem__)


def _by_name(labels: Sequence[str], names: Sequence[str]) -> list[str]:
    """The columns of all these names; none, if any is lacking."""
    found = [match("It", labels, [name], names) for name in names]
    return [each[0] for each in found if each] if all(found) else []


def _chosen(what: str, given: Any, sheet: Sheet) -> list[str]:
    """The columns that a user gave by name or by index."""
    if not isinstance(given, list | tuple | range) or not (given or what == "variables"):
        raise ValueError(
            f"{what} must list columns, by name or by index from 0, not {given!r:.80}."
        )
    width, labels = len(sheet.header), []
    for each in given:
        if not isinstance(each, str):
            labels.append(
                sheet.header[whole_number(f"A column of {what}", each, -width, width - 1)]
            )
        elif found := match("It", sheet.header, [each]):
            labels += found
        else:
            raise ValueError(f"It has no column {each!r}. Choices: {_some(sheet.header)}.")
    if len(set(labels)) < len(labels):
        raise ValueError(f"{what}={given!r} has a column twice. List each once.")
    return labels


def _variables(sheet: Sheet, labels: list[str], like: Any) -> dict[str, Any]:
    own = getattr(like, "variable_names", ())
    if own and len(labels) != len(own):
        raise ValueError(
            f"It has {len(labels)} variables, and the problem has {len(own)}. Check that the "
            "problem is the same. To leave the variables out, pass variables=[]."
        )
    labels = _by_name(labels, own) or labels
    encoding = getattr(getattr(like, "functions", like), "encoding", None)
    words = {
        labels[column]: block
        for block in encoding or ()
        for column in range(block.start, block.columns.stop)
        if block.kind in ("choice", "binary")
    }
    x = np.empty((len(sheet.rows), len(labels)))
    plain = [index for index, label in enumerate(labels) if label not in words]
    x[:, plain] = _numbers(sheet, [labels[index] for index in plain])
    for label, block in words.items():
        for row, cell in enumerate(sheet.column(label)):
            with located(f"Line {sheet.lines[row]}"):
                single = dataclasses.replace(block, shapes=((),))
                x[row, labels.index(label)] = single.numbers(cell)[0]
    for row, fault in (encoding.faults(x) if encoding else {}).items():
        raise ValueError(f"Line {sheet.lines[row]} has {fault}, or pass variables=[].")
    return {"x": x, "variable_names": _names(sheet, labels, like, "variable"), "encoding": encoding}


def _names(sheet: Sheet, labels: list[str], like: Any, kind: str) -> Any:
    return getattr(like, f"{kind}_names", None) or (tuple(labels) if sheet.named else None)


def _numbers(sheet: Sheet, labels: list[str], finite: bool = True) -> np.ndarray:
    """These columns (n, len(labels))."""
    mark, values = sheet.mark, np.empty((len(sheet.rows), len(labels)))
    for column, label in enumerate(labels):
        for row, cell in enumerate(sheet.column(label)):
            try:
                values[row, column] = sheets.number(cell, mark)
                if not cell or (finite and not np.isfinite(values[row, column])):
                    raise ValueError(
                        f"{cell!r:.40} is no finite number. Complete the line, or remove it."
                    )
            except ValueError as error:
                place = label if sheet.named else sheet.header.index(label) + 1
                raise ValueError(f"Line {sheet.lines[row]}, column {place}: {error}") from error
    return values


def _some(labels: Sequence[str]) -> str:
    return ", ".join(labels[:12]) + ", ..." * (len(labels) > 12)
