"""Small cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from market_sim.designs.tariffs.tables import TABLES
from market_sim.errors import InputError
from market_sim.market.auction import Party
from market_sim.market.contracts import Contract, Leg
from market_sim.network.elements import DcLines
from tests.designs.tariffs.rounds import by_agent, cleared, garver, grid, wheel

EVERY_RULE = [
    {"method": "postage-stamp"},
    {"method": "contract-path"},
    {"usage": "tracing"},
    {"usage": "with-and-without"},
    {"counter_flow": "reverse"},
    {"recovery": "used"},
    {"recovery": "used-plus-stamp", "stamp_basis": "coincident-peak"},
]


def line(load_mw=60, **columns):
    """One branch of 100 MW that costs 1000, from a generator to a load."""
    columns = {"rating_mva": 100, "annual_cost": 1000} | columns
    return grid([0, load_mw], [(1, 200, 10)], [(1, 2, 0.1)], **columns)


@pytest.fixture(scope="module")
def opposed():
    """The pool sends 60 MW one way and a contract 20 MW back."""
    return cleared(line(), [wheel("back", 2, 1, 20)])


def test_the_owner_keeps_a_quarter_of_the_counter_flow_and_the_parties_share_the_rest():
    network = grid([20, 60], [(1, 60, 10), (2, 20, 20)], [(1, 2, 0.1)], rating_mva=100)
    contract = Contract("back", (Leg(20, agent="G2"),), (Leg(20, agent="L1"),))
    case = cleared(network, [contract], parties={"G2": Party((1,)), "L1": Party((), (0,))})
    charger = case.charger(annual_cost=1000, recovery="used", generator_share=0.3)
    record, ledger = case.charged_by(charger, revenue=7.0)
    rows = ledger.rows()
    booked = {
        (payer, payee, item): amount
        for payer, payee, item, amount in zip(*rows.values(), strict=True)
    }
    assert booked == pytest.approx(
        {
            ("G1", "transco", "transmission_charge"): 0.3 * 600,
            ("L2", "transco", "transmission_charge"): 0.7 * 600,
            ("G2", "transco", "transmission_charge"): 0.3 * 150,
            ("L1", "transco", "transmission_charge"): 0.7 * 150,
            ("G2", "transco", "counter_flow_owner_share"): 0.3 * 50,
            ("L1", "transco", "counter_flow_owner_share"): 0.7 * 50,
            ("transco", "G2", "counter_flow_credit"): 0.3 * 150,
            ("transco", "L1", "counter_flow_credit"): 0.7 * 150,
        },
        abs=1e-3,
    )
    statement = {column: np.ravel(value)[0] for column, value in record["transco"].items()}
    expected = {"method": "mw-mile", "settled": True, "requirement": 1000, "network_revenue": 7}
    expected |= {"charges": 800, "owner_share": 50, "credits": 150, "shortfall": 350, "income": 657}
    assert statement == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("counter_flow", "amount"),
    [("absolute", 200), ("shared", 50), ("zero", 0), ("dominant", 0), ("net", -200)],
)
def test_counter_flow_rules(opposed, counter_flow, amount):
    amounts = opposed.amounts(recovery="used", counter_flow=counter_flow)
    assert amounts == pytest.approx({"G1": 300, "L2": 300, "back": amount})


def test_credits_are_funded_by_a_higher_rate_or_by_the_owner(opposed):
    assert opposed.amounts()["back"] == pytest.approx(1000 * 5 / 65)
    assert opposed.statement()["shortfall"] == 0
    assert opposed.amounts(credits_funded_by="owner")["back"] == pytest.approx(1000 * 5 / 80)
    statement = opposed.statement(credits_funded_by="owner")
    assert [statement["shortfall"], statement["credits"]] == pytest.approx([1000 * 15 / 80] * 2)


def test_unused_capacity_can_go_by_stamp(opposed):
    assert opposed.amounts(recovery="used-plus-stamp")["back"] == pytest.approx(50 + 350 / 4)


@pytest.mark.parametrize(("share", "expected"), [(0, [0, 1000]), (1, [1000, 0])])
def test_one_side_can_pay_it_all(share, expected):
    assert list(cleared(line()).amounts(generator_share=share).values()) == pytest.approx(expected)


def test_network_revenue_is_netted_only_when_asked_and_a_surplus_goes_back_by_stamp(opposed):
    assert opposed.statement(350)["income"] == pytest.approx(1350)
    assert opposed.amounts(350, net_network_revenue=True)["back"] == pytest.approx(50)
    assert opposed.amounts(1400, net_network_revenue=True)["back"] == pytest.approx(-100)
    reported = opposed.statement(100, net_network_revenue=True, recovery="used")
    assert reported["shortfall"] == pytest.approx(250)


def test_with_and_without_sees_a_contract_turn_the_flow_round():
    case = cleared(line(), [wheel("back", 2, 1, 90)])
    assert case.amounts(recovery="used")["back"] == pytest.approx(900)
    # |−30| − |60| is a relief of 30 MW.
    assert case.amounts(recovery="used", usage="with-and-without")["back"] == pytest.approx(75)


def test_tracing_shares_each_outflow_as_its_bus_is_fed():
    branches = [(1, 3, 0.1), (2, 3, 0.1), (3, 4, 0.1), (3, 5, 0.1)]
    network = grid(
        [0, 0, 0, 70, 30], [(1, 40, 10), (2, 90, 20)], branches, rating_mva=100, annual_cost=200
    )
    network = replace(network, branches=network.branches.with_row(2, {"annual_cost": 2000}))
    assert cleared(network).amounts(usage="tracing", recovery="used") == pytest.approx(
        {"G1": 40 + 280 + 12, "G2": 60 + 420 + 18, "L4": 28 + 42 + 700, "L5": 12 + 18 + 30}
    )


@pytest.mark.parametrize("usage", ["distribution-factors", "tracing"])
def test_mva_mile_charges_for_the_apparent_flow(usage):
    network = line()
    network = replace(network, buses=network.buses.with_columns(load_mvar=[0, 45]))
    case = cleared(network, model="ac")
    mvar = (case.outcome.q_from_mvar[0] + 45) / 2
    amounts = case.amounts(method="mva-mile", usage=usage, recovery="used")
    assert mvar > 45
    assert amounts == pytest.approx(dict.fromkeys(["G1", "L2"], 5 * np.hypot(60, mvar)))


def test_mva_mile_charges_the_load_with_the_poorer_power_factor_more():
    network = grid([0, 30, 30], [(1, 99, 10)], [(1, 2, 1e-4), (2, 3, 1e-4)], rating_mva=100)
    network = replace(
        network,
        buses=network.buses.with_columns(load_mvar=[0, 40, 0]),
        branches=network.branches.with_columns(annual_cost=[100, 0]),
    )
    amounts = cleared(network, model="ac").amounts(
        method="mva-mile", recovery="used", generator_share=0
    )
    assert amounts == pytest.approx({"G1": 0, "L2": 50, "L3": 30}, abs=0.01)


def test_mva_mile_needs_reactive_flows(opposed):
    with pytest.raises(InputError, match=r"needs market\.model: ac"):
        opposed.amounts(method="mva-mile")


def test_compared_rules_equal_their_own_runs_and_are_not_booked(opposed):
    compare = ["mw-mile", "postage-stamp", {"name": "net", "counter_flow": "reverse"}]
    charger = opposed.charger(generator_share=0.2, compare=compare, by_branch=True)
    record, ledger = opposed.charged_by(charger)
    rows = record["charges"]
    assert list(record["transco"]["method"]) == ["mw-mile", "postage-stamp", "net"]
    for name, rule in (("postage-stamp", EVERY_RULE[0]), ("net", {"counter_flow": "reverse"})):
        expected = list(opposed.amounts(generator_share=0.2, **rule).values())
        assert rows["amount"][rows["method"] == name] == pytest.approx(expected)
    assert -ledger.balances()[2:] == pytest.approx(list(by_agent(record).values()))
    for table in (table for table in TABLES if table.name not in ("loss_shares", "tariff_rates")):
        assert list(record[table.name]) == [column.name for column in table.columns]


def test_without_costs_nothing_is_charged():
    case = cleared(line(annual_cost=np.nan))
    record, ledger = case.charged_by(case.charger())
    assert record == {}
    assert not len(ledger.rows()["amount"])
    assert case.charger().assumptions == []
    assert "no transmission charges" in case.charger(method="postage-stamp").assumptions[0]


class TestCoincidentPeak:
    @staticmethod
    def run(loads, rounds=None, resume_at=None, **tariff):
        """Each round's bill for the first of two loads, which share 100 a round."""
        cases = [cleared(grid([0, *mw], [(1, 99, 1)], [(1, 2, 1), (1, 3, 1)])) for mw in loads]
        tariff |= {"method": "postage-stamp", "stamp_basis": "coincident-peak"}
        tariff |= {"annual_cost": 876_000, "generator_share": 0}
        charger, bills = cases[0].charger(1.0, **tariff), []
        for number, case in zip(rounds or range(len(cases)), cases, strict=True):
            if number == resume_at:
                state, charger = charger.state(), cases[0].charger(1.0, **tariff)
                charger.restore(state)
            bills.append(by_agent(case.charged_by(charger, round_number=number)[0])["L2"])
        return bills

    LOADS = ((9, 1), (10, 30), (20, 5), (20, 20))

    def test_a_new_peak_corrects_the_earlier_bills(self):
        assert self.run(self.LOADS) == pytest.approx([90, 50 - 90, 25, 25])

    def test_each_period_has_its_own_peak_also_when_a_round_failed(self):
        assert self.run(self.LOADS, peak_period_hours=2) == pytest.approx([90, -40, 80, 20])
        bills = self.run(self.LOADS, rounds=[0, 2, 3, 4], peak_period_hours=2)
        assert bills == pytest.approx([90, 25, 25, 50])

    @pytest.mark.parametrize("resume_at", [1, 2])
    def test_a_checkpoint_keeps_the_peak(self, resume_at):
        assert self.run(self.LOADS, resume_at=resume_at) == self.run(self.LOADS)


