"""The figures and tables of the reproduction of Woolard and Fieldsend (2013)."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxmopso.analysis.plots.canvas import new_figure
from jaxmopso.analysis.statistics import mann_whitney
from jaxmopso.results.table import Table

PROBLEMS = ("dtlz1", "dtlz2", "dtlz3", "dtlz4")
MEASURES = ("IGD", "GD")
SELECTORS = {
    "FR": "favour",
    "KO": "k_optimality",
    "CDAS-R": "cdas_r",
    "CD": "crowding",
    "AR": "average_rank",
    "SR": "sum_of_ratios",
    "RR": "random",
}
RULES = {**SELECTORS, "CDAS": "cdas"}
_COLOURS = {label: f"C{index}" for index, label in enumerate(RULES)} | {"CDAS": "black"}

# For each method, what was recorded: "generation" (records,), and measures (seeds, records).
Methods = dict[str, dict[str, np.ndarray]]
# For each problem and number of objectives.
Experiment = dict[tuple[str, int], Methods]


def lowest_median(methods: Methods, measure: str, record: int = -1) -> str:
    """The method with the lowest median."""
    return min(methods, key=lambda label: np.median(methods[label][measure][:, record]))


def clear_winner(methods: Methods, measure: str, record: int = -1) -> str | None:
    """The method, if any, that beats every other in a two-sided Mann-Whitney test at 5%."""
    best = lowest_median(methods, measure, record)
    values = {label: runs[measure][:, record] for label, runs in methods.items()}
    own = values.pop(best)
    return best if all(mann_whitney(own, other) < 0.05 for other in values.values()) else None


def _objectives(experiment: Experiment) -> list[int]:
    return sorted({n_obj for _, n_obj in experiment})


def curves(experiment: Experiment, title: str) -> Any:
    """Figures 2 and 3: median IGD and GD, shaded below a clear winner."""
    columns = list(itertools.product(_objectives(experiment), MEASURES))
    figure = new_figure((1.5 + 3 * len(columns), 9.5))
    for row, problem in zip(figure.subplots(4, len(columns), sharex=True), PROBLEMS, strict=True):
        for axes, (n_obj, measure) in zip(row, columns, strict=True):
            methods = experiment[problem, n_obj]
            generations = methods["RR"]["generation"]
            medians = {label: np.median(runs[measure], axis=0) for label, runs in methods.items()}
            for label, median in medians.items():
                axes.plot(generations, median, color=_COLOURS[label], label=label, linewidth=1.2)
            axes.set(title=f"{problem.upper()}, {n_obj} objectives", ylabel=measure)
            if problem in ("dtlz1", "dtlz3"):
                axes.set_yscale("log")
            floor = axes.get_ylim()[0]
            # Each record stands for the generations nearest to it.
            fine = np.linspace(0, generations[-1], 500)
            nearest = np.abs(fine[:, None] - generations[None, :]).argmin(axis=1)
            winners = [clear_winner(methods, measure, i) for i in range(len(generations))]
            for label in filter(None, dict.fromkeys(winners)):
                top = np.interp(fine, generations, medians[label])
                wins = [winners[record] == label for record in nearest]
                axes.fill_between(fine, floor, top, wins, color=_COLOURS[label], alpha=0.25, lw=0)
            axes.set(ylim=(floor, None), xlim=(0, generations[-1]))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper")
    figure.supxlabel("generation")
    figure.suptitle(f"{title}\nShaded: better than every other method (Mann-Whitney, 5%)")
    return figure


def sizes(maintenance: Experiment, title: str) -> Any:
    """Figure 4: the median size of the swarm's archive under CDAS."""
    figure = new_figure((11, 3))
    for axes, problem in zip(figure.subplots(1, 4, sharey=True), PROBLEMS, strict=True):
        for n_obj in _objectives(maintenance):
            runs = maintenance[problem, n_obj]["CDAS"]
            axes.plot(runs["generation"], np.median(runs["size"], 0), label=f"{n_obj} objectives")
        axes.set(title=problem.upper(), xlabel="generation", ylim=(0, 105))
    figure.axes[0].set_ylabel("members")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(title)
    return figure


def finals(experiment: Experiment, title: str) -> Table:
    """Each method's last median, and the clear winner if there is one."""
    rows = []
    for (problem, n_obj), measure in itertools.product(sorted(experiment), MEASURES):
        methods = experiment[problem, n_obj]
        medians = [np.median(runs[measure][:, -1]) for runs in methods.values()]
        rows.append((problem.upper(), n_obj, measure, *medians, clear_winner(methods, measure)))
    return Table(("problem", "objectives", "measure", *methods, "clear winner"), rows, title)


