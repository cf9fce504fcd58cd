"""The network's map in Matplotlib, in the round on which the report opens."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from market_sim.arrays import Floats
from market_sim.report.colours import DASHES, GREEN, INK, PRICE_SCALE
from market_sim.report.names import shortened
from market_sim.report.plots import CUT_OFF, NEW_PLANT, NetworkMap, Range

_POINTS_PER_PIXEL = 0.6


def colour_bar_ends(values: Floats, colour_range: Range) -> str:
    """A pointed end says that some values lie beyond it."""
    is_cut = bool((values < colour_range[0]).any()), bool((values > colour_range[1]).any())
    return {(True, True): "both", (True, False): "min", (False, True): "max"}.get(is_cut, "neither")


def draw_network(axes: Any, plot: NetworkMap) -> list[tuple[str, Any]]:
    shown, names = plot.snapshots[plot.opens_on], shortened(plot.buses["bus"])
    keys = []
    for key, rows in plot.layers(shown).items():
        if rows:
            look = {"color": key.style.colour, "linewidth": _POINTS_PER_PIXEL * key.width}
            dashes = DASHES[key.style.dash]
            (line,) = axes.plot(*plot.segments(rows).T, ls=(0, dashes) if dashes else "-", **look)
            keys.append((key.name, line))
    size = 150 if plot.has_names_inside else 28 if len(names) < 500 else 8
    is_cut_off = np.isnan(shown.prices)
    if is_cut_off.any():
        blank = axes.scatter(
            *plot.places[is_cut_off].T, 0.8 * size, "white", marker="D", edgecolors=INK, zorder=3
        )
        keys.append((CUT_OFF, blank))
    if shown.new_plants:
        places = plot.places[list(shown.new_plants)]
        ring = {"facecolors": "none", "edgecolors": GREEN, "linewidths": 1.5}
        keys.append((NEW_PLANT, axes.scatter(*places.T, 2 * size + 80, zorder=3, **ring)))
    scale = LinearSegmentedColormap.from_list("prices", PRICE_SCALE)
    has_generator = plot.buses["has_generator"].to_numpy()
    for marker, own in (("o", ~has_generator & ~is_cut_off), ("s", has_generator & ~is_cut_off)):
        dots = axes.scatter(
            *plot.places[own].T,
            s=size,
            c=shown.prices[own],
            marker=marker,
            cmap=scale,
            vmin=shown.colour_range[0],
            vmax=shown.colour_range[1],
            edgecolors="#44515e",
            linewidths=0.4,
            zorder=3,
        )
    centred = {"ha": "center", "va": "center", "size": 6.5, "color": INK}
    if plot.has_names_inside:
        for name, (x, y) in zip(names, plot.places, strict=True):
            axes.text(x, y, name, **centred)
    for label in shown.labels:
        axes.annotate(
            names[label.bus],
            plot.places[label.bus],
            (_POINTS_PER_PIXEL * label.right, _POINTS_PER_PIXEL * label.up),
            textcoords="offset points",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5},
            arrowprops={
                "arrowstyle": "->" if label.has_arrow else "-",
                "linewidth": 0.4,
                "shrinkA": 0,
            },
            zorder=4,
            **centred,
        )
    axes.set_axis_off()
    if plot.is_to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    axes.figure.set_figheight(max(0.8 * axes.figure.get_figwidth(), 3.6))
    ends = colour_bar_ends(shown.prices, shown.colour_range)
    bar = {"location": "bottom", "shrink": 0.7, "aspect": 35, "pad": 0.02}
    axes.figure.colorbar(dots, label=plot.unit, extend=ends, **bar).ax.locator_params(nbins=5)
    return keys
