"""Brokers that form contracts from the agents' quotes."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.agents.matching import Costs, match
from market_sim.agents.messages import Quote
from tests.helpers import assert_iso_closes, play


def negotiated(variant=None, **changes):
    scenario = market_sim.load_scenario("brokers", {"rounds": 120})
    return market_sim.run(scenario.variant(variant) if variant else scenario, overrides=changes)


def contracted_mwh(results):
    return results.contracts["scheduled_mw"].sum()


def test_brokers_form_bilateral_and_multilateral_deals_for_a_fee():
    results = negotiated()
    deals = results.contracts
    assert deals["round"].min() == 24
    assert set(deals["buyers"].str.contains(",")) == {True, False}
    assert results.metrics["broker_profit"] == approx(0.05 * contracted_mwh(results))
    assert_iso_closes(results)


def test_without_risk_aversion_nothing_beats_the_pool():
    neutral = {"defaults.genco.risk_aversion": 0, "defaults.disco.risk_aversion": 0, "transco": {}}
    assert contracted_mwh(negotiated(**neutral)) == 0


def test_a_disco_hedges_no_more_than_it_chooses():
    results = negotiated(**{"defaults.disco.hedge_limit": 0.1})
    shares = results.contracts.groupby("round")["scheduled_mw"].sum() / results.rounds["load_mw"]
    assert 0.03 < shares.max() < 0.12


def test_contracts_for_difference_steady_the_buyers_unit_cost():
    def deviation(results):
        bill = results.agents.query("role == 'disco'").groupby("round")["profit"].sum()
        return (bill / results.rounds["load_mw"])[48:].std()

    hedged, unhedged = negotiated("differences"), negotiated(brokers={})
    assert set(hedged.contracts["kind"]) == {"difference"}
    assert hedged.rounds["cost"].tolist() == approx(unhedged.rounds["cost"].tolist())
    assert deviation(hedged) < 0.8 * deviation(unhedged)


def test_a_higher_tariff_on_a_path_moves_trade_off_it(write):
    write("star/buses.csv", "bus,load_mw\n1,0\n2,0\n3,200\n")
    write("star/branches.csv", "from_bus,to_bus,x_pu,rating_mva\n1,3,0.1,300\n2,3,0.1,300\n")
    star = write(
        "star/generators.csv", "bus,p_max_mw,cost_quadratic\n1,300,0.1\n2,300,0.1\n"
    ).parent

    def sold_mwh(first_cost):
        results = play(
            star,
            rounds=72,
            demand={"profile": [0.8, 1.0, 1.2]},
            defaults={"disco": {"hedge_limit": 0.6}},
            brokers={"b": {"negotiate": {}}},
            branches={1: {"annual_cost": first_cost}, 2: {"annual_cost": 1e5}},
            transco={"method": "contract-path", "recovery": "used"},
        )
        return (
            results.contracts.groupby("sellers")["scheduled_mw"]
            .sum()
            .reindex(["genco-1", "genco-2"], fill_value=0)
        )

    even, dear = sold_mwh(1e5), sold_mwh(5e6)
    assert even["genco-1"] == approx(even["genco-2"], rel=0.35)
    assert dear["genco-1"] < 0.6 * even["genco-1"]
    assert dear["genco-2"] > even["genco-2"]


@pytest.mark.parametrize("seed", range(10))
def test_every_deal_beats_each_partys_own_limit(seed):
    rng = np.random.default_rng(seed)
    asks, bids = (
        [[Quote(rng.uniform(5, 20), rng.normal(mean, 2))] for _ in range(4)] for mean in (20, 25)
    )
    of_seller, of_buyer = rng.uniform(0, 2, (2, 4, 4))

    def costs_of(sold, bought):
        tariff = np.abs(sold - bought).sum(axis=1) / 2
        return Costs(bought @ of_seller.T + tariff[:, None], sold @ of_buyer, tariff)

    deals = match(asks, bids, costs_of, multilateral=True)
    assert deals
    for sold, bought, price, _ in deals:
        costs = costs_of(sold[None] / sold.sum(), bought[None] / sold.sum())
        assert sold.sum() == approx(bought.sum())
        assert all(price - costs.of_sellers[0, s] >= asks[s][0].price for s in sold.nonzero()[0])
        assert all(price + costs.of_buyers[0, b] <= bids[b][0].price for b in bought.nonzero()[0])
    traded_mw = sum(np.append(deal.sold_mw, deal.bought_mw) for deal in deals)
    assert (traded_mw <= [own[0].mw + 1e-9 for own in asks + bids]).all()
