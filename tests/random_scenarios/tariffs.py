"""Draws and rules for posted tariffs, on top of any drawn scenario that has branches."""

import numpy as np
from numpy.testing import assert_allclose

from tests.random_scenarios.drawing import ROUNDS_PER_DAY

MW, PRICE, MONEY = 2e-3, 5e-3, 0.05
METHODS = ("postage-stamp", "contract-path", "marginal-mw-km", "hybrid-participation")


def draw_posted(dice, drawn):
    """Half lose what keeps offers or prices from cost, so that the rules on losses apply."""
    if dice.chance(0.5):
        scenario = drawn.scenario
        for key in ("gencos", "brokers", "zonal", "ftr"):
            scenario.pop(key, None)
        scenario["market"].pop("trading", None)
        scenario["policy"] = {k: v for k, v in scenario["policy"].items() if k == "carbon_price"}
        scenario["defaults"]["genco"], scenario["contracts"] = {}, []
        scenario.get("stores", {}).get("store", {}).pop("owner", None)
    posted = {
        "period_hours": ROUNDS_PER_DAY * drawn.hours,
        "basis": dice.pick("energy", "energy", "energy", "capacity", "peak"),
        "peaks": dice.pick(1, 2),
        "by": dice.pick("bus", "bus", "zone"),
    }
    drawn.scenario["transco"] = {
        "annual_cost": dice.pick(1e6, 4e6),
        "posted": posted,
        "method": dice.pick("mw-mile", "mw-mile", "mw-mile", "aumann-shapley", *METHODS),
        "usage": dice.pick("distribution-factors", "distribution-factors", "tracing"),
        "counter_flow": dice.pick("absolute", "zero", "shared", "shared"),
        "recovery": dice.pick("full", "full", "used-plus-stamp"),
        "generator_share": dice.pick(0, 0.5, 0.5, 1),
        "net_network_revenue": dice.chance(0.15),
        "by_branch": dice.chance(0.3),
        "strategy": dice.pick("regulated", "regulated", "gradual"),
    }


def _per_mwh(t):
    rates = t.tariff_rates
    return rates.assign(per_mwh=rates["rate"] / np.where(rates["unit"] == "$/MWh", 1, 8.76))


def _with_energy_rate(t, table, side):
    rates = _per_mwh(t).query("side == @side and basis == 'energy'")[["period", "bus", "per_mwh"]]
    table = table.assign(period=table["round"] // ROUNDS_PER_DAY)
    return table.merge(rates, on=["period", "bus"])


def the_pool_pays_the_posted_rate(drawn, t):
    if t.has_physical_contracts or drawn.get("transco.posted.basis") != "energy":
        return False
    for side in ("load", "generator"):
        rows = _with_energy_rate(t, t.bus_charges.query("side == @side"), side)
        assert_allclose(rows["amount"], rows["per_mwh"] * rows["energy_mwh"], atol=MONEY)
    items = ["transmission_charge", "counter_flow_owner_share", "counter_flow_credit"]
    collected = t.received(items).reindex(["transco"], level="agent").sum()
    assert_allclose(collected, t.bus_charges["amount"].sum(), atol=MONEY)
    return True


def rates_are_set_to_recover_the_requirement_and_all_that_is_still_owed(drawn, t):
    """So over the periods, only the last one's error in the volumes stays unrecovered."""
    rates, statement = _per_mwh(t), t.transco
    is_used = rates.groupby(["period", "side"])["expected_mw"].sum() > MW
    if t.has_physical_contracts or drawn.get("transco.net_network_revenue") or not is_used.all():
        return False
    billed = t.bus_charges.query("round < @ROUNDS_PER_DAY").groupby("side")["energy_mwh"].sum()
    if len(billed) < 2 or billed.min() < 1 or (rates["basis"] == "peak").any():
        rates = rates[rates["period"] == 0]
    hours = ROUNDS_PER_DAY * drawn.hours
    for period, own in rates.groupby("period"):
        owed = statement["shortfall"][statement["round"] < period * ROUNDS_PER_DAY].sum()
        due = drawn.get("transco.annual_cost") * hours / 8760 + owed
        assert_allclose(hours * own["per_mwh"] @ own["expected_mw"], due, atol=MONEY)
    return True


def no_truthful_unit_runs_where_the_rate_makes_it_lose(drawn, t):
    """Above its minimum, the price covers its fuel, its carbon and its rate."""
    policy = {key for key in drawn.scenario["policy"] if key != "carbon_price"}
    is_plain = not (policy or drawn.has_day_ahead or "zonal" in drawn.scenario)
    if not (is_plain and drawn.offers_are_true) or drawn.get("defaults.genco.blocks"):
        return False
    if (
        drawn.model == "ac"
        or t.has_physical_contracts
        or drawn.get("transco.posted.basis") != "energy"
    ):
        return False
    if any(event["kind"] == "fuel-price" for event in drawn.scenario["events"]):
        return False
    plants = t.units.query("kind == 'plant' and p_mw > p_min_mw + 10 * @MW")
    plants = _with_energy_rate(t, plants, "generator")
    cost = plants["cost_linear"] + 2 * plants["cost_quadratic"] * plants["p_mw"]
    cost += drawn.get("policy.carbon_price", 0) * plants["emissions_t_per_mwh"]
    assert (plants["price_p"] >= cost + plants["per_mwh"] - PRICE).all()
    loads = t.units.query("kind == 'load' and p_mw < p_max_mw - 10 * @MW")
    loads = _with_energy_rate(t, loads, "load")
    assert (loads["price_p"] + loads["per_mwh"] <= loads["cost_linear"] + PRICE).all()
    return True


def a_truthful_plant_is_made_whole_for_its_rate_too(drawn, t):
    is_plain = drawn.has_day_ahead and drawn.is_foreseen and drawn.offers_are_true
    if not is_plain or drawn.get("transco.posted.basis") != "energy" or len(t.contracts):
        return False
    if drawn.model == "ac" or "price_cap" in drawn.scenario["policy"] or "ftr" in drawn.scenario:
        return False
    others = t.units["agent"][t.units["kind"] != "plant"]
    gencos = t.agents[(t.agents["role"] == "genco") & ~t.agents["agent"].isin(others)]
    by_day = gencos.groupby([gencos["round"] // ROUNDS_PER_DAY, "agent"])["profit"].sum()
    assert (by_day >= -MONEY).all()
    return True


def branches_add_up_to_the_charges(drawn, t):
    if not drawn.get("transco.by_branch"):
        return False
    assert_allclose(t.branch_charges["amount"].sum(), t.charges["amount"].sum(), atol=MONEY)
    return True


RULES = [
    the_pool_pays_the_posted_rate,
    rates_are_set_to_recover_the_requirement_and_all_that_is_still_owed,
    no_truthful_unit_runs_where_the_rate_makes_it_lose,
    a_truthful_plant_is_made_whole_for_its_rate_too,
    branches_add_up_to_the_charges,
]
