"""What a run's transmission rights paid, and whether the congestion rent covered them."""

from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, GREEN, GREY, RED, Style
from market_sim.report.parts import Chart, Part, Table, chart, largest_rows
from market_sim.report.plots import Bars
from market_sim.report.run.facts import Run
from market_sim.report.spikes import spike_views
from market_sim.wording import number

_FUNDING = {"congestion_rent": "Congestion rent", "target": "Owed to rights", "payout": "Paid"}
_STYLES = {
    "Congestion rent": Style(BLUE),
    "Owed to rights": Style(RED, 2),
    "Paid": Style(GREEN, 1),
}


def _has_rights(run: Run) -> bool:
    return run.results.manifest["scenario"].get("ftr") is not None


def findings(run: Run) -> Iterator[str]:
    if not _has_rights(run):
        return
    by_round = run.counted.totals("rights_funding", ["round"], [*_FUNDING, "auction_revenue"])
    totals = by_round.sum()
    text = (
        f"Transmission rights were paid {number(totals['payout'], 0)} $, from a congestion rent of"
        f" {number(totals['congestion_rent'], 0)} $."
    )
    if (shortfall := totals["target"] - totals["payout"]) >= 0.5:
        text += f" That is {number(shortfall, 0)} $ less than they were owed."
    if abs(totals["auction_revenue"]) >= 0.5:
        text += f" Their auction raised {number(totals['auction_revenue'], 0)} $."
    yield text


def _rights_parts(run: Run) -> Iterator[Part]:
    if not _has_rights(run):
        return
    funding = run.results.rights_funding.set_index("round")[list(_FUNDING)]
    if funding.empty:
        return
    by_step = run.timeline.steps(funding.rename(columns=_FUNDING))
    plot = run.timeline.plot(by_step, "$ a round", "Amount", styles=_STYLES)
    yield Chart("rights_funding", "Rights against the congestion rent", spike_views("Amount", plot))
    yield from _by_holder(run)


def _by_holder(run: Run) -> Iterator[Part]:
    keys, amounts = ["agent", "source", "sink"], ["mwh", "cost", "target", "payout"]
    parts = []
    for part in run.counted.chunks("rights", ["round", *keys, "mw", "price", "target", "payout"]):
        part["mwh"] = part["mw"] * run.hours_of(part)
        part["cost"] = part["mw"] * run.results.round_hours * part["price"].fillna(0.0)
        money = part[amounts[1:]]
        part[amounts[1:]] = money.mul(run.money_weights[part["round"]].to_numpy(), axis=0)
        parts.append(part.groupby(keys)[amounts].sum())
    totals = pd.concat(parts).groupby(keys).sum().sort_values("mwh", ascending=False)
    if totals.empty:
        return
    styles = {"Payout": Style(GREEN), "Cost at auction": Style(GREY)}
    by_holder = totals.groupby("agent")[["payout", "cost"]].sum().set_axis(list(styles), axis=1)
    shown = largest_rows(by_holder).rename(index=run.name_of)
    note = f"The {len(shown)} largest of {len(by_holder):,}." * (len(shown) < len(by_holder))
    plot = Bars(shown, "Holder", f"$ {run.period}", styles=styles)
    yield chart("rights", "What their holders got", plot, note)
    rows = [
        [run.name_of(agent), source, sink, *(number(amount, 0) for amount in figures)]
        for agent, source, sink, *figures in totals.reset_index().itertuples(index=False)
    ]
    headers = ["Holder", "From", "To", "MWh", "Cost, $", "Owed, $", "Paid, $"]
    yield Table("Rights, largest first", headers, rows, 3, is_wide=True)


def sections(run: Run) -> dict[str, list[Part]]:
    return {"Rights": [*_rights_parts(run)]}
