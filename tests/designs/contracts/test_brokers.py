"""Brokers that form contracts from the agents' quotes."""

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.agents.messages import Quote
from market_sim.designs.contracts.matching import Costs, match
from tests.designs.tariffs.rounds import grid
from tests.helpers import assert_iso_closes, play, profits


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


def with_brokers(rounds=6, **brokers):
    """Prices of 18 and 22 in turn, and a buyer who pays up to 1.9 $/MWh to fix them."""
    return market_sim.run(
        {
            "network": grid([0, 100], [(1, 300, 0)], [(1, 2, 0.1)]),
            "generators": {1: {"cost": {"linear": 0, "quadratic": 0.1}}},
            "market": {"model": "dc"},
            "rounds": rounds,
            "demand": {"profile": [0.9, 1.1]},
            "defaults": {"genco": {"risk_aversion": 0}, "disco": {"risk_aversion": 1}},
            "brokers": {
                n: {"negotiate": {"period_rounds": 2}, **own} for n, own in brokers.items()
            },
        }
    )


@pytest.mark.parametrize(
    ("fees", "shares"), [((0.3, 0.01), [0, 1]), ((0.01, 0.3), [1, 0]), ((0.1, 0.1), [0.5, 0.5])]
)
def test_the_cheapest_broker_gets_the_trade(fees, shares):
    deals = with_brokers(a={"fee_per_mwh": fees[0]}, b={"fee_per_mwh": fees[1]}).contracts
    mw = deals.groupby("broker")["scheduled_mw"].sum().reindex(["a", "b"], fill_value=0)
    assert (mw / mw.sum()).tolist() == approx(shares)


def test_undercutting_brokers_end_at_their_lowest_fee():
    own = {"fee_per_mwh": 0.3, "strategy": {"kind": "undercutting", "step": 0.1, "lowest": 0.05}}
    fees = with_brokers(8, a=own, b=own).decisions.query("agent == 'a'")["value"]
    assert fees.tolist() == approx([0.2, 0.1, 0.05, 0.05])


@pytest.mark.parametrize(("rival", "best"), [({}, 1.0), ({"b": {"fee_per_mwh": 0.6}}, 0.5)])
def test_a_broker_learns_its_fee(rival, best):
    """The buyer takes about 90 × (1 − fee / 2) MW, so a monopolist asks 1."""
    learner = {"kind": "q-learning", "highest": 2, "actions": 5, "exploration": 0}
    fees = with_brokers(14, a={"strategy": learner}, **rival).decisions["value"]
    assert fees.iloc[-1] == best


@pytest.mark.parametrize("wind", [[1] * 11 + [0.4], [0.4] + [1] * 11])
def test_a_quote_counts_the_tariff_of_every_remembered_round(wind):
    """A contract saves 6 $/MWh in a calm hour, but costs 2.94 more than the pool over the day."""
    neutral = {"risk_aversion": 0, "hedge_limit": 0}
    results = market_sim.run(
        {
            "network": grid(
                [100, 100], [(1, 150, 0), (2, 300, 30)], [(1, 2, 0.1)], rating_mva=[100]
            ),
            "market": {"model": "dc"},
            "rounds": 13,
            "availability": {"profile": {1: wind}},
            "defaults": {"genco": neutral, "disco": neutral},
            "gencos": {"wind": {"generators": [1], "hedge_limit": 0.9}},
            "discos": {"town": {"buses": [2], "hedge_limit": 0.9}},
            "brokers": {"desk": {"negotiate": {"period_rounds": 12}}},
            "transco": {"annual_cost": 8.76e6, "recovery": "used", "counter_flow": "reverse"},
        }
    )
    assert results.contracts.empty


def test_a_seller_asks_for_the_uplift_that_it_gives_up():
    """The mean price is 22.10, and the day's uplift 1,379 $ on 210 MWh."""
    unit = {"p_min_mw": 20, "cost": {"constant": 800, "linear": 20, "quadratic": 0.01}}
    results = market_sim.run(
        {
            "network": grid([0, 100], [(1, 200, 20)], [(1, 2, 0.1)]),
            "generators": {1: unit},
            "market": {"model": "dc"},
            "rounds": 4,
            "demand": {"profile": [1, 1.1]},
            "day_ahead": {"hours": 2},
            "brokers": {"b": {"negotiate": {"period_rounds": 2}}},
        }
    )
    assert results.contracts["price"].tolist() == approx([22.1 + 1379 / 210] * 2, abs=1e-3)
    # 90 MW go by contract. The pool's part of each round's loss, 700 and 679, is made good.
    made_good = 180 * 1379 / 210 + 700 * 10 / 100 + 679 * 20 / 110
    assert profits(results)["genco-1"] == approx(made_good - 1379, abs=0.1)


def test_sellers_whose_flows_cancel_share_one_contract():
    """Each of two deals pays 1 $/MWh for the same line, in opposite directions."""

    def costs_of(sold, bought):
        tariff = np.abs(sold[:, 0] - bought[:, 1])
        is_barred = np.isclose((sold * bought[:, ::-1]).sum(axis=1), 1)
        return Costs((tariff + 99 * is_barred)[:, None] * np.ones(2), 0 * bought, tariff)

    (deal,) = match([[Quote(10, 20)]] * 2, [[Quote(10, 24)]] * 2, costs_of, multilateral=True)
    assert [*deal.sold_mw, deal.price, deal.tariff] == approx([10, 10, 22, 0])
