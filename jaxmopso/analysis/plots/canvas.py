"""The axes, colours and text that every plot shares."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmopso.results import latex

FIGURE_SIZE = (5.2, 3.9)
GREY = "0.72"
# Past this many marks, a PDF or SVG holds them as an image.
MOST_VECTOR_MARKS = 5000

_MARKERS = "os^Dv<>P"


def new_figure(size: tuple[float, float] = FIGURE_SIZE) -> Any:
    """A figure outside pyplot, of this width and height in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=size, layout="constrained")


def axes(ax: Any, projection: str | None = None, size: tuple[float, float] = FIGURE_SIZE) -> Any:
    """The user's axes if they suit the plot, or with none the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained").add_subplot(projection=projection)
    if not hasattr(ax, "plot"):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    if projection == "3d" and ax.name != "3d":
        raise ValueError(
            "Three objectives need 3D axes. Make them with figure.add_subplot(projection='3d'), "
            "or draw parallel_coordinates on these."
        )
    if projection is None and ax.name == "3d":
        raise ValueError("This plot is flat, but ax is 3D. Make ax without projection='3d'.")
    return ax


def literal(text: Any) -> str:
    """Text that matplotlib shows as it is, rather than as mathematics or TeX."""
    from matplotlib import rcParams

    if rcParams["text.usetex"]:
        return latex.escape_symbols(str(text))
    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)


def legend_entry(ax: Any, label: str, **style: Any) -> Any:
    """Add a legend entry, in the axes' next colour unless `style` has one; return the colour."""
    # Matplotlib leaves out a label that starts with an underscore.
    text = " " * label.startswith("_") + literal(label)
    return ax.plot([], [], label=text, **style)[0].get_color()


def marker(index: int) -> str:
    """Shapes tell series apart in print without colour."""
    return _MARKERS[index % len(_MARKERS)]


def marker_size(count: int) -> float:
    """A diameter in points at which this many marks stay distinct."""
    return float(np.clip(13 / max(count, 1) ** 0.22, 1.2, 6))


def finish(ax: Any, names: Sequence[str], title: str = "", corner: str = "best") -> Any:
    """Name the axes in the order x, y, z, and add the title and legend."""
    for axis, name in zip("xyz", names, strict=False):
        getattr(ax, f"set_{axis}label")(literal(name))
    if title:
        ax.set_title(literal(title), fontsize="medium")
    if ax.name != "3d":
        ax.spines[["top", "right"]].set_visible(False)
    handles, labels = ax.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        place: dict[str, Any] = {"loc": corner}
        if corner == "below":
            place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.1), "ncols": 3}
        ax.legend(entries.values(), entries, fontsize="small", edgecolor="none", **place)
    return ax


def name_ticks(ax: Any, names: Sequence[str]) -> None:
    """Put names at x = 0, 1, ..., slanted if they would run into each other."""
    ax.set_xticks(range(len(names)), [literal(name) for name in names])
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    if len(names) * (max(map(len, names)) + 1) > 13 * inches:
        for text in ax.get_xticklabels():
            text.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")
