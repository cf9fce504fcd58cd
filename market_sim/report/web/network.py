"""The network's map as a Plotly figure, with a frame for each round of its slider."""

from collections.abc import Sequence

import numpy as np

from market_sim.report.colours import DASHES, GREEN, INK, PRICE_SCALE
from market_sim.report.names import shortened
from market_sim.report.plots import (
    BRANCH,
    CONGESTED,
    CUT_OFF,
    NEW_PLANT,
    LineKey,
    NetworkMap,
    Snapshot,
)
from market_sim.report.web.values import PLAIN_DIGITS, Json, colour_bar_title, inert, plain


def network_figure(plot: NetworkMap) -> Json:
    names = [inert(name) for name in shortened(plot.buses["bus"])]
    layers = [plot.layers(snapshot) for snapshot in plot.snapshots]
    # Frames leave out the branches that are always in service, which are nearly all.
    steady = set.intersection(*(set(own[BRANCH]) for own in layers))
    for own in layers:
        own[BRANCH] = [row for row in own[BRANCH] if row not in steady]
    looks = {key.name: _line_look(key) for key in layers[0] if any(own[key] for own in layers)}
    looks |= _bus_looks(plot, names)
    if BRANCH.name in looks:
        looks[BRANCH.name]["showlegend"] = not steady
    changes = [
        {key.name: _lines(plot, key, rows, snapshot) for key, rows in own.items()}
        | _buses(plot, snapshot, names)
        for snapshot, own in zip(plot.snapshots, layers, strict=True)
    ]
    shown = plot.snapshots[plot.opens_on]
    traces = [_line_look(BRANCH) | _lines(plot, BRANCH, sorted(steady), shown)]
    for name, look in looks.items():
        change = changes[plot.opens_on][name]
        traces.append(look | change | {"marker": look.get("marker", {}) | change.get("marker", {})})

    # Fixed, or labels would move the map from round to round.
    points = np.vstack([plot.places, *plot.routes])
    ranges = zip(points.min(axis=0) - 0.03, points.max(axis=0) + 0.03, strict=True)
    x_axis, y_axis = ({"visible": False, "range": plain(span)} for span in ranges)
    layout: Json = {
        "xaxis": x_axis,
        "yaxis": y_axis | ({"scaleanchor": "x"} if plot.is_to_scale else {}),
        "height": 500,
        "margin": {"l": 15, "r": 15, "t": 50, "b": 70},
        "hovermode": "closest",
        "annotations": _labels(plot, shown, names),
    }
    if len(plot.snapshots) == 1:
        return {"data": traces, "layout": layout}
    frames = [
        {
            "name": str(place),
            "traces": list(range(1, len(traces))),
            "data": [changes[place][name] for name in looks],
            "layout": {"annotations": _labels(plot, snapshot, names)},
        }
        for place, snapshot in enumerate(plot.snapshots)
    ]
    return {"data": traces, "layout": layout | {"sliders": [_slider(plot)]}, "frames": frames}


def _key(name: str, colour: str, dash: Sequence[int] = (), mark: str = "") -> Json:
    meta = {"name": name, "colour": colour, "dash": dash, "mark": mark}
    return {"name": name, "legendgroup": name, "meta": meta}


def _line_look(key: LineKey) -> Json:
    dash = DASHES[key.style.dash]
    pattern = ",".join(f"{length}px" for length in dash) or "solid"
    line = {"color": key.style.colour, "width": key.width, "dash": pattern}
    hover = {"hoverinfo": "skip" if key == BRANCH else "text"}
    return {"mode": "lines", "line": line} | hover | _key(key.name, key.style.colour, dash)


def _lines(plot: NetworkMap, key: LineKey, rows: list[int], snapshot: Snapshot) -> Json:
    points = plot.segments(rows)
    trace = {"type": "scatter", "x": plain(points[:, 0]), "y": plain(points[:, 1])}
    if key == BRANCH:
        return trace
    texts = []
    for row in rows:
        number, is_dc, start, end = (
            plot.lines[column].iloc[row] for column in ("branch", "is_dc", "from_bus", "to_bus")
        )
        state = key.name.lower()
        if key == CONGESTED:
            state = f"{snapshot.congestion[row]:,.2f} {plot.congestion_unit}"
        text = inert(f"{'DC line' if is_dc else 'Branch'} {number} ({start}-{end}): {state}")
        texts += ["", *[text] * (len(plot.routes[row]) - 2), "", ""]
    return trace | {"hovertext": texts}