class TestContractPath:
    @staticmethod
    def charge(contract, network=None, **tariff):
        case = cleared(network or garver(), [contract])
        return case.amounts(method="contract-path", **tariff)

    def test_the_shortest_path_is_by_length_or_else_reactance(self):
        contract, network = wheel("T", 1, 4, 10), garver()
        assert self.charge(contract)["T"] == pytest.approx(60_000 * 10 / 80)
        branches = network.branches.with_columns(length_km=[1, 9, 1, 1, 1, 1, 1, 1])
        by_length = self.charge(contract, replace(network, branches=branches))
        assert by_length["T"] == pytest.approx(4000 + 4000)

    def test_a_given_path_is_paid_until_an_outage_breaks_it(self):
        contract, network = wheel("T", 1, 4, 10, path=(1, 2, 6, 4)), garver()
        assert self.charge(contract)["T"] == pytest.approx(4000 + 3000 + 3000)
        outage = replace(network, branches=network.branches.with_row(0, {"in_service": False}))
        assert self.charge(contract, outage)["T"] == pytest.approx(7500)

    def test_the_pool_pays_the_rest_by_stamp(self):
        amounts = self.charge(wheel("T", 1, 4, 10), generator_share=0)
        assert amounts["L1"] == pytest.approx((340_000 - 7500) * 80 / 760)
        assert self.charge(wheel("T", 1, 4, 10), recovery="used")["L1"] == 0

    def test_each_seller_serves_each_buyer(self):
        contract = Contract("T", (Leg(10, bus=1),), (Leg(4, bus=4), Leg(6, bus=5)))
        assert self.charge(contract)["T"] == pytest.approx(4 * 750 + 6 * 200)

    def test_parallel_branches_are_one_corridor(self):
        branches = [(1, 2, 0.1), (2, 1, 0.3)]
        network = grid([0, 9], [(1, 99, 1)], branches, rating_mva=[30, 20], annual_cost=[100, 400])
        assert self.charge(wheel("T", 1, 2, 5), network)["T"] == pytest.approx(50)

    @pytest.mark.parametrize(
        ("path", "fault"),
        [
            ((1, 44), "no bus 44"),
            ((1, 6, 4), "no branch joins buses 1 and 6"),
            ((1, 2), "does not reach the contract's bus 4"),
            ((1,), "at least two"),
        ],
    )
    def test_a_wrong_path_is_reported(self, path, fault):
        contracts = [wheel("good", 1, 4, 1, path=(4, 2, 1)), wheel("bad", 1, 4, 1, path=path)]
        (problem,) = cleared(garver()).charger().contract_path_problems(contracts)
        assert problem.key == "contracts.1.path"
        assert fault in problem.cause


