"""Rules for negotiated contracts, shunts and reactive support."""

from numpy.testing import assert_allclose

from tests.random_scenarios.drawing import ROUNDS_PER_DAY

MW, MONEY = 2e-3, 0.05


def a_negotiated_contract_holds_for_its_period_and_pays_its_fee(drawn, t):
    formed = t.contracts[t.contracts["contract"].str.startswith("broker-")]
    if formed.empty:
        return False
    assert formed["round"].min() >= ROUNDS_PER_DAY
    for _, rows in formed.groupby("contract"):
        assert rows["round"].tolist() == list(range(ROUNDS_PER_DAY, len(t.rounds)))
        assert rows["price"].nunique() == rows["requested_mw"].nunique() == 1
    physical = formed[formed["kind"] == "physical"]
    assert_allclose(physical["fee"], 0.1 * drawn.hours * physical["scheduled_mw"], atol=MONEY)
    fees = t.ledger.query("item == 'broker_fee' and payee == 'broker'")["amount"]
    assert_allclose(fees.sum(), t.contracts["fee"].sum(), atol=MONEY)
    return True


def load_pays_for_what_shunts_take(drawn, t):
    """Without congestion or other losses, the Transco neither gains nor loses."""
    if not drawn.has_shunts or drawn.model != "dc" or drawn.dc_line or "ftr" in drawn.scenario:
        return False
    stages = [t.prices, *([t.day_ahead_prices] * drawn.has_day_ahead)]
    if any(
        s["price_p"].isna().any() or s.groupby("round")["price_p"].std().max() > 1e-6
        for s in stages
    ):
        return False
    is_served = t.rounds["load_mw"] > MW
    assert_allclose(t.rounds["network_revenue"][is_served], 0, atol=MONEY)
    return True


def reactive_support_is_given_and_paid_while_its_unit_is_on(drawn, t):
    if not (contracts := drawn.get("reactive_support")):
        return False
    (support,) = contracts
    rows = t.units[t.units["generator"] == support["generator"]]
    is_on = rows["offer_price"].notna()
    assert (rows["q_mvar"][is_on] / support["mvar"] >= 1 - MW).all()
    due = drawn.hours * abs(support["mvar"]) * support["price_per_mvarh"] * is_on
    assert_allclose(t.of(t.received(["reactive_support"]), rows), due, atol=MONEY)
    return bool(is_on.any())


RULES = [
    a_negotiated_contract_holds_for_its_period_and_pays_its_fee,
    load_pays_for_what_shunts_take,
    reactive_support_is_given_and_paid_while_its_unit_is_on,
]