def _bus_looks(plot: NetworkMap, names: list[str]) -> dict[str, Json]:
    """What stays the same from round to round, for each kind of mark that any round has."""
    count = len(plot.buses)
    size = 18 if plot.has_names_inside else 9 if count < 500 else 5
    dots = {
        "mode": "markers+text" if plot.has_names_inside else "markers",
        "textfont": {"size": 10},
        "cliponaxis": False,
    }
    looks: dict[str, Json] = {}
    if any(snapshot.new_plants for snapshot in plot.snapshots):
        ring = {"size": size + 12, "symbol": "circle-open", "color": GREEN, "line": {"width": 3}}
        looks[NEW_PLANT] = {"mode": "markers", "marker": ring, "hoverinfo": "skip"}
        looks[NEW_PLANT] |= {"cliponaxis": False} | _key(NEW_PLANT, GREEN, mark="◯")
    looks["Buses"] = dots | {
        "name": "Buses",
        "x": plain(plot.places[:, 0]),
        "y": plain(plot.places[:, 1]),
        "text": names,
        "customdata": [f" ({inert(name)})" if name else "" for name in plot.buses["name"]],
        "hovertemplate": "Bus %{text}%{customdata}: %{marker.color:,.2f} $/MWh<extra></extra>",
        "showlegend": False,
        "marker": {
            "size": size,
            "symbol": np.where(plot.buses["has_generator"], "square", "circle").tolist(),
            "colorscale": [list(stop) for stop in zip((0, 0.5, 1), PRICE_SCALE, strict=True)],
            "line": {"width": 0.7 if count < 500 else 0.2, "color": "#44515e"},
        },
    }
    if any(np.isnan(snapshot.prices).any() for snapshot in plot.snapshots):
        edge = {"width": 2, "color": INK}
        blank = {"size": 1.2 * size, "symbol": "diamond", "color": "white", "line": edge}
        hover = {"hovertemplate": f"Bus %{{text}}: {CUT_OFF.lower()}<extra></extra>"}
        looks[CUT_OFF] = dots | {"marker": blank} | hover | _key(CUT_OFF, INK, mark="◇")
    return looks


def _buses(plot: NetworkMap, snapshot: Snapshot, names: list[str]) -> dict[str, Json]:
    """What changes from round to round, for each kind of mark."""

    def at(buses: list[int]) -> Json:
        x, y = plot.places[buses].T
        return {"type": "scatter", "x": plain(x), "y": plain(y), "text": [names[n] for n in buses]}

    title = colour_bar_title(snapshot.prices, snapshot.colour_range, plot.unit)
    bar = {"orientation": "h", "thickness": 10, "len": 0.8, "y": 0, "yanchor": "top"}
    ticks = {"title": {"text": title, "side": "top"}, "nticks": 5, "tickangle": 0}
    low, high = snapshot.colour_range
    is_cut_off = np.isnan(snapshot.prices)
    marker = {
        "color": plain(snapshot.prices, 3),
        "cmin": low,
        "cmax": high,
        "colorbar": PLAIN_DIGITS | bar | ticks,
        "opacity": (1 - is_cut_off).tolist() if is_cut_off.any() else 1,
    }
    return {
        "Buses": {"type": "scatter", "marker": marker},
        CUT_OFF: at(np.flatnonzero(is_cut_off).tolist()),
        NEW_PLANT: at(list(snapshot.new_plants)),
    }


def _labels(plot: NetworkMap, snapshot: Snapshot, names: list[str]) -> list[Json]:
    look = {"font": {"size": 10}, "bgcolor": "#ffffffcc", "borderpad": 0, "visible": True}
    leader = {"arrowwidth": 0.9, "arrowsize": 1.2, "arrowcolor": INK, "standoff": 4}
    labels = [
        dict(zip("xy", plain(plot.places[label.bus]), strict=True))
        | {"text": names[label.bus], "ax": label.right, "ay": -label.up}
        | {"arrowhead": 2 if label.has_arrow else 0}
        | look
        | leader
        for label in snapshot.labels
    ]
    # Plotly's own slider would keep the labels that a shorter list does not replace.
    most = max(len(other.labels) for other in plot.snapshots)
    return labels + [{"visible": False}] * (most - len(labels))


def _slider(plot: NetworkMap) -> Json:
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {"label": snapshot.title, "method": "animate", "args": [[str(place)], at_once]}
        for place, snapshot in enumerate(plot.snapshots)
    ]
    return {"steps": steps, "active": plot.opens_on, "minorticklen": 0, "y": -0.15}
