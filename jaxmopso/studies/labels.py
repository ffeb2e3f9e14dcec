"""A study's problems and optimisers, each under a label of its own."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxmopso.algorithms.settings import Schedule
from jaxmopso.model.checks import choose, plain_name
from jaxmopso.model.problem import Problem
from jaxmopso.studies.limits import MOST_COMBINATIONS, check_size
from jaxmopso.studies.own.code import load_algorithm
from jaxmopso.studies.schedules import Ramp
from jaxmopso.studies.user_problems import load_problem


class Variant(NamedTuple):
    """A problem or an optimiser on its way to a label.

    Attributes:
        name: the start of the label.
        swept: the settings that the label always shows.
        arguments: what a study file passed to the function that built a problem.
    """

    name: str
    value: Any
    swept: Mapping[str, Any] = {}
    arguments: Mapping[str, Any] = {}


def count_combinations(settings: Mapping[str, Any]) -> int:
    """How many choices there are of one value from each list."""
    lists = _lists(settings)
    for name in (name for name, values in lists.items() if not len(values)):
        raise ValueError(f"{name} is an empty list. Give at least one value.")
    if (count := math.prod(float(len(values)) for values in lists.values())) > MOST_COMBINATIONS:
        raise ValueError(
            f"{', '.join(lists)} make {count:,.0f} combinations, and the most is "
            f"{MOST_COMBINATIONS:,}. List fewer values."
        )
    return int(count)


def combinations(settings: Mapping[str, Any]) -> Iterator[tuple[dict[str, Any], list[str]]]:
    """Every choice of one value from each list, with the names of the settings that are lists."""
    count_combinations(settings)
    lists = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in _lists(settings).items()}
    for chosen in itertools.product(*lists.values()):
        yield {**settings, **dict(zip(lists, chosen, strict=True))}, list(lists)


def _lists(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: values
        for name, values in settings.items()
        if isinstance(values, list | tuple | range) or getattr(values, "ndim", 0) > 0
    }


def vary(variant: Variant, settings: Mapping[str, Any]) -> list[Variant]:
    """The optimiser at every combination of these settings."""
    varied = []
    for values, swept in combinations(settings):
        algorithm = variant.value.replace(**values)
        shown = {name: getattr(algorithm, name) for name in swept}
        varied.append(Variant(variant.name, algorithm, {**variant.swept, **shown}))
    return varied


def spell_settings(settings: Any, algorithms: Sequence[Any]) -> dict[str, Any]:
    """The settings under their proper names. Each must belong to one of the optimisers."""
    if not isinstance(settings, Mapping):
        raise TypeError(f"settings must map names to values or lists of them, not {settings!r}.")
    kinds = {type(algorithm): algorithm for algorithm in algorithms}
    known = [name for algorithm in kinds.values() for name in algorithm._names()]
    return {choose("setting", key, known): value for key, value in settings.items()}


def label_algorithms(algorithms: Any, settings: Any) -> dict[str, Variant]:
    """Each optimiser, at every combination of those `settings` that it has."""
    bases = _variants("algorithms", algorithms, load_algorithm, lambda a: type(a).__name__)
    shared = spell_settings(settings, [base.value for base in bases])
    varied = []
    for base in bases:
        varied += vary(base, {k: v for k, v in shared.items() if k in base.value._names()})
        check_size(1, len(varied))
    return _labelled("algorithms", varied, vars)


def label_problems(problems: Any) -> dict[str, Variant]:
    """Each problem, under its name unless it was given a label."""

    def read(problem: Any) -> Problem:
        if not isinstance(problem, str | Problem):
            raise TypeError(f"A problem must be a Problem or the name of one, not {problem!r}.")
        return load_problem(problem) if isinstance(problem, str) else problem

    variants = _variants("problems", problems, read, lambda problem: problem.name)
    return _labelled("problems", variants, lambda p: {"n_obj": p.n_obj, "n_var": p.n_var})


def _variants(
    what: str, given: Any, read: Callable[[Any], Any], name: Callable[[Any], str]
) -> list[Variant]:
    if isinstance(given, Mapping):
        variants = [Variant(str(label), read(value)) for label, value in given.items()]
    else:
        listed = list(given) if isinstance(given, list | tuple | Iterator) else [given]
        values = [each if isinstance(each, Variant) else read(each) for each in listed]
        variants = [v if isinstance(v, Variant) else Variant(name(v), v) for v in values]
    if not variants:
        raise ValueError(f"{what} is empty. List at least one.")
    return variants


def _labelled(
    what: str, variants: Sequence[Variant], traits: Callable[[Any], Mapping[str, Any]]
) -> dict[str, Variant]:
    """Where several have one name, their labels also show the traits in which they differ."""
    first: dict[str, Mapping[str, Any]] = {}
    varying: dict[str, set[str]] = {}
    for variant in variants:
        name, own = _label(variant.name, variant.swept), traits(variant.value)
        other = first.setdefault(name, own)
        unlike = (k for k in {*own, *other} if other is not own and other.get(k) != own.get(k))
        varying.setdefault(name, set()).update(unlike)
    labelled: dict[str, Variant] = {}
    for variant in variants:
        shown = varying[_label(variant.name, variant.swept)]
        differing = {k: v for k, v in traits(variant.value).items() if k in shown}
        label = _label(variant.name, {**differing, **variant.swept})
        if label in labelled or not plain_name(label):
            raise ValueError(
                f"{what} has {'two entries' if label in labelled else 'an entry'} labelled "
                f"{label!r}. List each once, and give each a label of its own."
            )
        labelled[label] = variant
    return labelled


def _label(name: str, shown: Mapping[str, Any]) -> str:
    pairs = ", ".join(f"{key}={_brief(value)}" for key, value in shown.items())
    return f"{name}({pairs})" if pairs else name


def _brief(value: Any) -> str:
    if isinstance(value, Schedule):
        return str(value.function if isinstance(value.function, Ramp) else value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(getattr(value, "__name__", value))
