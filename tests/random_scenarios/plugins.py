"""Draws and rules for plug-ins. Each is added to a drawn scenario, and held against it without."""

import copy
import io
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import market_sim
from market_sim.simulation import checkpoint
from tests.helpers import assert_iso_closes, paid

EXAMPLES = Path(__file__).parents[2] / "agents"
MW, MONEY = 2e-3, 0.05


def _rule(file, kind, **parameters):
    return {"file": str(EXAMPLES / f"{file}.py"), "kind": kind, **parameters}


def draw_plugin(dice, drawn, kind):
    """The scenario with one plug-in of this kind."""
    scenario = copy.deepcopy(drawn.scenario)
    minutes, bus = scenario["round_minutes"], int(dice.pick(*drawn.buses["bus"]))
    rule = {
        "payment": _rule("capacity_payment", "CapacityPayment", price=dice.pick(-1, 2, 50)),
        "offer": _rule("mitigation", "ConductAndImpact", conduct=0.05, impact=dice.pick(0, 0.1)),
        "stage": _rule(
            "intraday_auction",
            "Intraday",
            every_minutes=minutes * dice.pick(1, 3),
            known_share=dice.pick(0, 0.5, 1),
        ),
        "participant": {"kind": Speculator, "bus": bus, "price": dice.pick(5, 25, 60)},
    }[kind]
    return scenario | {"rules": [rule]}


class Speculator(market_sim.Participant):
    bus: int
    price: float

    def assets(self):
        yield market_sim.Asset("bets", "virtual", self.bus, -15, 15)

    def offer(self, view):
        return [view.units[0].truthful.at_prices(self.price - 1, self.price + 1)]


def _reacts_to_money(drawn):
    kind = drawn.get("defaults.genco.strategy.kind")
    return (
        kind in ("exp3", "roth-erev", "q-learning", "best-response") or "brokers" in drawn.scenario
    )


def the_books_add_up(results):
    assert_iso_closes(results)
    metrics, rounds = results.metrics, results.rounds
    shares = ["consumer_surplus", "producer_surplus", "transco_surplus", "carbon_revenue"]
    shares += ["broker_profit", "contract_profit"]
    assert_allclose(sum(metrics[name] for name in shares), metrics["welfare"], atol=MONEY)
    parts = rounds[["congestion_rent", "loss_surplus", "reactive_surplus"]].sum().sum()
    for_rights = paid(results, "ftr_payout") - paid(results, "ftr_bought")
    assert_allclose(parts - for_rights, paid(results, "network_revenue"), atol=MONEY)


def it_goes_on_from_a_checkpoint(scenario, results):
    model, restored = market_sim.MarketModel(scenario), market_sim.MarketModel(scenario)
    model.step()
    restored.restore(checkpoint.from_file(io.BytesIO(checkpoint.to_bytes(model.state()))))
    while restored.running:
        restored.step()
    last = results.agents[results.agents["round"] == restored.round - 1]
    assert restored.record["agents"]["profit"].tolist() == last["profit"].tolist()


def a_payment_moves_only_its_own_money(drawn, results, without):
    if _reacts_to_money(drawn):
        return
    assert results.dispatch.equals(without.dispatch)
    amount = results.capacity_payments["payment"].sum()
    change = {name: results.metrics[name] - without.metrics[name] for name in without.metrics}
    assert_allclose(paid(results, "capacity_payment"), amount, atol=MONEY)
    if drawn.has_day_ahead:
        assert_allclose(change["uplift"], 0, atol=MONEY)
    assert_allclose([change["network_revenue"], change["welfare"]], 0, atol=MONEY)


def mitigation_leaves_true_offers_alone(drawn, results, without):
    if drawn.offers_are_true:
        assert results.mitigated.empty
    if results.mitigated.empty and not _reacts_to_money(drawn):
        assert_allclose(results.dispatch["p_mw"], without.dispatch["p_mw"], atol=MW)
    assert (results.mitigated["price_impact"] > 0).all()


def a_stage_after_the_commitment_changes_no_dispatch(drawn, results, without):
    if drawn.has_day_ahead and not _reacts_to_money(drawn):
        assert_allclose(results.dispatch["p_mw"], without.dispatch["p_mw"], atol=MW)
    assert results.rounds["intraday_price"].notna().any()


def a_virtual_trade_earns_only_the_spread(drawn, results, without):
    assert (results.dispatch.query("agent == 'speculator'")["p_mw"] == 0).all()
    assert "speculator" not in set(results.reserve_awards["agent"])
    earned = results.metrics["speculator_profit"]
    if not drawn.has_day_ahead:
        assert earned == 0
    elif not drawn.scenario["policy"] and "zonal" not in drawn.scenario:
        bus = results.generators.query("agent == 'speculator'")["bus"].item()
        ahead, real = (
            table["price_p"][table["bus"] == bus].to_numpy()
            for table in (results.day_ahead_prices, results.prices)
        )
        sold_mw = results.commitment.query("agent == 'speculator'")["p_mw"].to_numpy()
        assert_allclose(earned, drawn.hours * np.nansum(sold_mw * (ahead - real)), atol=MONEY)


RULES_BY_KIND = {
    "payment": a_payment_moves_only_its_own_money,
    "offer": mitigation_leaves_true_offers_alone,
    "stage": a_stage_after_the_commitment_changes_no_dispatch,
    "participant": a_virtual_trade_earns_only_the_spread,
}
