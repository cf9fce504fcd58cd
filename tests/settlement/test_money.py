"""Who pays whom in a run."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import market_sim
from market_sim.clearing.engine import EconomicDispatch
from market_sim.experiments.studies.study import stored_figures
from tests.helpers import assert_iso_closes, paid, play, profits, wheeled


def worth_at_nodal_prices(results, table):
    rows = table.merge(results.prices, on=["round", "bus"])
    return (
        (rows["p_mw"] * rows["price_p"] + rows["q_mvar"] * rows["price_q"])
        .groupby(rows["round"])
        .sum()
    )


@pytest.mark.parametrize("minutes", [60, 15])
def test_network_revenue_is_load_payments_and_wheeling_less_generator_receipts(minutes):
    results = market_sim.run(
        "demo", overrides={"rounds": 12, "round_minutes": minutes, "demand.profile": [1.03, 0.8]}
    )
    assert_iso_closes(results)
    price = results.prices.pivot(index="round", columns="bus", values="price_p")
    at_buses = (
        price @ price.columns.map({9: -5, 13: 8, 6: -4, 7: -2, 11: 2, 14: 1}).fillna(0).to_numpy()
    )
    # A contract between agents moves payments from the pool to wheeling, and adds none.
    hourly = (
        worth_at_nodal_prices(results, results.demand)
        - worth_at_nodal_prices(results, results.dispatch)
        + at_buses
    )
    assert results.rounds["congested_branches"].max() > 0
    assert results.rounds["network_revenue"].tolist() == approx((minutes / 60 * hourly).tolist())
    assert paid(results, "network_revenue", payee="transco") == approx(minutes / 60 * hourly.sum())
    assert paid(results, "wheeling") == approx(results.contracts["wheeling_charge"].sum())


def settled_as_printed(monkeypatch, scenario, published, p_mw, q_mvar):
    clear = EconomicDispatch.clear
    printed = {
        "price_p": published["price_p"],
        "price_q": published["price_q"],
        "p_mw": p_mw,
        "q_mvar": q_mvar,
    }
    columns = {name: np.array(values, float) for name, values in printed.items()}
    monkeypatch.setattr(EconomicDispatch, "clear", lambda *given: replace(clear(*given), **columns))
    return market_sim.run(scenario).rounds["network_revenue"][0]


def test_saini_and_saxenas_five_bus_figures_settle_as_printed(monkeypatch):
    published = stored_figures("five-bus")["case3"]["published"]
    revenue = settled_as_printed(
        monkeypatch, "five-bus-3", published, published["p_mw"], published["q_mvar"]
    )
    assert revenue == approx(121.067, abs=0.005)


def test_saini_and_saxenas_thirty_bus_figures_settle_as_printed(monkeypatch):
    p_mw, q_mvar = (
        [174.961, 47.529, 21.176, 24.51, 12.039, 12.329],
        [11.902, 15.599, 36.06, 34.885, 15.297, 21.845],
    )
    revenue = settled_as_printed(
        monkeypatch, "thirty-bus", stored_figures("thirty-bus")["published"], p_mw, q_mvar
    )
    assert revenue == approx(40.30, abs=0.005)


def test_a_contract_between_agents_is_paid_once(two_buses):
    contract = wheeled("C", "genco-1", "disco-2", 40, price=18, seller_share=0.25)
    results = play(
        two_buses, round_minutes=30, contracts=[contract], brokers={"b": {"fee_per_mwh": 1}}
    )
    wheeling, fee = 40 * 20, 40
    hourly = {
        "genco-1": 40 * 18 + 20 * 10 - 60 * 10 - 0.25 * (wheeling + fee),
        "genco-2": 0,
        "disco-2": -40 * 18 - 60 * 30 - 0.75 * (wheeling + fee),
        "b": fee,
        "transco": 60 * 20,
        "iso": 0,
    }
    assert (2 * profits(results)).to_dict() == approx(hourly, abs=1e-3)
    assert results.flows.loc[0, ["pool_mw", "contract_mw"]].tolist() == approx([20, 40], abs=1e-4)


def test_wheeling_against_the_congestion_is_paid_for(two_buses):
    results = play(two_buses, contracts=[wheeled("C", 2, 1, 10)])
    assert results.contracts["wheeling_charge"][0] == approx(-200)


def test_reactive_wheeling_uses_the_reactive_prices():
    legs = {
        "sellers": [{"bus": 1, "mw": 10, "mvar": 4}],
        "buyers": [{"bus": 5, "mw": 10, "mvar": 4}],
    }
    results = market_sim.run("five-bus-2", overrides={"contracts": [{"name": "C", **legs}]})
    gap = results.prices.iloc[4] - results.prices.iloc[0]
    assert results.contracts["wheeling_charge"][0] == approx(
        10 * gap["price_p"] + 4 * gap["price_q"]
    )
    assert results.contracts["reactive_wheeling_charge"][0] == approx(4 * gap["price_q"])


def test_a_contract_for_difference_fixes_the_buyers_price(two_buses):
    contract = wheeled("C", "genco-2", "disco-2", 100, price=22, kind="difference")
    results = play(
        two_buses,
        contracts=[contract],
        rounds=2,
        events=[{"kind": "fuel-price", "generators": [2], "factor": 2, "start": 1}],
    )
    assert results.agents.query("agent == 'disco-2'")["profit"].tolist() == approx([-2200, -2200])


def test_reactive_support_is_delivered_and_paid_its_own_price():
    support = [{"generator": 2, "mvar": 40, "price_per_mvarh": 0.5}]
    results = market_sim.run("five-bus-2", overrides={"reactive_support": support})
    assert results.dispatch["q_mvar"][1] == approx(40, abs=1e-4)
    assert paid(results, "reactive_support", payee="genco-2") == approx(20)
    assert paid(results, "reactive_sold", payee="genco-2") == approx(0, abs=1e-4)
    at_nodal_price = 40 * results.dispatch.merge(results.prices)["price_q"][1]
    assert paid(results, "reactive_support_charge") == approx(20 - at_nodal_price, abs=1e-4)
    assert_iso_closes(results)


@pytest.mark.parametrize(
    ("trading", "contracted_mw"), [("pool", 0), ("hybrid", 50), ("bilateral", 100)]
)
def test_a_transaction_matrix_under_each_kind_of_trading(two_buses, write, trading, contracted_mw):
    matrix = write("t.csv", "seller,disco-2\ngenco-1,20\nbus 2,30\n")
    results = play(two_buses, market={"trading": trading}, transactions=str(matrix))
    assert results.contracts["scheduled_mw"].sum() == approx(contracted_mw)
    assert paid(results, "energy_bought") == approx(
        (100 - contracted_mw) * results.prices["price_p"][1], abs=1e-3
    )


def test_a_transaction_may_not_exceed_its_parties(two_buses, write):
    with pytest.raises(
        market_sim.InputError, match=r"t.csv, line 2.*90 MW is not from 0 to the lesser"
    ):
        play(two_buses, transactions=str(write("t.csv", "seller,disco-2\ngenco-2,90\n")))


@pytest.mark.parametrize(
    ("policy", "bill", "receipts"),
    [
        ({}, 3500, [1100, 1200]),
        ({"price_cap": 25}, 3000, [1100, 1000]),
        # The dear unit is made to run at 25 $/MWh, and is made whole to its cost
        ({"offer_cap": 25}, 3200, [1100, 1200]),
        ({"settlement": "zonal"}, 3500, [1100, 1200]),
        # 23.33 $/MWh for all, and the dear unit is made whole
        ({"settlement": "uniform"}, 3500 + 40 * 20 / 3, [110 * 70 / 3, 1200]),
        ({"settlement": "pay-as-bid"}, 2300, [1100, 1200]),
    ],
)
def test_settlement_rules(two_buses, policy, bill, receipts):
    results = play(two_buses, policy=policy, buses={1: {"load_mw": 50, "zone": "west"}})
    net = results.agents.set_index("agent")["net_receipts"]
    assert -net[["disco-1", "disco-2"]].sum() == approx(bill)
    assert net[["genco-1", "genco-2"]].tolist() == approx(receipts)
    assert_iso_closes(results)


def test_a_carbon_price_turns_the_merit_order_and_is_collected(two_buses):
    rates = {1: {"emissions_t_per_mwh": 1.0}, 2: {"emissions_t_per_mwh": 0.4}}
    row = play(two_buses, policy={"carbon_price": 50}, generators=rates).rounds.iloc[0]
    assert row[["emissions_t", "carbon_revenue", "mean_price", "true_cost"]].tolist() == approx(
        [52, 2600, 60, 2600]
    )
    assert row["welfare"] == approx(100 * 10_000 - 2600, abs=0.01)


def test_metrics_by_hand(two_buses):
    gencos = {"dear": {"generators": [2], "strategy": {"kind": "markup", "markup": 0.5}}}
    row = play(two_buses, gencos=gencos, metrics={"welfare_loss": True}).rounds.iloc[0]
    expected = {
        "consumer_surplus": 100 * (10_000 - 45),
        "producer_surplus": 40 * 15,
        "transco_surplus": 60 * 35,
        "welfare_loss": 0,
        "lerner": 40 * 15 / (60 * 10 + 40 * 45),
        "offer_markup": 40 * 15 / (60 * 10 + 40 * 30),
        "hhi": 60**2 + 40**2,
        "residual_supply_index": 0.8,
    }
    assert row[list(expected)].tolist() == approx(list(expected.values()), abs=1e-2)


def test_welfare_loss_is_the_dearer_dispatch(two_buses):
    gencos = {"cheap": {"generators": [1], "strategy": {"kind": "markup", "markup": 3}}}
    assert play(two_buses, gencos=gencos, metrics={"welfare_loss": True}).rounds["welfare_loss"][
        0
    ] == approx(40 * 20)
    assert np.isnan(play(two_buses, gencos=gencos).rounds["welfare_loss"][0])


@pytest.mark.parametrize("seed", range(12))
def test_all_surpluses_add_up_to_welfare_in_random_markets(seed):
    rng = np.random.default_rng(seed)
    changes = {
        "rounds": 5,
        "seed": seed,
        "round_minutes": int(rng.choice([15, 60])),
        "market.model": ["ac", "dc", "dc-losses"][seed % 3],
        "demand.scale": rng.uniform(1, 2),
        "policy.settlement": ["nodal", "zonal", "uniform", "pay-as-bid"][seed % 4],
        "policy.carbon_price": rng.uniform(0, 2),
        "generators.all.emissions_t_per_mwh": 0.5,
        "capacitors": [{"bus": 8, "q_max_mvar": 10, "price_per_mvarh": 0.01}],
        "events": [{"kind": "outage", "branches": "all", "generators": "all", "probability": 0.02}],
    }
    results = market_sim.run("demo", overrides=changes)
    assert "failed" not in set(results.rounds["status"])
    assert_iso_closes(results)
    figures = results.metrics
    parts = (
        "consumer_surplus",
        "producer_surplus",
        "transco_surplus",
        "broker_profit",
        "contract_profit",
        "carbon_revenue",
    )
    assert sum(figures[part] for part in parts) == approx(figures["welfare"], abs=1e-3)
