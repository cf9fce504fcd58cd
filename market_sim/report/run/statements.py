"""Each agent's statement: its payments by item, beside its output and its decisions."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from market_sim.report.colours import BLUE, ORANGE, Style
from market_sim.report.parts import Chart, Part, Table, View
from market_sim.report.run.facts import Run, item_in_words
from market_sim.report.run.timeline import Only, Timeline
from market_sim.wording import number

_MENU = "Agent"
_MOST_CHARTED = 250
_MOST_CELLS = 20_000
_HALF_CENT = 0.005
_ROLES = {"genco": "GENCO", "disco": "DISCO", "iso": "ISO"}
_STYLES = {"Output": Style(BLUE), "Demand served": Style(ORANGE)}
_CHARGE, _CREDIT = "Transmission charge after the credit, $", "Counter-flow credit, $"
_OUTSIDE = "Own costs (−) and worth of its load or stock (+), $"


def statement_parts(run: Run) -> Iterator[Part]:
    payments = _payments(run)
    totals = _totals(run, payments)
    if totals.empty:
        return
    yield _overview(run, totals)
    yield _statements(run, totals, payments)
    if len(run.rounds) > 1:
        agents = totals.index[:_MOST_CHARTED].tolist()
        timeline = Timeline(run.results, max(_MOST_CELLS // len(agents), 24))
        yield from _power(run, timeline, agents)
        yield from _decisions(run, timeline, agents)


def _payments(run: Run) -> pd.DataFrame:
    """By `agent` and `item`: what it `received` from others, and what it `paid` them."""
    ledger = run.ledger[run.ledger["payer"] != run.ledger["payee"]]
    sides = pd.concat(
        pd.DataFrame(
            {"agent": ledger[side], "item": ledger["item"], "net": sign * ledger["amount"]}
        )
        for side, sign in (("payee", 1), ("payer", -1))
    )
    sides = sides.assign(received=sides["net"].clip(lower=0), paid=(-sides["net"]).clip(lower=0))
    return sides.groupby(["agent", "item"], sort=False)[["received", "paid"]].sum()


def _totals(run: Run, payments: pd.DataFrame) -> pd.DataFrame:
    """By agent, producers first and then by turnover. The ISO only passes money on."""
    accounts = run.profits.drop("iso", level="role").reset_index().set_index("agent")
    money, charges = payments.groupby("agent").sum(), run.settled_charges
    output, demand = (
        run.counted.totals(table, ["agent"], ["p_mw"])["p_mw"] * run.results.round_hours
        for table in ("dispatch", "demand")
    )
    figures = {
        "Output, MWh": output,
        "Demand served, MWh": demand,
        "Received, $": money["received"],
        "Paid, $": money["paid"],
        _CHARGE: charges["amount"],
        _CREDIT: charges["counter_flow_credit"],
        "Profit, $": accounts["profit"],
    }
    table = pd.DataFrame({name: own.reindex(accounts.index) for name, own in figures.items()})
    table = table.astype(float).fillna(0.0).assign(role=accounts["role"])
    turnover = table["Received, $"] + table["Paid, $"]
    order = pd.DataFrame({"is_genco": table["role"] == "genco", "turnover": turnover.round(2)})
    return table.loc[order.sort_values(["is_genco", "turnover"], ascending=False).index]


def _overview(run: Run, totals: pd.DataFrame) -> Table:
    figures = totals.drop(columns="role")
    figures = figures.loc[:, figures.abs().max() >= _HALF_CENT]
    rows = [
        [run.name_of(agent), _ROLES.get(role, role.capitalize()), *map(number, own)]
        for agent, role, own in zip(totals.index, totals["role"], figures.to_numpy(), strict=True)
    ]
    title = f"All agents, {run.period}"
    return Table(title, ["Agent", "Role", *figures.columns], rows, 2, is_wide=True)


def _statements(run: Run, totals: pd.DataFrame, payments: pd.DataFrame) -> Table:
    lines: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for side in ("received", "paid"):
        amounts = payments[side][payments[side] >= _HALF_CENT].sort_values(ascending=False)
        for (agent, item), amount in zip(amounts.index, amounts, strict=True):
            lines[agent].append((f"{side.capitalize()}: {item_in_words(item)}, $", number(amount)))
    users = run.settled_charges.index
    for agent, own in zip(totals.index, totals.to_dict("records"), strict=True):
        net = own["Received, $"] - own["Paid, $"]
        outside = own["Profit, $"] - net
        lines[agent].append(("Received less paid, $", number(net)))
        if abs(outside) >= _HALF_CENT:
            lines[agent].append((_OUTSIDE, number(outside)))
        lines[agent].append(("Profit, $", number(own["Profit, $"])))
        for name in (_CHARGE, "Output, MWh", "Demand served, MWh"):
            if abs(own[name]) >= _HALF_CENT or (name == _CHARGE and agent in users):
                lines[agent].append((name, number(own[name])))
    for agent, line, figure in (*_other_tariffs(run), *_mean_decisions(run)):
        lines[agent].append((line, figure))
    rows = [[run.name_of(agent), *line] for agent in totals.index for line in lines[agent]]
    note = ""
    if len(totals) > _MOST_CHARTED and len(run.rounds) > 1:
        note = f"The first {_MOST_CHARTED} agents of the menu also have charts."
    return Table(f"Statement, {run.period}", [_MENU, "Item", "Amount"], rows, 2, note, menu=_MENU)


def _other_tariffs(run: Run) -> Iterator[tuple[str, str, str]]:
    charges = run.counted.totals("charges", ["agent", "method", "settled"], ["amount"])
    for agent, rule, is_settled, amount in charges.reset_index().to_numpy():
        if not is_settled:
            yield agent, f"Transmission charge if {rule} were settled, $", number(amount)


def _mean_decisions(run: Run) -> Iterator[tuple[str, str, str]]:
    keys = ["agent", "quantity"]
    sums = pd.concat(
        part.groupby(keys, sort=False)["value"].agg(["sum", "count"])
        for part in run.counted.chunks("decisions", [*keys, "value"])
    )
    sums = sums.groupby(keys, sort=False).sum()
    for (agent, quantity), mean in zip(sums.index, sums["sum"] / sums["count"], strict=True):
        yield agent, f"Decision: mean {quantity}", number(mean, 3)


def _power(run: Run, timeline: Timeline, agents: list[str]) -> Iterator[Chart]:
    itself = {agent: agent for agent in agents}
    sides = {
        name: timeline.steps(run.sums(table, "p_mw", "agent", itself))
        for name, table in zip(_STYLES, ("dispatch", "demand"), strict=True)
    }
    views = []
    for agent in agents:
        if own := {name: table[agent] for name, table in sides.items() if agent in table}:
            plot = timeline.plot(pd.DataFrame(own), "MW", "Power", styles=_STYLES)
            views.append(View(run.name_of(agent), plot))
    if views:
        yield Chart("agent_power", "Power", views, follows=_MENU)


def _decisions(run: Run, timeline: Timeline, agents: list[str]) -> Iterator[Chart]:
    by_agent: dict[str, dict[str, pd.Series[float]]] = defaultdict(dict)
    for quantity in run.results.totals("decisions", ["quantity"], ["value"]).index:
        only = Only("quantity", lambda names, wanted=quantity: names == wanted)  # type: ignore[misc]
        for agent, means in timeline.means("decisions", ["value"], "agent", only)["value"].items():
            by_agent[str(agent)][quantity] = means
    views = [
        View(run.name_of(agent), timeline.plot(pd.DataFrame(own), "As recorded", "Decision"))
        for agent in agents
        if (own := by_agent.get(agent))
    ]
    if views:
        yield Chart("agent_decisions", "Decisions", views, follows=_MENU)
