"""A small random market with a random mix of every feature. A new feature adds its draws here.

Most numbers are round, so that loads often land exactly on a limit and offers often tie.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tests.random_scenarios.learning import draw_learning
from tests.random_scenarios.reactive import draw_reactive
from tests.random_scenarios.real_time import draw_real_time
from tests.random_scenarios.rights import draw_rights
from tests.random_scenarios.security import draw_security
from tests.random_scenarios.stores import draw_stores
from tests.random_scenarios.zonal import draw_zonal

ROUNDS_PER_DAY = 3


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def maybe(self, probability, value, otherwise=0):
        return value if self.chance(probability) else otherwise


@dataclass
class Drawn:
    """The scenario, and its network's tables as the checks need them."""

    scenario: dict
    buses: pd.DataFrame
    branches: pd.DataFrame
    generators: pd.DataFrame
    dc_line: dict | None = None

    def get(self, key, default=None):
        value = self.scenario
        for step in key.split("."):
            if step not in value:
                return default
            value = value[step]
        return value

    @property
    def hours(self):
        return self.scenario["round_minutes"] / 60

    @property
    def model(self):
        return self.get("market.model")

    @property
    def ceiling(self):
        return self.get("market.value_of_lost_load")

    @property
    def has_day_ahead(self):
        return "day_ahead" in self.scenario

    @property
    def has_outages(self):
        return any(event["kind"] == "outage" for event in self.scenario["events"])

    @property
    def has_shunts(self):
        return "shunt_mw" in self.buses and self.buses["shunt_mw"].any()

    @property
    def is_foreseen(self):
        has_errors = self.get("demand.forecast_error") or self.get("availability.forecast_error")
        has_errors = has_errors or self.get("demand.forecast") or self.get("day_ahead.step_minutes")
        has_errors = has_errors or self.get("defaults.disco.strategy.kind") == "Misbidder"
        return not has_errors and all("probability" not in e for e in self.scenario["events"])

    @property
    def offers_are_true(self):
        return self.get("defaults.genco.strategy", "truthful") == "truthful"

    @property
    def bids_are_true(self):
        misbids = self.get("defaults.disco.strategy.kind") == "Misbidder"
        return self.get("defaults.disco.strategy") != "shading" and not misbids


def draw(seed, folder):
    dice = Dice(seed)
    model = dice.pick("dc", "dc", "dc", "dc", "dc-losses", "ac", "ac")
    buses, branches = _grid(dice, model)
    generators = _generators(dice, buses)
    for name, table in (("buses", buses), ("branches", branches), ("generators", generators)):
        if len(table):
            table.to_csv(folder / f"{name}.csv", index=False)
    scenario = {
        "network": str(folder),
        "seed": seed,
        "rounds": dice.pick(4, 6),
        "round_minutes": dice.pick(60, 60, 30),
        "market": {"model": model, "value_of_lost_load": dice.pick(10_000, 10_000, 300)},
        "demand": {"profile": [dice.pick(0.4, 0.5, 0.8, 1, 1, 1.2, 1.6) for _ in range(6)]},
        "policy": {},
        "events": [],
        "contracts": [],
        "defaults": {"genco": {}, "disco": {}},
        "metrics": {},
    }
    drawn = Drawn(scenario, buses, branches, generators)
    for add in (
        _day_ahead,
        _weather,
        _events,
        _policy,
        _behaviour,
        _contracts,
        _network_rules,
        _equipment,
        _calendar,
        draw_learning,
        draw_zonal,
    ):
        add(dice, drawn)
    if drawn.has_day_ahead:
        _reserves_and_look_ahead(dice, drawn)
    draw_security(dice, drawn)
    draw_stores(dice, drawn)
    draw_rights(dice, drawn)
    draw_real_time(dice, drawn)
    _shunts_support_and_negotiation(dice, drawn)
    draw_reactive(dice, drawn)
    return drawn


