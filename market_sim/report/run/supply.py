"""What a run's units produced."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from market_sim.report.colours import GREY, Style, fuel_styles
from market_sim.report.parts import MOST_SERIES, Chart, View, distinct
from market_sim.report.run.facts import Run
from market_sim.tolerances import NOTICEABLE_MW
from market_sim.wording import number


def supply_charts(run: Run) -> Iterator[Chart]:
    if not run.producers:
        return
    if (fuels := fuel_of_units(run)) is not None:
        output = run.sums("dispatch", "p_mw", "generator", fuels)
        yield _stack(run, "fuels", "Fuel", output, fuel_styles(output.columns))
    yield _by_agent(run)


def fuel_of_units(run: Run) -> "pd.Series[str] | None":
    """By generator, if the network names any fuel."""
    fuels = run.units.get("fuel", pd.Series(dtype=str)).fillna("")
    if (fuels.drop(run.stores, errors="ignore") == "").all():
        return None
    return fuels.mask(fuels.index.isin(run.stores), "Storage").replace("", "Not named")


def _stack(run: Run, name: str, noun: str, output: pd.DataFrame, styles: dict[str, Style]) -> Chart:
    shown = [key for key in styles if key in output and output[key].abs().max() > NOTICEABLE_MW]
    output = output[shown or list(output.columns)]
    demand = run.rounds["load_mw"].rename("Demand served")
    options: dict[str, Any] = {"shape": "stack", "styles": styles}
    outline = run.timeline.steps(demand.to_frame())[demand.name]
    plot = run.timeline.plot(run.timeline.steps(output), "MW", noun, outline=outline, **options)
    views = [View("Over time", plot), *run.mean_day(output, "MW", outline=demand, **options)]
    note = "What lies below zero is drawn from the network, as by a store that charges."
    has_negatives = (output < -NOTICEABLE_MW).any(axis=None)
    return Chart(name, f"Output by {noun.lower()}", views, note if has_negatives else "")


def _by_agent(run: Run) -> Chart:
    shown = run.producers[:MOST_SERIES]
    styles = run.styles_of(shown)
    others = distinct([*styles, "Others"])[-1]
    groups = run.units["agent"].map({agent: run.name_of(agent) for agent in shown}).fillna(others)
    output = run.sums("dispatch", "p_mw", "generator", groups)
    if len(run.rounds) == 1 and others in output:
        # As a bar, the sum of hundreds would dwarf the rest.
        note = f"The others add up to {number(output[others].sum(), 0)} MW."
        return _stack(run, "dispatch", "Agent", output, styles)._replace(note=note)
    return _stack(run, "dispatch", "Agent", output, styles | {others: Style(GREY)})
