"""Draws and rules for support, the capacity market and projects, each added to a drawn scenario."""

import copy

import numpy as np
from numpy.testing import assert_allclose

from tests.helpers import paid

MW, MONEY, YEAR = 2e-3, 0.05, 8760
SCHEMES = ("feed-in-tariff", "premium", "sliding-premium", "contract-for-difference")


def draw_policy(dice, drawn, kind):
    scenario = copy.deepcopy(drawn.scenario)
    if kind == "support":
        scheme = {
            "generators": dice.pick([1], [2], [1, 2]),
            "scheme": dice.pick(*SCHEMES),
            "price": dice.pick(0, 25, 60, 150),
            "funded_by": dice.pick("load", "government"),
            "suspended_at_negative_prices": dice.chance(0.4),
        }
        scenario["support"] = {"scheme": scheme}
    elif kind == "capacity_market":
        settings = {"reserve_margin": dice.pick(0.1, 1, 3), "zero_price_surplus": dice.pick(0.1, 5)}
        scenario["capacity_market"] = settings | {"by_zone": dice.chance(0.5)}
    else:
        line = {"from_bus": 1, "to_bus": len(drawn.buses), "x_pu": 0.1, "rating_mva": 30}
        line |= {"annual_cost": 100 * YEAR, "most": 2, "built": dice.pick(0, 1, 2)}
        transco = scenario.setdefault("transco", {})
        transco["projects"] = {"line": line} if len(drawn.buses) > 1 else {}
        transco["projects_paid_by"] = dice.pick("tariff", "transco")
    return scenario


def the_books_add_up(results):
    metrics = results.metrics
    shares = ["consumer_surplus", "producer_surplus", "transco_surplus", "carbon_revenue"]
    shares += ["broker_profit", "contract_profit"]
    total = sum(metrics[name] for name in shares) - metrics["government_spending"]
    assert_allclose(total, metrics["welfare"], atol=MONEY)


def support_is_paid_on_real_output_and_is_no_welfare(drawn, scenario, results, without):
    spec, rows = scenario["support"]["scheme"], results.supported_plants
    p_mw = rows[["round", "generator"]].merge(results.dispatch)["p_mw"]
    if "zonal" in scenario and scenario["zonal"].get("redispatch", "cost") == "cost":
        p_mw = rows[["round", "generator"]].merge(results.redispatch)["market_mw"]
    assert_allclose(rows["output_mwh"], drawn.hours * p_mw, atol=MW)
    price, mwh = rows["reference_price"].fillna(0), rows["output_mwh"]
    due = {
        "premium": spec["price"] * mwh,
        "sliding-premium": (spec["price"] - price).clip(lower=0) * mwh,
        "contract-for-difference": (spec["price"] - price) * mwh,
        "feed-in-tariff": spec["price"] * mwh - rows["market_revenue"],
    }[spec["scheme"]]
    if spec["suspended_at_negative_prices"]:
        due = due.where(price > -0.005, 0)
    if drawn.get("policy.settlement") != "pay-as-bid" or not spec["suspended_at_negative_prices"]:
        assert_allclose(rows["payment"], due, atol=MONEY)
    assert_allclose(paid(results, "support"), results.metrics["support_paid"], atol=MONEY)
    if drawn.offers_are_true and drawn.bids_are_true:
        assert results.metrics["offer_markup"] == 0
        ours, theirs = (
            r.metrics["welfare"] - r.metrics["carbon_revenue"] for r in (results, without)
        )
        if _is_dispatched_at_least_cost(drawn):
            assert ours <= theirs + MONEY + 1e-6 * abs(theirs)


def _is_dispatched_at_least_cost(drawn):
    """Without support. Spilling has a price in the dispatch, but none in welfare."""
    is_bent = {"day_ahead", "zonal", "stores", "brokers"} & drawn.scenario.keys()
    is_bent = is_bent or drawn.scenario["contracts"] or drawn.get("defaults.genco.blocks")
    is_bent = is_bent or drawn.get("policy.offer_cap") or drawn.get("market.security") == "n-1"
    is_bent = is_bent or drawn.get("transco.posted") is not None or drawn.get("market.constraints")
    return drawn.model == "dc" and not is_bent and not drawn.generators["p_min_mw"].any()


def capacity_is_paid_its_zones_price(drawn, scenario, results, without):
    zones, awards = results.capacity_auction, results.capacity_awards
    assert (awards["derated_mw"] <= awards["capacity_mw"] + MW).all()
    assert_allclose(zones["derated_mw"].sum(), awards["derated_mw"].sum())
    assert_allclose(zones["import_mw"].sum(), 0, atol=MW)
    loaded = zones[zones["requirement_mw"] > 0]
    surplus = loaded.eval("(derated_mw + import_mw) / requirement_mw - 1")
    multiple = 1 - surplus / scenario["capacity_market"]["zero_price_surplus"]
    assert_allclose(loaded["price"], 60_000 * np.clip(multiple, 0, 1.5), atol=MONEY)
    due = awards["derated_mw"] @ awards["price"] * len(results.rounds) * drawn.hours / YEAR
    assert_allclose(paid(results, "capacity"), due, atol=MONEY)
    if drawn.offers_are_true and "brokers" not in scenario:
        assert_allclose(results.metrics["welfare"], without.metrics["welfare"], atol=MONEY)


def a_project_costs_only_what_is_built(drawn, scenario, results, without):
    built = sum(line["built"] for line in scenario["transco"]["projects"].values())
    cost = 100 * built * drawn.hours * len(results.rounds)
    change = {key: results.metrics[key] - value for key, value in without.metrics.items()}
    assert_allclose(change["network_investment"], cost, atol=MONEY)
    if "posted" not in scenario["transco"]:
        ours, theirs = (r.transco.query("settled")["requirement"].sum() for r in (results, without))
        is_in_tariff = scenario["transco"]["projects_paid_by"] == "tariff"
        assert_allclose(ours - theirs, cost * is_in_tariff, atol=MONEY)
    if not built and drawn.offers_are_true and "brokers" not in scenario:
        assert_allclose(change["welfare"], 0, atol=MONEY + 1e-7 * abs(without.metrics["welfare"]))


RULES_BY_KIND = {
    "support": support_is_paid_on_real_output_and_is_no_welfare,
    "capacity_market": capacity_is_paid_its_zones_price,
    "projects": a_project_costs_only_what_is_built,
}
