"""What a run's units offered in each stage, and the table of all units."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from market_sim.registry import from_designs
from market_sim.report.colours import DASHES
from market_sim.report.parts import MOST_SERIES, Chart, Part, Table, View, has_column
from market_sim.report.run.facts import Run
from market_sim.report.run.supply import fuel_of_units
from market_sim.report.run.timeline import Only, Timeline
from market_sim.report.spikes import spike_views
from market_sim.tolerances import NOTICEABLE_MW
from market_sim.wording import number

_MOST_CELLS = 100_000
_HALF_CENT = 0.005


class StageOffers(NamedTuple):
    """Where a stage's offers are stored, by round and generator, at the stage's own output."""

    name: str
    table: str
    price: str
    true_cost: str | None = None
    only: Only | None = None

    @property
    def columns(self) -> dict[str, str]:
        """Each stored column, with `price` or `true_cost`."""
        return {self.price: "price"} | ({self.true_cost: "true_cost"} if self.true_cost else {})


def offer_parts(run: Run) -> Iterator[Part]:
    if not run.producers:
        return
    means = {stage: _means(run, stage) for stage in _stages(run)}
    means = {stage: own for stage, own in means.items() if own["price"].notna().any()}
    yield from _chart(run, means)
    yield _unit_table(run, means)


def _stages(run: Run) -> list[StageOffers]:
    """In the order in which they clear. An earlier release stored fewer of them."""
    earlier = [
        stage
        for of_design in from_designs("report", "stage_offers")
        for stage in of_design(run)
        if has_column(run.results, stage.table, stage.price)
    ]
    name = "Redispatch" if run.is_zonal else "Real time"
    is_online = Only("offered_mw", lambda mw: mw > 0)
    return [*earlier, StageOffers(name, "dispatch", "offer_price", "marginal_cost", is_online)]


def _means(run: Run, stage: StageOffers) -> pd.DataFrame:
    """By generator: the mean `price`, `true_cost` and absolute `gap` between them."""
    only = stage.only
    read = ["round", "generator", *stage.columns, *([only.column] if only else [])]

    def with_gap(part: pd.DataFrame) -> pd.DataFrame:
        rows = part[only.holds(part[only.column])] if only else part
        own = rows.rename(columns=stage.columns).reindex(columns=[*read[:2], "price", "true_cost"])
        return own.assign(gap=(own["price"] - own["true_cost"]).abs())

    means = run.means(map(with_gap, run.counted.chunks(stage.table, read)), "generator")
    return means.drop(run.stores, errors="ignore").reindex(run.units.index)


def _chart(run: Run, means: dict[StageOffers, pd.DataFrame]) -> Iterator[Chart]:
    """A unit has its owner's colour, and a dash of its own."""
    if not means:
        return
    departs = pd.DataFrame({s.name: own["gap"] >= _HALF_CENT for s, own in means.items()})
    output = run.output_mwh.drop(run.stores, errors="ignore")
    is_strategic = departs.any(axis=1)[output.index]
    wanted = output.index[is_strategic].append(output.index[~is_strategic & (output > 0)])
    owners = run.units["agent"][wanted]
    dashes = owners.groupby(owners).cumcount()
    shown = output.index[output.index.isin(dashes[dashes < len(DASHES)][:MOST_SERIES].index)]
    if shown.empty:
        return
    names = run.unit_names[shown]
    styles = {names[unit]: run.style_of(owners[unit], dashes[unit]) for unit in shown}
    timeline = Timeline(run.results, max(_MOST_CELLS // len(run.units), 24))
    views: list[View] = []
    # The chart opens on a stage in which offers leave true cost, or else on the last.
    last_first = list(means)[::-1]
    for stage in sorted(last_first, key=lambda own: not departs[own.name].any()):
        tables = timeline.means(stage.table, list(stage.columns), "generator", stage.only)
        offered, *costs = (
            t.reindex(columns=shown).set_axis(names, axis=1) for t in tables.values()
        )
        label = stage.name if len(means) > 1 else "Offered price"
        views += spike_views(label, timeline.plot(offered, "$/MWh", "Unit", styles=styles))
        for cost in costs:
            if ((offered - cost).abs() >= _HALF_CENT).any(axis=None):
                above = timeline.plot(offered - cost, "$/MWh", "Unit", styles=styles)
                label = f"{stage.name}, above true cost" if run.is_zonal else "Above true cost"
                views += spike_views(label, above)
    note = "At each unit's output in that stage, while it is on."
    if len(shown) < len(wanted):
        note += f" These are {len(shown)} of {len(wanted):,}: large units, and first those that"
        note += " leave true cost. The table of units has all."
    former_names = {"offers-above-true-cost": f"{last_first[0].name}, above true cost"}
    yield Chart("offers", "Offers", views, note, former_names=former_names)


def _unit_table(run: Run, means: dict[StageOffers, pd.DataFrame]) -> Table:
    sums = pd.concat(
        part[["p_mw"]]
        .assign(runs=part["p_mw"].abs() > NOTICEABLE_MW)
        .mul(run.hours_of(part), axis=0)
        .groupby(part["generator"])
        .sum()
        for part in run.counted.chunks("dispatch", ["round", "generator", "p_mw"])
    )
    units, sums = run.output_mwh.index, sums.groupby(level=0).sum()
    texts = {
        "Unit": run.unit_names,
        "Owner": run.units["agent"],
        "Bus": run.units["bus"],
    }
    if (fuels := fuel_of_units(run)) is not None:
        texts["Fuel"] = fuels
    figures = {
        run.capacity_title: run.capacity_mw,
        "Output, MWh": sums["p_mw"],
        "Hours with output": sums["runs"],
    }
    for stage, own in means.items():
        place = f" in {stage.name.lower()}" * (len(means) > 1)
        figures[f"Mean offer{place}, $/MWh"] = own["price"]
        if stage.true_cost:
            figures[f"True cost{place}, $/MWh"] = own["true_cost"]
    columns = texts | {name: own.map(number) for name, own in figures.items()}
    rows = pd.DataFrame({name: own[units] for name, own in columns.items()}).to_numpy().tolist()
    note = "Offers and true marginal costs are at the unit's output in that stage, while it is on."
    return Table(f"All units, {run.period}", list(columns), rows, len(texts), note, is_wide=True)
