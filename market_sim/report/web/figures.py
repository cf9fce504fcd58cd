"""Plots as Plotly figures. These are plain data, which is far quicker than Plotly's objects.

A trace's `meta` is its entry in the page's own legend.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from market_sim.report.colours import DASHES, GREY, GRID, INK, Style
from market_sim.report.names import shortened
from market_sim.report.parts import Page
from market_sim.report.plots import (
    Bars,
    Heatmap,
    Lines,
    NetworkMap,
    Plot,
    Series,
    beyond,
    needs_legend,
    signed_parts,
)
from market_sim.report.spikes import whole_range
from market_sim.report.web.network import network_figure
from market_sim.report.web.values import (
    PLAIN_DIGITS,
    Json,
    hover_value,
    inert,
    inert_in_template,
    plain,
)

_HEIGHT = 320
_NAME_WIDTH = 20
_MOST_TICKS = 6
_SYMBOLS = {
    "circle": "●",
    "square": "■",
    "diamond": "◆",
    "triangle-up": "▲",
    "triangle-down": "▼",
    "cross": "✚",
    "x": "✖",
    "star": "★",
}


def plotly_figures(page: Page) -> dict[str, Any]:
    from plotly.graph_objects import Figure

    return {
        name: Figure(figure_of(view.plot, chart.title_of(view)))
        for chart in page.charts()
        for name, view in (chart.named_views() | chart.views_by_former_name()).items()
    }


def figure_of(plot: Plot, title: str) -> Json:
    match plot:
        case Lines():
            figure = _lines(plot)
        case Bars():
            figure = _bars(plot)
        case Heatmap():
            figure = _heatmap(plot)
        case NetworkMap():
            figure = network_figure(plot)
    common = {
        "title": {"text": inert(title), "font": {"size": 15, "weight": 600}},
        "font": {"family": "system-ui, sans-serif", "color": INK},
        "plot_bgcolor": "white",
        "margin": {"l": 50, "r": 20, "t": 50, "b": 30},
        "height": _HEIGHT,
        "showlegend": needs_legend(plot),
        "hoverlabel": {"namelength": -1},
        "legend": {"tracegroupgap": 0},
    }
    return figure | {"layout": common | figure["layout"]}


def _axis(title: str, **options: Any) -> Json:
    look = {"gridcolor": GRID, "zerolinecolor": "#b9c3cc", "automargin": True}
    numbers = PLAIN_DIGITS | {"ticklabelstandoff": 5}
    return look | numbers | {"title": {"text": inert(title), "standoff": 8}} | options


def _entry(name: str, style: Style, mark: str = "") -> Json:
    """Without a mark, the legend shows a line."""
    meta = {"name": name, "colour": style.colour, "dash": DASHES[style.dash], "mark": mark}
    return {"name": inert(name), "legendgroup": name, "showlegend": True, "meta": meta}


def _line(style: Style, width: float = 1.5) -> Json:
    dash = ",".join(f"{length}px" for length in DASHES[style.dash])
    return {"color": style.colour, "width": width, "dash": dash or "solid"}


def _errors(series: Series) -> Json:
    if series.low is None or series.high is None:
        return {"visible": False}
    return {
        "array": plain(series.high - series.values),
        "arrayminus": plain(series.values - series.low),
        "thickness": 1,
        "width": 2,
        "color": "#44515e",
    }


def _lines(plot: Lines) -> Json:
    x, traces = plain(plot.table.index, 6), []
    for name, series in zip(shortened(plot.table.columns), plot.series(), strict=True):
        shared = {"x": x, "hovertemplate": _hover(plot, "y", series)}
        traces += [shared | trace for trace in _line_traces(plot, series._replace(name=name))]
        traces += _spike_marks(plot, series._replace(name=name), x)
    for series in plot.outline_series():
        line = {"type": "scatter", "mode": "lines", "line": _line(series.style)}
        traces.append(
            line
            | _entry(series.name, series.style)
            | {"x": x, "y": plain(series.values), "hovertemplate": _hover(plot, "y", series)}
        )
    layout: Json = {"xaxis": _axis(plot.x_title), "yaxis": _axis(plot.y_title)}
    layout["yaxis"]["title"]["text"] = inert(plot.y_title, 36)
    if plot.table.index.dtype.kind == "i":
        # Rounds and years, which have no fractions and no thousands separator.
        layout["xaxis"] |= {"tickformat": "d", "hoverformat": "d"}
        if len(x) and max(x) - min(x) < _MOST_TICKS:
            layout["xaxis"]["dtick"] = 1
    elif not isinstance(plot.table.index, pd.DatetimeIndex):
        layout["xaxis"]["hoverformat"] = ",.6~f"
    if plot.shape == "stack":
        # The nearest line is a band's edge, which may be that of the band below.
        layout["hovermode"] = "x unified"
    if plot.y_range:
        layout["yaxis"]["range"] = list(plot.y_range)
    if plot.shape == "histogram":
        layout |= {"barmode": "overlay", "bargap": 0.03}
    if plot.burn_in_end is not None:
        (end,) = plain(pd.Index([plot.burn_in_end]))
        band = {"type": "rect", "x0": x[0], "x1": end, "yref": "paper", "y0": 0, "y1": 1}
        look = {"fillcolor": GREY, "opacity": 0.18, "line": {"width": 0}}
        layout["shapes"] = [band | look]
    return {"data": traces, "layout": layout}


def _hover(plot: Lines, field: str, series: Series) -> str:
    value = hover_value(field, series.values, plot.y_title)
    place = "" if plot.shape == "stack" else f"<br>{inert_in_template(plot.x_title)}: %{{x}}"
    return f"%{{fullData.name}}: {value}{place}<extra></extra>"


def _line_traces(plot: Lines, series: Series) -> Iterator[Json]:
    name, style, y = series.name, series.style, plain(series.values, 6)
    colour = {"color": style.colour}
    if plot.shape == "histogram":
        yield {"type": "bar", "y": y, "marker": colour, "opacity": 0.65} | _entry(name, style, "■")
    elif plot.shape == "points":
        dots = {
            "type": "scatter",
            "mode": "markers",
            "marker": colour | {"size": 5, "opacity": 0.5},
        }
        yield dots | {"y": y} | _entry(name, style, "●")
    elif plot.shape == "stack":
        parts = signed_parts(series.values)
        for place, (side, values) in enumerate(parts.items()):
            area = {"type": "scatter", "mode": "lines", "stackgroup": side, "y": plain(values)}
            look = {"fillcolor": style.colour, "line": colour | {"width": 0}}
            if place:
                area |= {"hoverinfo": "skip", "hovertemplate": ""}
            elif len(parts) > 1:
                area |= {"customdata": y, "hovertemplate": _hover(plot, "customdata", series)}
            yield area | look | _entry(name, style, "■") | {"showlegend": place == 0}
    else:
        trace = {"type": "scatter", "mode": "lines", "y": y, "line": _line(style)}
        if plot.shape == "marked":
            trace |= {"mode": "lines+markers", "error_y": _errors(series)}
        yield trace | _entry(name, style)


def _spike_marks(plot: Lines, series: Series, x: list[Any]) -> Iterator[Json]:
    if plot.y_range is None:
        return
    for is_above, places in beyond(series.values, plot.y_range):
        symbol = "triangle-up" if is_above else "triangle-down"
        yield {
            "type": "scatter",
            "mode": "markers",
            "name": inert(series.name),
            "legendgroup": series.name,
            "showlegend": False,
            "x": [x[place] for place in places],
            "y": [plot.y_range[is_above]] * len(places),
            "customdata": plain(series.values[places], 2),
            "hovertemplate": _hover(plot, "customdata", series),
            "marker": {"symbol": symbol, "size": 8, "color": series.style.colour},
            "cliponaxis": False,
        }


def _bars(plot: Bars) -> Json:
    along, across = ("x", "y") if plot.is_upright else ("y", "x")
    rows = [inert(n, None if plot.is_upright else _NAME_WIDTH) for n in shortened(plot.table.index)]
    symbols, traces = list(_SYMBOLS), []
    count = plot.table.shape[1]
    for name, series in zip(shortened(plot.table.columns), plot.series(), strict=True):
        trace: Json = {
            along: rows,
            across: plain(series.values, 6),
            "hovertemplate": (
                f"%{{{along}}}<br>%{{fullData.name}}: " if needs_legend(plot) else f"%{{{along}}}: "
            )
            + f"{hover_value(across, series.values, plot.value_title)}<extra></extra>",
            f"error_{across}": _errors(series),
        }
        trace |= {"orientation": "v" if plot.is_upright else "h"}
        marker: Json = {"color": series.style.colour}
        if plot.shape == "dots":
            symbol = symbols[series.style.marker % len(symbols)]
            marker |= {"symbol": symbol, "size": 8 if len(rows) <= 40 else 5}
            trace |= {"type": "scatter", "mode": "markers", "marker": marker}
            trace[f"error_{across}"] |= {"color": series.style.colour, "width": 0}
            traces.append(trace | _entry(name, series.style, _SYMBOLS[symbol]))
        else:
            traces.append(
                trace | {"type": "bar", "marker": marker} | _entry(name, series.style, "■")
            )
    # Every row has its place, also one whose values are all missing.
    names = _axis(plot.name_title, type="category", categoryarray=rows, showgrid=False)
    has_long_ticks = not plot.is_upright and max(map(abs, whole_range(plot.table))) >= 1e6
    layout: Json = {
        f"{along}axis": names,
        f"{across}axis": _axis(plot.value_title, nticks=4 if has_long_ticks else _MOST_TICKS),
        "barmode": "relative" if plot.shape == "stack" else "group",
        "scattermode": "group",
        "scattergap": 0.35,
        "bargap": 0.25 if len(rows) < 200 else 0,
    }
    if plot.shape == "dots":
        # Plotly would take in zero, as it does for bars.
        low, high = whole_range([plot.table, *(plot.interval or ())])
        layout[f"{across}axis"]["range"] = [low - 0.05 * (high - low), high + 0.05 * (high - low)]
    if plot.is_upright:
        names |= {"range": [-0.5, len(rows) - 0.5], "ticklabeloverflow": "allow"}
    else:
        names |= {"range": [len(rows) - 0.5, -0.5], "dtick": 1, "gridcolor": "#c5cdd5"}
        names |= {"showgrid": plot.shape == "dots", "tickson": "boundaries"}
        text_lines = max(row.count("<br>") + 1 for row in rows)
        marks = {"grouped": 9 * count + 6, "dots": 5 * count + 8, "stack": 0}[plot.shape]
        layout["height"] = max(80 + len(rows) * max(15 * text_lines + 7, marks), 200)
    return {"data": traces, "layout": layout}


def _heatmap(plot: Heatmap) -> Json:
    rows = [inert(name) for name in shortened(plot.table.columns)]
    place = f"{inert_in_template(plot.y_title)} %{{y}}<br>{inert_in_template(plot.x_title)}: %{{x}}"
    cells = {
        "type": "heatmap",
        "x": plain(plot.table.index),
        "y": rows,
        "z": plain(plot.table.T),
        "zmin": plot.colour_range[0],
        "zmax": plot.colour_range[1],
        "hovertemplate": f"{hover_value('z', plot.table, plot.unit)}<br>{place}<extra></extra>",
        "hoverongaps": False,
        "colorscale": "Viridis",
        "colorbar": PLAIN_DIGITS
        | {"title": {"text": inert(plot.unit), "side": "right"}, "thickness": 12, "xpad": 4},
    }
    keys = []
    if plot.states:
        stops = np.linspace(0, 1, len(plot.states)).tolist()
        scale = [list(stop) for stop in zip(stops, plot.states.values(), strict=True)]
        hover = f"%{{text}}<br>{place}<extra></extra>"
        cells["text"] = plot.tables()[""].fillna("").T.to_numpy().tolist()
        cells |= {"colorscale": scale, "showscale": False, "hovertemplate": hover, "ygap": 1}
        key = {"type": "scatter", "mode": "markers", "x": [None], "y": [None]}
        keys = [
            key
            | {"marker": {"color": colour, "symbol": "square"}}
            | _entry(name, Style(colour), "■")
            for name, colour in plot.states.items()
        ]
    names = _axis(plot.y_title, type="category", range=[len(rows) - 0.5, -0.5], showgrid=False)
    if plot.names_every_row:
        names |= {"dtick": 1, "tickfont": {"size": 10}}
    height = 100 + 14 * len(rows) if plot.names_every_row else 480
    times = _axis(plot.x_title, showgrid=False, zeroline=False)
    return {
        "data": [cells, *keys],
        "layout": {"xaxis": times, "yaxis": names, "height": max(height, 240)},
    }
