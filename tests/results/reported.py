"""Small results that have most kinds of chart, under names that are markup. Each is made once."""

from functools import cache

import market_sim
from market_sim.report.pages import page_of
from market_sim.report.parts import Table

TAG = "<b>x</b>"
SCRIPT = "</script><img src=x>"
FORMULA = "=$_a^$"


@cache
def scenario():
    """10 $/MWh behind a 60 MW line, and 30 $/MWh beside the load. Round 5 sheds."""
    network = market_sim.Network.from_frames(
        buses={"bus": ["A", TAG], "load_mw": [0, 100], "x": [10, 12], "y": [60, 60.5]},
        branches={"from_bus": ["A"], "to_bus": [TAG], "x_pu": [0.1], "rating_mva": [60]},
        generators={
            "bus": ["A", TAG, "A"],
            "name": ["Hill", "Peaker", "Condenser"],
            "fuel": ["Coal", "Gas", ""],
            "p_max_mw": [200, 80, 0],
            "cost_linear": [10, 30, 0],
        },
    )
    return {
        "name": SCRIPT,
        "network": network,
        "rounds": 6,
        "market": {"model": "dc"},
        "demand": {"profile": [0.4, 1, 0.9, 0.8, 1, 1.5]},
        "gencos": {TAG: {"generators": [2], "strategy": "roth-erev"}},
        "discos": {FORMULA: {"buses": [TAG]}},
        "contracts": [
            {"name": SCRIPT, "sellers": [{"bus": TAG, "mw": 1}], "buyers": [{"bus": "A", "mw": 1}]}
        ],
        "transco": {
            "annual_cost": 1e6,
            "compare": [{"name": TAG, "method": "postage-stamp"}, {"sharing_factor": 1}],
        },
        "variants": {TAG: {"policy.price_cap": 20}},
    }


@cache
def subject(kind):
    if kind == "run":
        return market_sim.run(scenario() | {"metrics": {"regret": True, "burn_in_rounds": 1}})
    if kind == "comparison":
        return market_sim.compare(scenario())
    vary = {
        "demand.scale": {"distribution": "uniform", "low": 0.9, "high": 1},
        "transco.compare.0.name": [TAG, "y"],
    }
    return market_sim.sweep(scenario() | {"sweep": {"samples": 4, "vary": vary}}, workers=1)


@cache
def figures(kind):
    return subject(kind).figures()


def by_name(figure, axis="y"):
    """The values of each series in the legend."""
    return {trace.meta["name"]: list(trace[axis]) for trace in figure.data if trace.meta}


def plots(results):
    charts = page_of(results).charts()
    return {name: view.plot for chart in charts for name, view in chart.named_views().items()}


def rows_of(page, title):
    """The rows of the table whose title starts so, each as a dict by header."""
    parts = (part for own in page.sections.values() for part in own if isinstance(part, Table))
    (table,) = (part for part in parts if part.title.startswith(title))
    return [dict(zip(table.headers, row, strict=True)) for row in table.rows]


@cache
def outage_run():
    """Coal at 10 $/MWh reaches the load by a 60 MW line and a 10 MW DC line. Gas costs 30.

    Nothing binds in round 0. In round 2 the line to bus Spur is out, and in round 3 the DC line.
    """
    network = market_sim.Network.from_frames(
        buses={"bus": ["Hill", "Town", "Spur"], "load_mw": [0, 100, 0]},
        branches={
            "from_bus": ["Hill", "Town"],
            "to_bus": ["Town", "Spur"],
            "x_pu": [0.1, 0.1],
            "rating_mva": [60, 60],
        },
        dc_lines={"from_bus": ["Hill"], "to_bus": ["Town"], "p_max_mw": [10]},
        generators={
            "bus": ["Hill", "Town"],
            "name": ["Pit", FORMULA],
            "fuel": ["Coal", "Gas"],
            "p_max_mw": [200, 80],
            "cost_linear": [10, 30],
        },
    )
    events = [
        {"kind": "outage", "branches": [2], "start": 2, "duration": 1},
        {"kind": "outage", "dc_lines": [1], "start": 3, "duration": 1},
    ]
    market = {"network": network, "rounds": 4, "market": {"model": "dc"}, "events": events}
    return market_sim.run(market | {"demand": {"profile": [0.4, 1, 1, 1]}})
