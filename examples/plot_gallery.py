"""Draw the gallery of the plots page: python examples/plot_gallery.py docs/plots"""

import sys
from pathlib import Path

import jax.numpy as jnp
from matplotlib.figure import Figure

import jaxmopso as mo


def tower(x):
    """A rough model of a tube, from its wall, diameter and height."""
    wall, diameter, height = x
    stiffness = wall * diameter**3 / height**3
    cost = 2.1e6 + 4e4 * wall * diameter * height
    life = 3e12 * (wall * diameter**2 / height) ** 1.5
    return [cost, life, 1e-11 / stiffness, 50 + 0.2 * jnp.sqrt(stiffness * height)]


def draw_tower(folder: Path) -> None:
    problem = mo.Problem(
        tower,
        [0.02, 3, 80],
        [0.08, 7, 140],
        maximize=[False, True, False, True],
        variable_names=["Wall thickness [m]", "Outer diameter [m]", "Hub height [m]"],
        objective_names=[
            "Total manufacturing and installation cost [EUR]",
            "Fatigue life of the main bearing [load cycles]",
            "Tip deflection under the 50-year gust [m]",
            "First natural frequency of the tower [Hz]",
        ],
    )
    front = mo.minimize(problem, evaluations=3000)[0].select(80)
    names, maximize = problem.objective_names, problem.maximize
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    for place, n, projection in ((131, 2, None), (132, 3, "3d"), (133, 4, None)):
        part = mo.Front(None, front.f[:, :n], maximize=maximize[:n], objective_names=names[:n])
        mo.plots.front(part, ax=figure.add_subplot(place, projection=projection))
    figure.savefig(folder / "tower.png", dpi=80)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    zdt3 = mo.problems.get("zdt3", n_var=6)
    # PROB and RANDOM differ in one number, so they share a compiled program.
    prob, random = mo.sweep(
        zdt3,
        [mo.DominanceMOPSO(q=q, swarm_size=40, boundary="clip") for q in (1, 0)],
        generations=40,
        seeds=11,
        history=["igd_plus", "archive_size", "paths"],
    )
    results = {"PROB": prob, "RANDOM": random}
    three, five = (
        mo.minimize(mo.problems.get(name, n_obj=n_obj), evaluations=10_000)
        for name, n_obj in (("dtlz2", 3), ("wfg4", 5))
    )

    figure = Figure(figsize=(13, 3.9), layout="constrained")
    figure.get_layout_engine().set(wspace=0.1)
    mo.plots.front(
        {k: result[0] for k, result in results.items()}, zdt3, ax=figure.add_subplot(131)
    )
    mo.plots.front(three[0].select(300), three.problem, ax=figure.add_subplot(132, projection="3d"))
    mo.plots.front(five[0].select(60), five.problem, ax=figure.add_subplot(133))
    figure.savefig(folder / "fronts.png", dpi=80)

    figure = Figure(figsize=(9, 6.6), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    mo.plots.convergence(results, "igd_plus", ax=axes[0])
    mo.plots.archive_growth(results, ax=axes[1])
    mo.plots.box(results, "hypervolume", ax=axes[2])
    mo.plots.attainment(results, ax=axes[3])
    figure.savefig(folder / "runs.png", dpi=80)

    mo.plots.animate_swarm(prob, space="objectives", frames=21).save(folder / "swarm.gif")
    draw_tower(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "gallery"))
