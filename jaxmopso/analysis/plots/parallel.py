"""Fronts of any number of objectives, as one line per point."""

from typing import Any

import numpy as np

from jaxmopso.analysis.plots import canvas
from jaxmopso.analysis.plots.inputs import Scene, qualified, read_scene
from jaxmopso.model.problem import Problem

_MOST_LINES = 1000


def parallel_coordinates(
    fronts: Any, problem: Problem | None = None, *, normalize: bool | None = None, ax: Any = None
) -> Any:
    """Draw each point as a line across the objectives, and return the axes.

    The true front's range is shaded. Infeasible points are dashed. Of more than 1,000 points,
    1,000 that include the extremes are drawn, and the legend says so.

    Args:
        fronts, problem: as for `front`.
        normalize: give each objective its own scale, labelled at both ends. By default only
            if some objective would fill less than a fifth of a shared scale.
    """
    scene = read_scene(fronts, problem)
    return draw(canvas.axes(ax, size=figure_size(len(scene.names))), scene, normalize)


def figure_size(n_obj: int) -> tuple[float, float]:
    width, height = canvas.FIGURE_SIZE
    return float(np.clip(0.55 * n_obj, width, 12)), height


def draw(ax: Any, scene: Scene, normalize: bool | None) -> Any:
    from matplotlib.collections import LineCollection

    sets, true, n_obj = scene.point_sets(), scene.true_front(500), len(scene.names)
    everything = np.concatenate([true, *(f for _, _, f in sets)])
    if len(everything) == 0:
        everything = np.zeros((1, n_obj))
    low, high = everything.min(axis=0), everything.max(axis=0)
    span = high - low
    if normalize is None:
        normalize = bool(5 * span.min() < high.max() - low.min())

    def height(f: np.ndarray) -> np.ndarray:
        return np.where(span > 0, (f - low) / np.where(span > 0, span, 1), 0.5) if normalize else f

    # A line needs two ends, so a lone objective gets a short level one.
    across = np.arange(n_obj) if n_obj > 1 else np.array([-0.1, 0.1])
    if len(true):
        ends = height(true.min(axis=0)), height(true.max(axis=0))
        ax.fill_between(across, *ends, color="0.92", linewidth=0, label="range of the true front")
    total = sum(min(len(f), _MOST_LINES) for _, _, f in sets)
    for label, feasible, f in sets:
        shown, dashes = _thinned(f), "-" if feasible else "--"
        if len(shown) < len(f):
            label = qualified(label, f"{len(shown):,} of {len(f):,} points")
        lines = LineCollection(
            list(np.stack(np.broadcast_arrays(across, height(shown)), axis=-1)),
            color=canvas.legend_entry(ax, label, linestyle=dashes),
            linestyle=dashes,
            linewidth=1.4 if total < 20 else 0.7,
            alpha=float(np.clip(5 / max(total, 1) ** 0.5, 0.1, 0.9)),
        )
        ax.add_collection(lines)
    ax.autoscale_view()
    ax.set_xlim(-0.3, n_obj - 0.7)
    canvas.name_ticks(ax, scene.names)
    ax.spines["bottom"].set_visible(False)
    ax.tick_params(axis="x", length=0)
    if normalize:
        _label_own_scales(ax, low, high)
    else:
        ax.grid(axis="x", color="0.4", linewidth=0.6)
    return canvas.finish(ax, ("", "" if normalize else "value"), scene.title, "below")


def _thinned(f: np.ndarray) -> np.ndarray:
    if len(f) <= _MOST_LINES:
        return f
    extremes = np.union1d(f.argmin(axis=0), f.argmax(axis=0))
    others = np.setdiff1d(np.arange(len(f)), extremes)
    steps = np.linspace(0, len(others) - 1, max(_MOST_LINES - len(extremes), 0)).astype(int)
    return f[np.union1d(extremes, others[steps])]


def _label_own_scales(ax: Any, low: np.ndarray, high: np.ndarray) -> None:
    ax.vlines(range(len(low)), 0, 1, color="0.4", linewidth=0.6)
    for index, (least, most) in enumerate(zip(low, high, strict=True)):
        # Enough digits to tell the two ends apart.
        digits = next((d for d in range(3, 17) if f"{least:.{d}g}" != f"{most:.{d}g}"), 3)
        for value, y, side in ((least, -0.015, "top"), (most, 1.015, "bottom")):
            text = (
                f"{value:.0f}" if 1e3 <= abs(value) < 1e6 and digits == 3 else f"{value:.{digits}g}"
            )
            ax.text(index, y, text, ha="center", va=side, fontsize="x-small")
    ax.set(ylim=(-0.08, 1.08), yticks=[])
    ax.spines["left"].set_visible(False)