class TestAwkwardNetworks:
    @pytest.mark.parametrize("model", ["dc", "ac"])
    def test_idle_unrated_and_switched_off_branches_and_islands_give_numbers(self, model):
        # Buses 1-3 and 4-5 are supplied islands, 6-7 has no supply, and 3 takes nothing.
        branches = [(1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1), (4, 5, 0.1), (6, 7, 0.1)]
        network = grid(
            [0, 60, 0, 0, 20, 0, 5],
            [(1, 99, 10), (4, 99, 20)],
            branches,
            in_service=[True, True, False, True, True],
            rating_mva=[100, np.inf, 100, np.inf, 100],
            annual_cost=200,
        )
        # The branch that is switched off is not billed.
        case = cleared(network, [wheel("cut", 1, 5, 5)], model)
        by_mva = [{"method": "mva-mile"}, {"method": "mva-mile", "usage": "tracing"}]
        for rule in EVERY_RULE + by_mva * (model == "ac"):
            total = sum(case.amounts(**rule).values())
            assert total == pytest.approx(120 if rule == {"recovery": "used"} else 800)
            assert np.isfinite(
                [case.quote(case.charger(**rule), *p) for p in ((0, 4), (5, 6))]
            ).all()
        expected = {"G1": 300, "G4": 100, "L2": 300, "L5": 100, "L7": 0}
        assert case.amounts() == pytest.approx(expected)
        assert "2 of 5 branches have no rating" in case.charger(recovery="used").assumptions[0]

    @pytest.mark.parametrize("rule", EVERY_RULE)
    @pytest.mark.parametrize("branches", [[], [(1, 2, 0.1)]])
    def test_a_network_that_carries_nothing_is_paid_by_stamp(self, rule, branches):
        case = cleared(grid([10, 0][: len(branches) + 1], [(1, 99, 1)], branches))
        each = 0 if rule == {"recovery": "used"} else 50
        assert case.amounts(annual_cost=100, **rule) == pytest.approx({"G1": each, "L1": each})

    @pytest.mark.parametrize("rule", EVERY_RULE)
    def test_in_a_blackout_the_requirement_is_a_shortfall(self, rule):
        record = cleared(line(in_service=False)).charged_by(cleared(line()).charger(**rule))[0]
        assert np.ravel(record["transco"]["shortfall"])[0] == 1000

    @pytest.mark.parametrize("usage", ["distribution-factors", "with-and-without", "tracing"])
    def test_use_is_followed_across_a_dc_line(self, usage):
        branches = [(1, 2, 0.1), (3, 4, 0.1)]
        network = grid([0, 0, 0, 30], [(1, 99, 1)], branches, rating_mva=100, annual_cost=100)
        lines = DcLines.build(1, from_bus=1, to_bus=2, p_max_mw=99, cost=network.generators.cost)
        case = cleared(replace(network, dc_lines=lines), [wheel("T", 1, 4, 10)])
        expected = {"G1": 30, "L4": 30, "T": 20}
        assert case.amounts(usage=usage, recovery="used") == pytest.approx(expected)
        assert case.amounts(method="contract-path")["T"] == pytest.approx(20)

    def test_a_contract_is_not_charged_again_in_the_pool(self):
        contract = Contract("all", (Leg(60, agent="G1"),), (Leg(60, agent="L2"),))
        case = cleared(line(), [contract], parties={"G1": Party((0,)), "L2": Party((), (1,))})
        assert case.amounts(recovery="used") == pytest.approx({"G1": 300, "L2": 300})
        for rule in EVERY_RULE[:5]:
            assert case.amounts(**rule) == pytest.approx({"G1": 500, "L2": 500})

    @pytest.mark.parametrize("model", ["dc", "ac"])
    def test_a_tiny_pool_does_not_pay_for_the_loop_of_a_phase_shifter(self, model):
        branches = [(1, 2, 0.1), (1, 2, 0.1)]
        network = grid([0, 0.01], [(1, 99, 1)], branches, rating_mva=100, shift_deg=[0, 1])
        case = cleared(network, [wheel("T", 1, 2, 50)], model)
        amounts = case.amounts(annual_cost=200, recovery="used", counter_flow="absolute")
        # The loop is 8.73 MW on each branch. Per MW, the pool bears a fifth: as if it had 5 MW.
        assert amounts == pytest.approx({"G1": 0.01745, "L2": 0.01745, "T": 50}, rel=1e-3)

    def test_a_tiny_pool_pays_for_its_own_flows(self):
        network = grid([0, 0, 1], [(2, 99, 1)], [(1, 2, 0.1), (2, 3, 0.1)], rating_mva=100)
        amounts = cleared(network, [wheel("T", 2, 1, 50)]).amounts(annual_cost=200, recovery="used")
        assert amounts == pytest.approx({"G2": 0.5, "L3": 0.5, "T": 50})
