"""Draws and rules for the reactive market."""

import numpy as np
from numpy.testing import assert_allclose

from tests.helpers import assert_iso_closes

MONEY = 0.05
TRUE_PRICE = 0.2


def draw_reactive(dice, drawn):
    if drawn.model == "ac" and dice.chance(0.25):
        drawn.scenario["metrics"]["reactive_pivotal_rounds"] = 1


def reactive_metrics_follow_from_the_tables(drawn, t):
    if drawn.model != "ac":
        assert np.isnan([t.metrics["reactive_price"], t.metrics["reactive_lerner"]]).all()
        return False
    sold = t.ledger.query("item == 'reactive_sold'").groupby("round")["amount"].sum()
    assert_allclose(t.rounds["reactive_sold"], sold.reindex(t.rounds["round"]).fillna(0), atol=1e-6)
    if drawn.offers_are_true and drawn.is_foreseen and not drawn.get("policy.offer_cap"):
        offered = drawn.hours * (t.rounds["reactive_cost"] + t.rounds["capacitor_cost"])
        assert_allclose(t.rounds["reactive_true_cost"], offered, rtol=1e-6, atol=MONEY)
    return True


def a_seller_that_gave_no_mvar_is_not_pivotal(drawn, t):
    tested = t.table("reactive_suppliers")
    if tested.empty:
        return False
    counted = t.rounds.set_index("round")["reactive_pivotal_suppliers"]
    by_round = tested.groupby("round")["is_pivotal"].sum()
    assert_allclose(counted[by_round.index], by_round)
    served = t.rounds["round"][(t.rounds["shed_mw"] == 0) & (t.rounds["curtailed_mw"] == 0)]
    idle = tested[(tested["q_mvar"] < 1e-6) & tested["round"].isin(served)]
    assert not idle["is_pivotal"].any()
    return True


def a_capped_capacitor_sells_wherever_the_price_passes_its_cap(drawn, t):
    """However much it asks, and whatever else the market has."""
    if not drawn.get("capacitors") or drawn.get("market.solver", "ipopt") != "ipopt":
        return False
    (bank,) = drawn.scenario["capacitors"]
    strategy = {"kind": "markup", "markup": 0, "reactive_markup": 999}
    bank = bank | {"price_per_mvarh": TRUE_PRICE, "name": "bank", "strategy": strategy}
    changes = {"policy.markup_cap": 0.5, "metrics": {"reactive_pivotal_rounds": 0}}
    results = t.again(capacitors=[bank], **changes)
    assert_iso_closes(results)
    rows = results.dispatch.query("agent == 'bank'").merge(results.prices, on=["round", "bus"])
    is_at_cost = "zonal" in drawn.scenario and drawn.get("zonal.redispatch", "cost") == "cost"
    margin = rows["price_q"] - TRUE_PRICE * (1 if is_at_cost else 1.5)
    assert (rows["q_mvar"][margin > 0.01] > bank["q_max_mvar"] - 0.05).all()
    assert (rows["q_mvar"][margin < -0.01] < 0.05).all()
    return True


RULES = [
    reactive_metrics_follow_from_the_tables,
    a_seller_that_gave_no_mvar_is_not_pivotal,
    a_capped_capacitor_sells_wherever_the_price_passes_its_cap,
]