def _grid(dice, model):
    count = dice.pick(1, 2, 2, 3, 3, 4, 5)
    load_mw = [dice.pick(0, 20, 40, 50, 60) for _ in range(count - 1)] + [dice.pick(50, 80, 100)]
    if count > 1 and dice.chance(0.1):
        load_mw[0] = -20
    buses = pd.DataFrame(
        {
            "bus": range(1, count + 1),
            "load_mw": load_mw,
            "load_mvar": dice.pick(0, 0.2, 0.4) * np.maximum(load_mw, 0),
            "zone": [dice.pick("east", "west") for _ in range(count)],
        }
    )
    ends = [(dice.pick(*range(1, bus)), bus) for bus in range(2, count + 1)]
    if count > 2 and (1, count) not in ends and dice.chance(0.6):
        ends.append((1, count))
    resistance = 0 if model == "dc" else dice.pick(0.01, 0.01, 0.02, 0)
    rows = [
        (near, far, resistance, dice.pick(0.05, 0.1), dice.pick(np.inf, np.inf, 30, 50, 80))
        for near, far in ends
    ]
    return buses, pd.DataFrame(rows, columns=["from_bus", "to_bus", "r_pu", "x_pu", "rating_mva"])


def _generators(dice, buses):
    rows, is_curved = [], dice.chance(0.3)
    for _ in range(dice.pick(2, 3, 3, 4, 5)):
        is_lumpy = dice.chance(0.5)
        rows.append(
            {
                "bus": dice.pick(*buses["bus"]),
                "p_min_mw": is_lumpy * dice.pick(0, 10, 20),
                "p_max_mw": dice.pick(40, 50, 80, 100, 150),
                "q_min_mvar": -80,
                "q_max_mvar": dice.pick(30, 100),
                "cost_constant": is_lumpy * dice.pick(0, 0, 100),
                "cost_linear": dice.pick(0, 10, 20, 20, 30, 50, 90, dice.pick(35, 500)),
                "cost_quadratic": is_curved * dice.pick(0, 0.02, 0.1),
                "emissions_t_per_mwh": dice.pick(0.4, 1),
                "startup_cost": is_lumpy * dice.pick(0, 200, 1000),
                "shutdown_cost": is_lumpy * dice.pick(0, 0, 50),
                "min_up_hours": is_lumpy * dice.pick(0, 1, 2),
                "min_down_hours": is_lumpy * dice.pick(0, 1, 2),
                "ramp_mw_per_hour": dice.pick(np.inf, np.inf, 10, 30),
            }
        )
    if dice.chance(0.2):
        load = {
            "bus": dice.pick(*buses["bus"]),
            "p_min_mw": -30,
            "p_max_mw": dice.pick(0, 0, -10),
            "cost_linear": dice.pick(15, 40, 400),
            "ramp_mw_per_hour": np.inf,
        }
        rows.append(dict.fromkeys(rows[0], 0) | load)
    return pd.DataFrame(rows)


def _plants(drawn):
    return [int(row) + 1 for row in np.flatnonzero(drawn.generators["p_max_mw"] > 0)]


def _day_ahead(dice, drawn):
    if dice.chance(0.4):
        return
    settings = drawn.scenario["day_ahead"] = {"hours": ROUNDS_PER_DAY * drawn.hours, "mip_gap": 0}
    settings["initially_off"] = [unit for unit in _plants(drawn) if dice.chance(0.25)]
    settings["must_run"] = dice.maybe(0.1, [1], [])
    settings["reserve_share"] = dice.maybe(0.2, 0.2)
    if dice.chance(0.4):
        store = {
            "bus": int(dice.pick(*drawn.buses["bus"])),
            "power_mw": dice.pick(10, 40),
            "energy_mwh": dice.pick(20, 80),
            "initial_share": dice.pick(0, 0.5),
            "charge_efficiency": dice.pick(1, 0.9),
            "discharge_efficiency": dice.pick(1, 0.8),
        }
        settings["storage"] = {"store": store}
    drawn.scenario["demand"]["forecast_error"] = dice.maybe(0.3, 0.1)


