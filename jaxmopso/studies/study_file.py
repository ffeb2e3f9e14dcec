"""Reading a study from a TOML file."""

import contextlib
import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from jaxmopso.algorithms.catalogue import DEFAULT
from jaxmopso.engine.precision import in_precision
from jaxmopso.model.checks import choose, located, plain_name, whole_number
from jaxmopso.results.storage import check_version
from jaxmopso.studies import schedules
from jaxmopso.studies.definition import Definition
from jaxmopso.studies.labels import Variant, combinations, count_combinations, spell_settings, vary
from jaxmopso.studies.limits import check_size
from jaxmopso.studies.own import code
from jaxmopso.studies.toml import read_toml
from jaxmopso.studies.user_problems import load_problem

_MOST_FAULTS = 20
_ENTRY_KEYS = ("name", "label")
_STUDY_KEYS = [key for key in inspect.signature(Definition).parameters if key != "base"]

Entry = dict[str, Any]
Defined = TypeVar("Defined", bound=Definition)


def read_study(cls: type[Defined], path: Path, changes: Entry) -> Defined:
    """The study in this file, with these changes. One error lists the entries that are wrong."""
    with located(str(path)):
        document = read_toml(path)
        version = next((v for key, v in document.items() if plain_name(key) == "version"), 1)
        check_version("It", "study file", whole_number("version", version))
        keywords = _spelt("key", document, ["version", *_STUDY_KEYS])
        keywords.pop("version", None)
        keywords |= changes
        if "problems" not in keywords:
            raise ValueError(
                'problems is missing. Write problems = ["zdt1"], above the first [table].'
            )
        shared = keywords.pop("settings", {})
        if not isinstance(shared, dict):
            raise ValueError(f"settings must be a table, written [settings], not {shared!r}.")
        readers: dict[str, Callable[[Entry], list[Variant]]] = {
            "problems": lambda entry: _problems(entry, path.parent),
            "algorithms": lambda entry: _algorithms(entry, shared, path.parent),
        }
        check_size(*(_count(keywords.get(key, DEFAULT)) for key in readers))
        faults: list[str] = []
        with in_precision(keywords.get("precision")):
            for key, read in readers.items():
                keywords[key] = _variants(key, keywords.get(key, DEFAULT), read, faults)
        if faults:
            raise ValueError("\n".join(faults))
        with located("settings"):
            spell_settings(shared, [variant.value for variant in keywords["algorithms"]])
        keywords.setdefault("base", path.parent)
        return cls(**keywords)


def _spelt(what: str, table: Entry, keys: Iterable[str], others: bool = False) -> Entry:
    """The table with its keys as `keys` spells them. `others` lets further keys through."""
    known, spelt = {plain_name(key): key for key in keys}, {}
    for key, value in table.items():
        name = known.get(plain_name(key), key) if others else choose(what, key, known.values())
        if name in spelt:
            raise ValueError(f"{name} is given twice, once as {key!r}. Keep one.")
        spelt[name] = value
    return spelt


def _count(listed: Any) -> int:
    """The variants that these entries' own lists make, known before any is built."""
    count = 0
    for entry in listed if isinstance(listed, list) else [listed]:
        # An entry that is wrong is named when it is read.
        with contextlib.suppress(ValueError):
            count += count_combinations(entry) if isinstance(entry, dict) else 1
    return max(count, 1)


def _variants(
    key: str, listed: Any, read: Callable[[Entry], list[Variant]], faults: list[str]
) -> list[Variant]:
    """What `read` makes of each entry. Errors are added to `faults`."""
    variants = []
    for number, entry in enumerate(listed if isinstance(listed, list) else [listed], start=1):
        try:
            table = entry if isinstance(entry, dict) else {"name": entry}
            table = _spelt("key", table, _ENTRY_KEYS, others=True)
            if not isinstance(table.get("name"), str):
                raise ValueError(
                    f'Give a name in quotes, or a table with name = "...", not {entry}.'
                )
            if isinstance(table.get("label"), dict | list):
                raise ValueError(f"label must be text in quotes, not {table['label']}.")
            variants += read(table)
        except (ValueError, TypeError) as error:
            faults.append(f"{key}, entry {number}: {error}{_misplaced(entry)}")
        if len(faults) >= _MOST_FAULTS:
            break
        check_size(1, len(variants))
    return variants


def _misplaced(entry: Any) -> str:
    """A hint for the commonest slip in TOML: a key of the study, written below a table."""
    own = {plain_name(key) for key in _STUDY_KEYS}
    strays = [key for key in entry if plain_name(key) in own] if isinstance(entry, dict) else []
    return f" Move {', '.join(strays)} above the first [table] of the file." if strays else ""


def _problems(entry: Entry, base: Path) -> list[Variant]:
    variants = []
    for arguments, swept in combinations({k: v for k, v in entry.items() if k not in _ENTRY_KEYS}):
        problem = load_problem(entry["name"], base, arguments)
        name = problem.name if problem.named else entry["name"].rpartition(":")[2].strip()
        shown = {key.lower(): arguments[key] for key in swept}
        # Only a host problem cannot be told from its values.
        kept = {plain_name(key): repr(value) for key, value in arguments.items() if problem.host}
        variants.append(Variant(str(entry.get("label", name)), problem, shown, kept))
    return variants


def _algorithms(entry: Entry, shared: Entry, base: Path) -> list[Variant]:
    """The entry's optimisers. Its own settings take the place of the shared ones."""
    default = code.load_algorithm(entry["name"], base)
    cls = type(default)
    names = cls._names()
    inherited = {k: v for k, v in _spelt("setting", shared, names, True).items() if k in names}
    settings = inherited | _spelt(f"{cls.__name__} key", entry, [*_ENTRY_KEYS, *names])
    label = cls.__name__
    if code.names_code(entry["name"]) and not entry["name"].strip().lower().endswith(".py"):
        label = entry["name"].rpartition(":")[2].strip()

    def read(name: str, value: Any) -> Any:
        if isinstance(value, list):
            return [read(name, each) for each in value]
        if code.names_code(value):
            with located(name):
                return code.load_function(value, base)
        if not isinstance(value, dict):
            return value
        with located(name):
            if not next(f for f in cls._fields() if f.name == name).metadata.get("traced"):
                raise ValueError("This setting is a size or a choice, so it takes no schedule.")
            ramp = schedules.Ramp.read(_spelt("schedule key", value, schedules.KEYS))
        for limit in (ramp.start, ramp.end):
            default.replace(**{name: limit})
        return ramp

    values = {name: read(name, value) for name, value in settings.items() if name in names}
    return vary(Variant(str(entry.get("label", label)), default), values)
