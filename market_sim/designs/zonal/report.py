"""A zonal market's prices and transfers, and the redispatch after it."""

import math
from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, DASHES, GREY, ORANGE, Style, series_colour
from market_sim.report.parts import Chart, Part, Table, View, has_column, in_views, largest_rows
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.report.run.offers import StageOffers
from market_sim.report.spikes import spike_views
from market_sim.wording import number

_MOVES = {"Raised": Style(ORANGE), "Lowered": Style(BLUE)}
_NEGLIGIBLE_MWH = 0.005


def findings(run: Run) -> Iterator[str]:
    if not run.is_zonal:
        return
    metrics = run.results.metrics
    moved = run.counted.totals("zones", ["zone"], ["up_mw", "down_mw"]).sum()
    raised, lowered = (number(mw * run.results.round_hours, 0) for mw in moved)
    # With a day-ahead market, another finding gives both its price and this one.
    price = f"The zonal price averaged {number(metrics['zonal_price'])} $/MWh. "
    yield (
        f"{price if math.isnan(metrics['day_ahead_price']) else ''}Redispatch raised {raised} MWh"
        f" and lowered {lowered} MWh, which cost load {number(metrics['redispatch_cost'], 0)} $."
    )


def stage_offers(run: Run) -> Iterator[StageOffers]:
    if run.is_zonal:
        has_cost = has_column(run.results, "redispatch", "market_marginal_cost")
        cost = "market_marginal_cost" if has_cost else None
        yield StageOffers("Zonal market", "redispatch", "market_offer_price", cost)


def _zonal_parts(run: Run) -> Iterator[Part]:
    if not run.is_zonal:
        return
    timeline = run.timeline
    zones = timeline.means("zones", ["price", "load_mw"], "zone")
    views = []
    for label, own in in_views(zones["load_mw"].sum().sort_values(ascending=False).index, "Zones"):
        prices = zones["price"][sorted(own)].add_prefix("Zone ")
        # Zones often share a price, and dashes let the line below show through.
        styles = {zone: Style(series_colour(n), n % len(DASHES)) for n, zone in enumerate(prices)}
        views += spike_views(
            label or "Price", timeline.plot(prices, "$/MWh", "Zone", styles=styles)
        )
    note = "The real-time market's prices, before any cap and without the cost of redispatch."
    yield Chart("zonal_prices", "Price by zone", views, note)
    yield from _transfers(run)
    moves = run.results.totals("zones", ["round"], ["up_mw", "down_mw"]) * [1, -1]
    by_step = timeline.steps(moves.set_axis(list(_MOVES), axis=1))
    unit = "$ a round"
    cost = timeline.steps(run.rounds[["redispatch_cost"]].set_axis([unit], axis=1))
    views = [
        View("Power", timeline.plot(by_step, "MW", "Output", shape="stack", styles=_MOVES)),
        *spike_views("Cost", timeline.plot(cost, unit, "Cost")),
    ]
    yield Chart("redispatch", "Redispatch", views)
    yield from _by_unit(run)


def _transfers(run: Run) -> Iterator[Chart]:
    names = {"scheduled_mw": "Traded", "flow_mw": "Real flow, after redispatch"}
    views = []
    borders = run.results.transfers.set_index("round").groupby(["from_zone", "to_zone"], sort=False)
    for (start, end), own in borders:
        by_step = run.timeline.steps(own[list(names)].rename(columns=names))
        styles = {names["flow_mw"]: Style(ORANGE, 1)}
        plot = run.timeline.plot(by_step, "MW", "Power", styles=styles)
        views.append(View(f"{start} to {end}", plot, f"Positive from zone {start} to zone {end}."))
    if views:
        yield Chart("transfers", "Power between zones", views)


def _by_unit(run: Run) -> Iterator[Part]:
    parts = []
    for part in run.counted.chunks("redispatch", ["round", "generator", "moved_mw"]):
        mwh = part["moved_mw"] * run.hours_of(part)
        moves = pd.DataFrame({"Raised": mwh.clip(lower=0), "Lowered": mwh.clip(upper=0)})
        parts.append(moves.groupby(part["generator"]).sum())
    sums = pd.concat(parts).groupby(level=0).sum()
    sums = sums.join(run.counted.totals("redispatch", ["generator"], ["payment"]))
    sums = sums.rename(index=run.unit_names.to_dict())
    energy = sums[list(_MOVES)]
    energy = energy[energy.abs().max(axis=1) >= _NEGLIGIBLE_MWH]
    if energy.empty:
        return
    shown = largest_rows(energy)
    unit = f"Payment, $ {run.period}"
    payments = sums["payment"][shown.index].to_frame(unit)
    views = [
        View("Energy", Bars(shown, "Unit", f"MWh {run.period}", "stack", _MOVES)),
        View(
            "Payment",
            Bars(payments, "Unit", unit, styles={unit: Style(GREY)}),
            "A unit that is lowered pays back.",
        ),
    ]
    note = f"The {len(shown)} of {len(energy):,} that were moved most."
    yield Chart("redispatched_units", "Who was moved", views, note * (len(shown) < len(energy)))
    table = largest_rows(energy, len(energy)).abs().assign(payment=sums["payment"])
    rows = table.map(number).reset_index().to_numpy().tolist()
    yield Table("Redispatch by unit", ["Unit", "Raised, MWh", "Lowered, MWh", "Payment, $"], rows)


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Zones": [*_zonal_parts(run)]}