def _reserves_and_look_ahead(dice, drawn):
    settings, reserves = drawn.scenario["day_ahead"], {}
    settings["look_ahead_hours"] = dice.maybe(0.4, dice.pick(1, 2, 4) * drawn.hours)
    settings["look_ahead_commitment"] = dice.maybe(0.25, "fractional", "whole")
    settings["reliability_commitment"] = dice.chance(0.8)
    settings["quick_start_hours"] = dice.pick(3, 3, 1, None)
    for name, direction in (("fast", "up"), ("slow", "up"), ("lower", "down")):
        if dice.chance(0.2):
            reserves[name] = {
                "direction": direction,
                "mw": dice.pick(5, 20, [10, 0, 40]),
                "share": dice.maybe(0.3, 0.1),
                "zones": dice.maybe(0.3, [drawn.buses["zone"][0]], []),
                "response_minutes": 30 if name == "slow" else 10,
            }
    settings["reserves"] = reserves


def _weather(dice, drawn):
    drawn.scenario["demand"]["noise"] = dice.maybe(0.25, 0.05)
    if dice.chance(0.25):
        shares = [dice.pick(0, 0.3, 0.5, 1, 1) for _ in range(6)]
        error = dice.maybe(0.3 * drawn.has_day_ahead, 0.2)
        drawn.scenario["availability"] = {"profile": {"1": shares}, "forecast_error": error}


def _events(dice, drawn):
    rated = [int(row) + 1 for row in np.flatnonzero(drawn.branches["rating_mva"] < np.inf)]
    unit = {"generators": [dice.pick(*_plants(drawn))]}
    events = [
        {"kind": "outage", **unit},
        {"kind": "derating", "factor": dice.pick(0.3, 0.5), **unit},
        {"kind": "fuel-price", "factor": 2, **unit},
    ]
    if len(drawn.branches):
        events.append({"kind": "outage", "branches": [dice.pick(*drawn.branches.index) + 1]})
    if rated:
        events.append({"kind": "derating", "factor": 0.5, "branches": rated[:1]})
    for event in events:
        if dice.chance(0.18):
            when = dice.pick({"start": dice.pick(1, 2, 3)}, {"probability": 0.3})
            drawn.scenario["events"].append(event | when | {"duration": dice.pick(1, 2)})


def _policy(dice, drawn):
    policy = drawn.scenario["policy"]
    policy["settlement"] = dice.pick("nodal", "nodal", "nodal", "uniform", "zonal", "pay-as-bid")
    for key, value in (("price_cap", 40), ("offer_cap", 25), ("carbon_price", 20)):
        if dice.chance(0.15):
            policy[key] = value


def _behaviour(dice, drawn):
    genco, disco = drawn.scenario["defaults"].values()
    if dice.chance(0.4):
        genco["strategy"] = dice.pick(
            {"kind": "markup", "markup": 0.5},
            {"kind": "random-markup"},
            {"kind": "random-choice", "lever": "withhold", "actions": 3, "highest": 0.5},
            {"kind": "random-choice", "lever": "quantity", "actions": 3},
            {"kind": dice.pick("roth-erev", "q-learning")},
        )
    if dice.chance(0.15):
        genco["blocks"] = 3
    if dice.chance(0.3):
        disco["responsive"] = {"share": dice.pick(0.2, 0.5), "max_price": dice.pick(40, 100, 500)}
        disco["strategy"] = dice.maybe(0.2, "shading", "truthful")
    elif drawn.scenario["rounds"] == 6 and dice.chance(0.15):
        disco["strategy"] = {"file": str(__file__.replace("drawing", "shifter")), "kind": "Shifter"}
    drawn.scenario["metrics"]["welfare_loss"] = dice.chance(0.3)


def _contracts(dice, drawn):
    loads = [f"disco-{bus}" for bus in drawn.buses["bus"][drawn.buses["load_mw"] > 0]]
    sellers = [f"genco-{unit}" for unit in _plants(drawn)]
    if dice.chance(0.2):
        drawn.scenario["gencos"] = {"pair": {"generators": [1, 2]}}
        sellers = ["pair", *sellers[2:]]
    for number in range(dice.pick(0, 0, 0, 1, 2)):
        mw, kind = dice.pick(10, 30, 60), dice.maybe(0.2, "difference", "physical")

        def leg(agents, mw=mw, kind=kind):
            if kind == "physical" and dice.chance(0.3):
                return [{"bus": int(dice.pick(*drawn.buses["bus"])), "mw": mw}]
            return [{"agent": dice.pick(*agents), "mw": mw}]

        contract = {"name": f"C{number}", "sellers": leg(sellers), "buyers": leg(loads)}
        contract |= {"kind": kind, "firm": dice.chance(0.6)}
        if kind == "difference" or dice.chance(0.5):
            contract["price"] = 25
        drawn.scenario["contracts"].append(contract)
    if dice.chance(0.1):
        terms = {"period_rounds": ROUNDS_PER_DAY, "kind": dice.pick("physical", "difference")}
        drawn.scenario["brokers"] = {"broker": {"fee_per_mwh": 0.1, "negotiate": terms}}


