"""One self-contained HTML page for a run, a sweep or a comparison."""

import json
from pathlib import Path

from jinja2 import Environment, FileSystemLoader
from plotly.offline import get_plotlyjs

from market_sim import __version__
from market_sim.files import whole_file, writing_to
from market_sim.inputs.cells import FORMULA_STARTS
from market_sim.report.parts import Chart, Page, Table, View
from market_sim.report.plots import NetworkMap
from market_sim.report.web.figures import figure_of
from market_sim.report.web.values import Json, plain_rows

_HERE = Path(__file__).parent
_SCRIPTS = ("saving.js", "charts.js", "tables.js", "page.js")


def _view(chart: Chart, name: str, view: View) -> Json:
    plot, title = view.plot, chart.title_of(view)
    snapshots = plot.snapshots if isinstance(plot, NetworkMap) else []
    has_slider = isinstance(plot, NetworkMap) and len(snapshots) > 1
    tables = (
        plot.tables_of_every_snapshot()
        if isinstance(plot, NetworkMap) and has_slider
        else plot.tables()
    )
    return {
        "name": name,
        "label": view.label,
        "title": title,
        "note": chart.note_of(view),
        "figure": figure_of(plot, title),
        "data": {part: plain_rows(table) for part, table in tables.items()},
        "snapshots": [{"title": s.title, "note": s.note, "round": s.round} for s in snapshots],
    }


def _table(table: Table) -> Json:
    return {
        "title": table.title,
        "headers": [str(cell) for cell in table.headers],
        "rows": [[str(cell) for cell in row] for row in table.rows],
        "textColumns": table.text_columns,
    }


def write_report(page: Page, path: Path) -> Path:
    parts = [part for own in page.sections.values() for part in own]
    content = {
        "charts": {
            chart.name: [_view(chart, *named) for named in chart.named_views().items()]
            for chart in page.charts()
        },
        "tables": [_table(part) for part in parts if isinstance(part, Table)],
        "formulaStarts": FORMULA_STARTS,
    }
    content_json = json.dumps(content, separators=(",", ":"), allow_nan=False)
    templates = Environment(loader=FileSystemLoader(_HERE), autoescape=True)
    html = templates.get_template("page.html").render(
        page=page,
        # No name can then close the script element.
        content=content_json.replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
        script="\n".join((_HERE / name).read_text("utf-8") for name in _SCRIPTS),
        version=__version__,
    )
    with writing_to(path), whole_file(path) as draft:
        draft.write_bytes(html.encode())
    return path
