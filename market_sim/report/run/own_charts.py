"""The charts that a run's plug-ins declared."""

from collections.abc import Iterator

from market_sim.market.records import ChartSpec
from market_sim.report.colours import Palette
from market_sim.report.parts import MOST_SERIES, Chart, chart, distinct
from market_sim.report.run.facts import Run


def own_charts(run: Run) -> Iterator[Chart]:
    specs = [ChartSpec(**keys) for keys in run.results.manifest.get("own_charts", ())]
    names = distinct((f"own-{spec.table}-{spec.column}" for spec in specs), "{}-{}")
    for name, (title, table, column, by) in zip(names, specs, strict=True):
        unit = next(c.unit for c in run.results.spec(table).columns if c.name == column) or title
        if by is None:
            rows = run.results.table(table, ["round", column])
            by_step = run.timeline.steps(rows.set_index("round").set_axis([unit], axis=1))
        elif any(len(part) for part in run.results.chunks(table, [column])):
            by_step = run.timeline.means(table, [column], by)[column]
        else:
            continue
        if by_step.isna().all(axis=None):
            continue
        shown = by_step[by_step.abs().sum().nlargest(MOST_SERIES).index].rename(columns=str)
        palette, count = Palette(), by_step.shape[1]
        styles = {series: palette.style(series) for series in shown}
        plot = run.timeline.plot(shown, unit, (by or "figure").capitalize(), styles=styles)
        note = f"The {MOST_SERIES} largest of {count:,}." if count > MOST_SERIES else ""
        yield chart(name, title, plot, note)