def _network_rules(dice, drawn):
    if len(drawn.branches) and dice.chance(0.2):
        drawn.scenario["transco"] = {
            "annual_cost": 1e6,
            "method": dice.pick(
                "postage-stamp",
                "mw-mile",
                "marginal-mw-km",
                "hybrid-participation",
                "aumann-shapley",
            ),
        }
    if drawn.model == "ac":
        costs = "offer", "offer", "triangular", "opportunity"
        drawn.scenario["market"]["reactive_cost"] = dice.pick(*costs)


def _equipment(dice, drawn):
    scenario, last_bus = drawn.scenario, len(drawn.buses)
    if last_bus > 1 and dice.chance(0.12):
        line = {
            "from_bus": 1,
            "to_bus": last_bus,
            "p_max_mw": 20,
            "loss_factor": dice.pick(0, 0.05),
        }
        pd.DataFrame([line]).to_csv(f"{scenario['network']}/dc_lines.csv", index=False)
        drawn.dc_line = line
    if drawn.model == "ac" and dice.chance(0.2):
        scenario["capacitors"] = [{"bus": last_bus, "q_max_mvar": 20, "price_per_mvarh": 0.5}]
    physical = [contract for contract in scenario["contracts"] if contract["kind"] == "physical"]
    if physical and "brokers" not in scenario and dice.chance(0.1):
        scenario["market"]["trading"] = "pool"


def _shunts_support_and_negotiation(dice, drawn):
    scenario, buses = drawn.scenario, drawn.buses
    if dice.chance(0.15):
        at_last_bus = buses["bus"] == len(buses)
        buses["shunt_mw"] = at_last_bus * dice.pick(0, 2, 2)
        buses["shunt_mvar"] = at_last_bus * dice.pick(0, 5, -5)
        buses.to_csv(f"{scenario['network']}/buses.csv", index=False)
    if drawn.model == "ac" and dice.chance(0.25):
        support = {"generator": dice.pick(*_plants(drawn)), "mvar": dice.pick(5, -5)}
        scenario["reactive_support"] = [support | {"price_per_mvarh": 2}]
    if "trading" not in scenario["market"] and dice.chance(0.08):
        terms = {"period_rounds": ROUNDS_PER_DAY, "kind": dice.pick("physical", "difference")}
        scenario["brokers"] = {"broker": {"fee_per_mwh": 0.1, "negotiate": terms}}
    if "brokers" in scenario:
        # Parties who don't mind risk gain nothing from a contract.
        for defaults in scenario["defaults"].values():
            defaults["risk_aversion"] = dice.pick(0.5, 2)


def _calendar(dice, drawn):
    """Across a change of the clocks, with load in MW and a forecast of its own."""
    scenario = drawn.scenario
    if not dice.chance(0.15):
        return
    day = dice.pick("2030-03-31", "2030-10-27")
    scenario |= {"start": day, "time_zone": "Europe/Berlin"}
    times = pd.date_range(
        day, periods=6, freq=f"{scenario['round_minutes']}min", tz="Europe/Berlin"
    )
    total_mw = drawn.buses["load_mw"].sum() * np.array(scenario["demand"]["profile"])
    has_forecast = drawn.has_day_ahead and dice.chance(0.4)
    for key, factor in (("profile", 1), ("forecast", 0.9))[: 1 + has_forecast]:
        path = Path(scenario["network"], "series", f"{key}.csv")
        path.parent.mkdir(exist_ok=True)
        pd.DataFrame({"time": times, "load": factor * total_mw}).to_csv(path, index=False)
        scenario["demand"][key] = {"file": str(path), "unit": "mw", "by": "system"}
