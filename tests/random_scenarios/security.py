"""Draws and rules for N−1 security."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.random_scenarios import zonal
from tests.secure_reference import SURPLUS_PRICE, overloads_mw, secure_optimum, survivable

MW, MONEY = 2e-3, 0.05


def draw_security(dice, drawn):
    """Further branches close loops, or there would be few outages to survive."""
    if drawn.branches.empty or not dice.chance(0.3):
        return
    added = drawn.branches.iloc[[dice.pick(*drawn.branches.index) for _ in range(dice.pick(1, 2))]]
    added = added.assign(x_pu=dice.pick(0.05, 0.1), rating_mva=dice.pick(30, 50, 80))
    branches = drawn.branches = pd.concat([drawn.branches, added], ignore_index=True)
    shares = [dice.pick(np.nan, np.nan, 1, 1.25) for _ in branches.index]
    branches["emergency_rating_mva"] = (branches["rating_mva"] * shares).replace(np.inf, np.nan)
    branches.to_csv(f"{drawn.scenario['network']}/branches.csv", index=False)
    market = drawn.scenario["market"]
    market["security"] = dice.maybe(0.1, "check", "n-1")
    market["contingencies"] = {
        "outages": dice.maybe(0.2, [1, len(branches)], "all"),
        "emergency_factor": dice.pick(1, 1, 1.2),
        "overload_price": dice.pick(2000, 2000, 45),
    }


def _network_in(drawn, t, round):
    """The branches with `emergency_mva`, and the outages that the round must survive."""
    branches, settings = t.branches_in(round), drawn.get("market.contingencies")
    shares = drawn.branches.eval("emergency_rating_mva / rating_mva")
    shares = shares.fillna(settings["emergency_factor"])
    branches = branches.assign(emergency_mva=branches["rating_mva"] * shares)
    listed = branches.index + 1 if settings["outages"] == "all" else settings["outages"]
    outages = [k for k in survivable(branches, len(drawn.buses)) if k + 1 in listed]
    return branches, outages, [k for k in branches.index if k + 1 in listed and k not in outages]


def every_outage_is_survived_or_reported(drawn, t):
    if not drawn.get("market.security"):
        return False
    for row in t.security.itertuples():
        branches, outages, splitting = _network_in(drawn, t, row.round)
        skipped = t.skipped_outages[t.skipped_outages["round"] == row.round]
        assert (skipped["outage"][skipped["reason"] != "no AC solution"] - 1).tolist() == splitting
        assert row.outages == len(outages)
        if drawn.get("market.security") == "n-1" and row.overload_mw > MW:
            assert "relaxed the emergency rating" in t.rounds["note"][row.round]
        if drawn.model == "dc":
            flow_mw = t.flows[t.flows["round"] == row.round]["p_from_mw"].to_numpy()
            leaving, entering = (
                np.bincount(drawn.branches[end] - 1, flow_mw, len(drawn.buses))
                for end in ("from_bus", "to_bus")
            )
            excess_mw = overloads_mw(branches, leaving - entering, outages).clip(min=0)
            assert_allclose(row.overload_mw, excess_mw.sum(), atol=2 * MW)
    return True


def an_overload_is_worth_its_price_and_no_limit_more(drawn, t):
    if drawn.get("market.security") != "n-1":
        return False
    price = drawn.get("market.contingencies.overload_price")
    limits = t.limits[t.limits["kind"] == "contingency"]
    monitored = limits["element"].str.partition(" after ")[0] if len(limits) else limits["element"]
    worth = limits.groupby(["round", monitored])["shadow_price"].sum()
    assert (worth <= price * (1 + 1e-4)).all()
    for round in t.security["round"][t.security["overload_mw"] > 10 * MW]:
        assert_allclose(worth[round].max(), price, rtol=1e-4)
    return len(limits) > 0


def a_secure_round_costs_what_our_own_linear_program_does(drawn, t):
    is_plain = drawn.model == "dc" and not (drawn.has_day_ahead or t.has_physical_contracts)
    is_linear = not drawn.generators["cost_quadratic"].any() and (t.units["kind"] == "plant").all()
    is_fixed = drawn.get("defaults.disco.responsive") is None and drawn.buses["load_mw"].min() >= 0
    has_quantities = drawn.get("defaults.genco.strategy.lever") == "quantity"
    if drawn.get("market.security") != "n-1" or has_quantities or drawn.dc_line:
        return False
    if (
        drawn.has_shunts
        or not (is_plain and is_linear and is_fixed)
        or t.prices["price_p"].isna().any()
    ):
        return False
    if drawn.get("zonal.redispatch") == "cost" and not zonal.is_plain(drawn, t):
        return False
    price = drawn.get("market.contingencies.overload_price")
    for row in t.rounds.merge(t.security).itertuples():
        units = t.units[(t.units["round"] == row.round) & t.units["offer_price"].notna()]
        units = units.assign(
            price=units["offer_price"],
            p_max_mw=units["offered_mw"],
            p_min_mw=np.minimum(units["p_min_mw"], units["available_mw"]),
        )
        loads = t.demand[t.demand["round"] == row.round]
        load_mw = np.bincount(loads["bus"] - 1, loads["p_mw"] + loads["shed_mw"], len(drawn.buses))
        branches, outages, _ = _network_in(drawn, t, row.round)
        least, _ = secure_optimum(units, load_mw, branches, outages, price, drawn.ceiling)
        ours = units["price"] @ np.maximum(units["p_mw"], units["p_min_mw"])
        ours += drawn.ceiling * row.shed_mw + SURPLUS_PRICE * row.surplus_mw
        assert_allclose(ours + price * row.overload_mw, least, atol=MONEY, rtol=1e-6)
    return True


RULES = [
    every_outage_is_survived_or_reported,
    an_overload_is_worth_its_price_and_no_limit_more,
    a_secure_round_costs_what_our_own_linear_program_does,
]
