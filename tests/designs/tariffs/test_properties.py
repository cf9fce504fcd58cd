"""What must hold on any network."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from market_sim.designs.tariffs import tracing
from market_sim.designs.tariffs.factors import use_by_factors
from market_sim.designs.tariffs.tracing import use_by_tracing
from market_sim.designs.tariffs.users import Users
from market_sim.network import ptdf
from market_sim.settlement.ledger import ISO, TRANSCO
from market_sim.settlement.positions import POOL
from tests.designs.tariffs.rounds import (
    by_agent,
    cleared,
    random_contracts,
    random_network,
    settled,
    wheel,
)

USAGES = ("distribution-factors", "with-and-without", "tracing")
RULES = [
    {"method": "postage-stamp"},
    {"method": "postage-stamp", "stamp_basis": "coincident-peak"},
    {"method": "contract-path"},
    *({"method": method, "usage": usage} for method in ("mw-mile", "mva-mile") for usage in USAGES),
]
each_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: " ".join(rule.values()))
each_seed = pytest.mark.parametrize("seed", range(5))


@cache
def random_round(seed, model="ac"):
    return cleared(random_network(seed), random_contracts(seed), model)


def on_network(case, network, **outcome):
    return settled(replace(case.auction, network=network), replace(case.outcome, **outcome))


@each_seed
@pytest.mark.parametrize("model", ["ac", "dc", "dc-losses"])
@pytest.mark.parametrize("measure", [use_by_factors, use_by_tracing])
def test_each_sides_uses_add_up_to_each_branchs_flow(seed, model, measure):
    users = Users.of(*random_round(seed, model)[:3])
    for flow, only_this_branch in zip(users.flow_mw(), np.eye(len(users.flow_mw())), strict=True):
        use = measure(users, only_this_branch, reactive=False)
        net = users.by_side(use.absolute - 2 * use.counter_flow)
        assert net == pytest.approx([abs(flow)] * 2, abs=1e-6)


@each_seed
def test_mw_mile_equals_the_textbook_formulas_in_dense_matrices(seed):
    case = random_round(seed, "dc-losses")
    branches, rows = case.auction.network.branches, case.positions
    incidence = np.eye(9)[branches.from_bus] - np.eye(9)[branches.to_bus]
    flow_of_angle = incidence * (branches.in_service / branches.x_pu)[:, None]
    factors = (flow_of_angle @ np.linalg.pinv(incidence.T @ flow_of_angle))[:, rows.bus]
    injection = np.where(rows.is_seller, rows.p_mw, -rows.p_mw)
    flow = (case.outcome.p_from_mw - case.outcome.p_to_mw) / 2
    of_contract = [factors @ (injection * (rows.contract == index)) for index in (0, 1)]
    pool_flow = flow - sum(of_contract)
    g, d = (np.maximum(sign * injection, 0) * (rows.contract == POOL) for sign in (1, -1))
    ggdf = factors + ((pool_flow - factors @ g) / g.sum())[:, None]
    gldf = ((pool_flow + factors @ d) / d.sum())[:, None] - factors

    def charge(use):
        weight = np.where(use * flow < 0, 1 / 3, 1)
        return (branches.annual_cost * weight * np.abs(use) / branches.rating_mva).sum()

    expected = {"pair": charge(of_contract[0]), "group": charge(of_contract[1])}
    for row in np.flatnonzero(rows.contract == POOL):
        name = case.accounts.names[rows.account[row]]
        amount = 0.3 * charge(ggdf[:, row] * g[row]) + 0.7 * charge(gldf[:, row] * d[row])
        expected[name] = expected.get(name, 0) + amount
    actual = case.amounts(recovery="used", sharing_factor=3, generator_share=0.3)
    assert actual == pytest.approx(expected, abs=0.01)


@each_seed
@each_rule
def test_charges_do_not_depend_on_the_slack_bus(seed, rule):
    case = random_round(seed)
    network = case.auction.network
    for slack in (2, 7):
        buses = network.buses.with_columns(is_reference=np.arange(9) == slack)
        moved = on_network(case, replace(network, buses=buses))
        assert moved.amounts(**rule) == pytest.approx(case.amounts(**rule), abs=1e-6)


@each_seed
def test_charges_do_not_depend_on_a_branchs_direction(seed):
    network = random_network(seed)
    branches = network.branches.with_row(1, {"tap": 1.03, "shift_deg": 1.0})
    square = branches.tap**2
    # The same transformer, described from its other end.
    turned = branches.with_columns(
        from_bus=branches.to_bus,
        to_bus=branches.from_bus,
        tap=1 / branches.tap,
        shift_deg=-branches.shift_deg,
        r_pu=branches.r_pu * square,
        x_pu=branches.x_pu * square,
        b_pu=branches.b_pu / square,
    )
    first, second = (
        cleared(replace(network, branches=table), random_contracts(seed), "ac")
        for table in (branches, turned)
    )
    for rule in RULES:
        assert second.amounts(**rule) == pytest.approx(first.amounts(**rule), abs=0.01)


@each_seed
@each_rule
@pytest.mark.parametrize("recovery", ["full", "used-plus-stamp"])
def test_full_recovery_recovers_exactly_and_the_ledger_agrees(seed, rule, recovery):
    case = random_round(seed)
    for counter_flow, revenue in [("shared", 2), ("reverse", -3), ("zero", 90), ("absolute", 0)]:
        charger = case.charger(
            0.25,
            **rule,
            annual_cost=8760 * 40,
            recovery=recovery,
            counter_flow=counter_flow,
            net_network_revenue=True,
        )
        record, ledger = case.charged_by(charger, revenue)
        balances = ledger.balances()
        assert balances[TRANSCO] == pytest.approx(10 - revenue, rel=1e-12)
        assert balances[ISO] == 0
        assert record["transco"]["shortfall"] == [0]
        paid = dict(zip(case.accounts.names[2:], -balances[2:], strict=True))
        assert by_agent(record) == pytest.approx(paid, abs=1e-12)


@each_seed
@each_rule
@pytest.mark.parametrize("recovery", ["full", "used"])
def test_sharing_runs_from_the_absolute_rule_to_zero_counter_flow(seed, rule, recovery):
    case, rule = random_round(seed), {**rule, "recovery": recovery}
    for factor, name in ((1, "absolute"), (1e12, "zero")):
        expected = case.amounts(**rule, counter_flow=name)
        assert case.amounts(**rule, sharing_factor=factor) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("usage", USAGES)
def test_mva_mile_is_mw_mile_without_reactive_power(usage):
    case = cleared(random_network(0), [wheel("T", 1, 5, 8)])
    no_flow = np.zeros(len(case.outcome.p_from_mw))
    case = on_network(case, case.auction.network, q_from_mvar=no_flow, q_to_mvar=no_flow)
    expected = case.amounts(usage=usage)
    assert case.amounts(method="mva-mile", usage=usage) == pytest.approx(expected)


@each_rule
def test_the_ways_for_large_networks_give_the_same_charges(rule, monkeypatch):
    contracts = [wheel(f"T{bus}", bus, 41 - bus, 0.5) for bus in range(1, 20)]
    case = cleared(random_network(0, 40), contracts, "ac")
    expected = case.amounts(**rule)
    for name, value in (("_cache", {}), ("_MOST_STORED", 0), ("_BLOCK_SIZE", 0)):
        monkeypatch.setattr(ptdf, name, value)
    monkeypatch.setattr(tracing, "_MOST_BUSES_DENSE", 0)
    assert case.amounts(**rule) == pytest.approx(expected)


@each_rule
@pytest.mark.parametrize("recovery", ["full", "used"])
def test_a_quote_is_what_a_small_trade_then_pays(rule, recovery):
    case, rule, mw = random_round(1), {**rule, "recovery": recovery}, 0.01
    network = case.auction.network
    charger = case.charger(**rule)
    more = cleared(network, [*case.auction.contracts, wheel("new", 7, 2, mw)], "ac")
    paid = more.amounts(**rule)["new"] / (mw * 8760)
    assert case.quote(charger, 6, 1) == pytest.approx(paid, rel=0.01)


@pytest.mark.parametrize("rule", RULES[:6], ids=lambda rule: " ".join(rule.values()))
def test_the_pool_quote_is_what_pool_users_pay_per_mwh(rule):
    case = random_round(1)
    unit = np.argmax(case.outcome.p_mw)
    source, sink = case.auction.network.generators.bus[unit], np.argmax(case.outcome.load_mw)
    amounts, energy = case.amounts(**rule), case.amounts(column="energy_mwh", **rule)
    paid = sum(amounts[name] / energy[name] for name in (f"G{source + 1}", f"L{sink + 1}"))
    quoted = case.bus_rates(case.charger(**rule))
    assert quoted[1, source] + quoted[0, sink] == pytest.approx(paid)