def claims(selection: Experiment, maintenance: Experiment, title: str) -> Table:
    """Each claim of sections 5 and 6, with the number of cases in which it holds here."""
    every = _objectives(selection)
    many = [n_obj for n_obj in every if n_obj >= 10]
    rows = []

    def add(claim: str, holds: Iterable[Any], detail: str = "") -> None:
        cases = [bool(case) for case in holds]
        verdict = "reproduced" if all(cases) else "in part" if any(cases) else "not reproduced"
        rows.append((claim, f"{sum(cases)} of {len(cases)} cases{detail}", verdict))

    def leads(
        claim: str, labels: str, experiment: Experiment, judge: Any, *cases: Iterable[Any]
    ) -> None:
        found = [judge(experiment[p, n], measure) for p, n, measure in itertools.product(*cases)]
        add(claim, (label in labels.split() for label in found))

    def last(n_obj: int, label: str, measure: str) -> float:
        return float(np.median(maintenance["dtlz2", n_obj][label][measure][:, -1]))

    for problem in ("dtlz1", "dtlz3", "dtlz4"):
        claim = f"CDAS is the clearly best archive rule on {problem.upper()}"
        leads(claim, "CDAS", maintenance, clear_winner, [problem], every, MEASURES)
    claim = "CDAS has the clearly best IGD on DTLZ2 from 10 objectives"
    leads(claim, "CDAS", maintenance, clear_winner, ["dtlz2"], many, ["IGD"])
    add(
        "CDAS-R has a lower GD than CDAS on DTLZ2",
        (last(n, "CDAS-R", "GD") < last(n, "CDAS", "GD") for n in every),
    )
    floors = [last(n, "CDAS", "IGD") for n in every]
    add(
        "The IGD of CDAS on DTLZ2 floors at about 1.35 (within 10%)",
        (abs(floor / 1.35 - 1) < 0.1 for floor in floors),
        ": " + ", ".join(f"{floor:.2f}" for floor in floors),
    )
    claim = "The CDAS archive never fills on DTLZ1 with 5 objectives"
    if 5 in every:
        largest = np.median(maintenance["dtlz1", 5]["CDAS"]["size"], axis=0).max()
        add(claim, [largest < 100], f": at most {largest:.0f} members")
    else:
        rows.append((claim, "needs the full scale", "not run"))
    add(
        "The other archives are full within three generations",
        (
            np.median(runs["early_size"]) == 100
            for methods in maintenance.values()
            for label, runs in methods.items()
            if label != "CDAS"
        ),
    )
    for claim, labels, judge, *cases in (
        ("SR or AR is the best selector", "SR AR", lowest_median, PROBLEMS, every, MEASURES),
        ("CD selects for the best IGD on DTLZ1", "CD", lowest_median, ["dtlz1"], every, ["IGD"]),
        (
            "SR selects for the clearly best GD on DTLZ1 from 10 objectives",
            *("SR", clear_winner, ["dtlz1"], many, ["GD"]),
        ),
        (
            "AR, SR or CDAS-R is the best selector on DTLZ2",
            *("AR SR CDAS-R", lowest_median, ["dtlz2"], every, MEASURES),
        ),
        (
            "AR is the clearly best selector on DTLZ3",
            "AR",
            clear_winner,
            ["dtlz3"],
            every,
            MEASURES,
        ),
        ("SR is the best selector on DTLZ4", "SR", lowest_median, ["dtlz4"], every, MEASURES),
    ):
        leads(claim, labels, selection, judge, *cases)

    def medians(methods: Methods, measure: str) -> dict[str, float]:
        return {label: np.median(runs[measure][:, -1]) for label, runs in methods.items()}

    def ratio(values: dict[str, float]) -> float:
        return max(values.values()) / min(values.values())

    add(
        "Apart from CDAS, the archive rule matters less than the selector",
        (
            ratio(medians({k: v for k, v in maintenance[case].items() if k != "CDAS"}, measure))
            < ratio(medians(selection[case], measure))
            for case, measure in itertools.product(selection, MEASURES)
        ),
    )
    add(
        "CDAS as the archive rule clearly beats every selector, but on DTLZ2",
        (
            clear_winner(selection[case] | {"CDAS": maintenance[case]["CDAS"]}, measure) == "CDAS"
            for case, measure in itertools.product(selection, MEASURES)
            if case[0] != "dtlz2"
        ),
    )
    return Table(("printed claim", "ours", "verdict"), rows, title)
