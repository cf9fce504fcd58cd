"""The rules that every run must keep, checked from its result tables.

Each takes the drawn scenario and its results, and returns False if it does not apply to them.
"""

import copy
import io
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

import market_sim
from market_sim.simulation import checkpoint
from tests.helpers import assert_iso_closes
from tests.random_scenarios import (
    commitment,
    learning,
    own_limits,
    reactive,
    real_time,
    reports,
    rights,
    security,
    services,
    stores,
    uplift,
    zonal,
)
from tests.random_scenarios.reference import SURPLUS_PRICE, least_cost

MW, PRICE, MONEY = 2e-3, 2e-3, 0.05
# Near the value of lost load, the solver's own accuracy is a share of the price.
PRICE_SHARE = 1e-5
REAL_POWER_ITEMS = [
    *("energy_bought", "day_ahead_bought", "loss_charge"),
    *("make_whole", "make_whole_charge", "balancing_charge", "uplift_charge", "reserve_charge"),
    *("redispatch_bought", "redispatch_charge", "reactive_support_charge"),
]
RULES = []


def rule(function):
    RULES.append(function)
    return function


class Tables:
    """A run's tables, with the joins that several rules need."""

    def __init__(self, drawn, results):
        self.drawn, self.results = drawn, results

    def __getattr__(self, name):
        return getattr(self.results, name)

    @cached_property
    def loads(self):
        return self.demand.merge(self.prices, on=["round", "bus"])

    @cached_property
    def units(self):
        """With `kind`, the drawn columns, and the schedule as `scheduled_mw`."""
        drawn = self.drawn.generators.drop(columns="bus").assign(generator=lambda t: t.index + 1)
        units = self.dispatch.merge(self.prices, on=["round", "bus"]).merge(drawn, how="left")
        units["kind"] = np.select(
            [units.p_max_mw > 0, units.p_max_mw <= 0], ["plant", "load"], "store"
        )
        if self.drawn.has_day_ahead:
            units = units.merge(self.commitment.rename(columns={"p_mw": "scheduled_mw"}))
        return units

    def by_round(self, values, table):
        return values.groupby(table["round"]).sum().reindex(self.rounds["round"], fill_value=0)

    def received(self, items):
        """Receipts less payments under these items, by round and agent."""
        rows = self.ledger[self.ledger["item"].isin(items)]
        sides = [rows.groupby(["round", side])["amount"].sum() for side in ("payee", "payer")]
        paid_in, paid_out = (side.rename_axis(["round", "agent"]) for side in sides)
        return paid_in.sub(paid_out, fill_value=0)

    def of(self, amounts, table):
        return amounts.reindex(pd.MultiIndex.from_frame(table[["round", "agent"]])).fillna(0).values

    def holding(self, round, table):
        """The events on a table's elements in a round."""
        events = self.events[self.events["table"] == table]
        return events[(events["round"] <= round) & (round < events["round"] + events["rounds"])]

    def branches_in(self, round):
        branches = self.drawn.branches.astype({"rating_mva": float})
        for event in self.holding(round, "branches").itertuples():
            branches.loc[event.number - 1, "rating_mva"] *= event.factor or np.nan
        return branches.dropna(subset="rating_mva")

    def islands_in(self, round):
        count, branches = len(self.drawn.buses), self.branches_in(round)
        joined = np.zeros((count, count))
        joined[branches.from_bus.to_numpy(int) - 1, branches.to_bus.to_numpy(int) - 1] = 1
        joined[0, -1] += bool(self.drawn.dc_line)
        return connected_components(joined, directed=False)[1]

    @property
    def has_physical_contracts(self):
        return (self.contracts["kind"] == "physical").any()

    def again(self, **changes):
        return market_sim.run(self.drawn.scenario, overrides=changes)


@rule
def every_round_clears_and_the_iso_keeps_nothing(drawn, t):
    assert "failed" not in set(t.rounds["status"]), t.rounds["note"].tolist()
    if len(t.ledger) and t.ledger["round"].nunique() == len(t.rounds):
        assert_iso_closes(t.results)


@rule
def losses_are_what_the_branches_lose(drawn, t):
    lost_mw = t.by_round(t.flows["p_from_mw"] + t.flows["p_to_mw"], t.flows)
    if drawn.dc_line:
        sent = t.devices[t.devices["device"] == "dc_line"]
        lost_mw += drawn.dc_line["loss_factor"] * t.by_round(sent["value"], sent)
    if drawn.has_shunts:
        shunt_mw = (
            drawn.buses["shunt_mw"].to_numpy()[t.prices["bus"] - 1] * t.prices["price_p"].notna()
        )
        lost_mw += t.by_round(shunt_mw * t.prices["vm"].fillna(1) ** 2, t.prices)
    assert_allclose(t.rounds["losses_mw"], lost_mw, atol=MW)
    assert (t.flows["loading"].fillna(0) <= 1 + 1e-5).all()


@rule
def price_parts_add_up(drawn, t):
    prices = t.prices
    assert_allclose(prices.energy + prices.loss + prices.congestion, prices.price_p, atol=1e-6)
    if not (drawn.branches["r_pu"].any() or drawn.has_shunts):
        assert_allclose(prices["loss_voltage"], prices["loss"], atol=PRICE)


@rule
def the_value_of_lost_load_is_a_ceiling(drawn, t):
    loads, ceiling = t.loads.dropna(subset="price_p"), drawn.ceiling
    mvar_per_mw = drawn.buses.eval("load_mvar / load_mw").to_numpy()[loads["bus"] - 1]
    cost = loads["price_p"] + loads["price_q"].fillna(0) * mvar_per_mw
    if not t.has_physical_contracts:
        assert (
            cost[loads["p_mw"] - loads["responsive_mw"] > MW] <= ceiling * (1 + PRICE_SHARE)
        ).all()
        assert (cost[loads["shed_mw"] > MW] >= ceiling * (1 - PRICE_SHARE)).all()
    for row in loads[loads["shed_mw"] > MW].itertuples():
        note = t.rounds["note"][row.round]
        assert f"bus {row.bus}" in note.partition("MW of load at ")[2].partition("because")[0]


@rule
def flexible_load_gives_way_before_firm_load(drawn, t):
    if drawn.model == "ac" or t.has_physical_contracts:
        return False
    short = t.loads[t.loads["shed_mw"] > MW]
    assert (short["responsive_mw"] <= MW).all()
    assert (t.units.merge(short[["round", "bus"]])["p_mw"] >= -MW).all()
    return len(short) > 0


@rule
def a_store_holds_only_what_it_was_given(drawn, t):
    if not (store := drawn.get("day_ahead.storage.store")):
        return False
    rows = t.units[t.units["kind"] == "store"]
    mw = rows["p_mw"].to_numpy()
    drawn_mw = np.where(mw > 0, mw / store["discharge_efficiency"], mw * store["charge_efficiency"])
    level = store["initial_share"] * store["energy_mwh"] - drawn.hours * drawn_mw.cumsum()
    assert_allclose(rows["level_mwh"], level, atol=MW)
    assert rows["level_mwh"].between(0, store["energy_mwh"]).all()
    return True


@rule
def a_perfect_forecast_repeats_the_day_ahead_market(drawn, t):
    if not (drawn.has_day_ahead and drawn.is_foreseen and drawn.model == "dc"):
        return False
    if "zonal" in drawn.scenario:
        assert_allclose(t.redispatch["market_mw"], t.commitment["p_mw"], atol=MW)
        return True
    assert t.commitment["deviation_mw"].abs().max() <= MW
    assert t.day_ahead_prices["deviation_mw"].abs().max() <= MW
    has_price = t.prices["price_p"].notna()
    assert_allclose(
        t.prices.price_p[has_price],
        t.day_ahead_prices.price_p[has_price],
        atol=PRICE,
    )
    return True


@rule
def prices_do_not_depend_on_the_solvers_start(drawn, t):
    """Equal offers leave outputs free, so runs that learn or ramp from those are left out."""
    learns = drawn.get("defaults.genco.strategy.kind") in ("roth-erev", "q-learning")
    is_linked = drawn.has_day_ahead and not (drawn.is_foreseen and drawn.model == "dc")
    if learns or is_linked or "brokers" in drawn.scenario or drawn.scenario["seed"] % 2:
        return False
    # Where prices are negative it pays to raise losses, and that has several local optima.
    if drawn.branches["r_pu"].any() and (t.prices["price_p"] < PRICE).any():
        return False
    cold = t.again(**{"market.warm": False})
    for column in ("price_p", "price_q"):
        assert_allclose(t.prices[column], cold.prices[column], atol=10 * PRICE, rtol=1e-4)
    return True


@rule
def cost_and_prices_equal_our_own_linear_programs(drawn, t):
    is_plain = drawn.model == "dc" and not (drawn.has_day_ahead or t.has_physical_contracts)
    is_plain &= drawn.get("market.security") != "n-1" and not drawn.has_shunts
    is_linear = not drawn.generators["cost_quadratic"].any() and (t.units["kind"] == "plant").all()
    is_fixed = drawn.get("defaults.disco.responsive") is None
    has_quantities = drawn.get("defaults.genco.strategy.lever") == "quantity"
    if not (is_plain and is_linear and is_fixed) or has_quantities or drawn.dc_line:
        return False
    if drawn.get("zonal.redispatch") == "cost" and not zonal.is_plain(drawn, t):
        return False
    for round in range(0, len(t.rounds), 2):
        units = t.units[(t.units["round"] == round) & t.units["offer_price"].notna()]
        units = units.assign(
            price=units["offer_price"],
            p_max_mw=units["offered_mw"],
            p_min_mw=np.minimum(units["p_min_mw"], units["available_mw"]),
        )
        prices, row = (
            t.prices[t.prices["round"] == round]["price_p"].to_numpy(),
            t.rounds.iloc[round],
        )
        if np.isnan(prices).any() or (drawn.buses["load_mw"] < 0).any():
            continue
        loads = t.demand[t.demand["round"] == round]
        load_mw = np.bincount(loads["bus"] - 1, loads["p_mw"] + loads["shed_mw"], len(prices))
        market = units, load_mw, t.branches_in(round), drawn.ceiling
        least = least_cost(*market)
        ours = units["price"] @ np.maximum(units["p_mw"], units["p_min_mw"])
        ours += drawn.ceiling * row["shed_mw"] + SURPLUS_PRICE * row["surplus_mw"]
        assert_allclose(ours, least, atol=MONEY, rtol=1e-6)
        if len(market[2]) < len(prices) and "zonal" not in drawn.scenario:
            # Without a loop, one more MW at every bus costs what each costs by itself.
            step_mw = 1e-3
            one_more = (least_cost(*market, step_mw) - least) / step_mw
            assert_allclose(np.minimum(prices, drawn.ceiling).sum(), one_more, atol=MONEY)
    return True


@rule
def the_settled_price_is_what_pool_demand_pays(drawn, t):
    if t.has_physical_contracts:
        return False
    loads = t.loads
    bills = -t.of(t.received(REAL_POWER_ITEMS), loads)
    is_served = (loads["p_mw"].abs() > MW).to_numpy()
    at_settled = (drawn.hours * loads["p_mw"] * loads["settled_price"]).to_numpy()
    assert_allclose(at_settled[is_served], bills[is_served], atol=MONEY, rtol=1e-6)
    if (loads["p_mw"] >= 0).all() and (t.rounds["load_mw"] > MW).all():
        paid = t.metrics["mean_price"] * t.metrics["load_mwh"]
        assert_allclose(paid, bills.sum(), atol=10 * MONEY, rtol=1e-5)
    return True


@rule
def the_books_agree(drawn, t):
    figures = t.metrics
    shares = "consumer_surplus", "producer_surplus", "transco_surplus"
    others = "broker_profit", "contract_profit", "carbon_revenue"
    assert_allclose(sum(figures[name] for name in shares + others), figures["welfare"], atol=MONEY)
    switching = t.commitment["switching_cost"].sum()
    running = drawn.hours * (t.dispatch["true_cost"].sum() + t.rounds["capacitor_cost"].sum())
    assert_allclose(figures["true_cost"], running + switching, atol=MONEY)
    if drawn.get("defaults.disco.responsive") is None:
        worth = drawn.ceiling * drawn.hours * t.demand["p_mw"].clip(lower=0).sum()
        worth += t.rounds["wheeled_worth"].sum()
        assert_allclose(
            figures["welfare"],
            worth - figures["true_cost"] + figures["stored_energy_value"],
            atol=MONEY,
        )


@rule
def carbon_is_only_on_real_output(drawn, t):
    is_changed = drawn.get("policy.offer_cap") or drawn.get("defaults.genco.blocks")
    if not (drawn.offers_are_true and drawn.is_foreseen) or is_changed:
        return False
    figures = t.metrics
    assert_allclose(figures["cost"], figures["true_cost"] + figures["carbon_revenue"], atol=MONEY)
    return "carbon_price" in drawn.scenario["policy"]


@rule
def an_offer_cap_makes_nobody_run_below_cost(drawn, t):
    policy = drawn.scenario["policy"]
    if "offer_cap" not in policy or "price_cap" in policy or t.has_physical_contracts:
        return False
    if not drawn.offers_are_true or drawn.has_day_ahead or "gencos" in drawn.scenario:
        return False
    units = t.units[(t.units["kind"] == "plant") & (t.units["p_mw"] > t.units["p_min_mw"] + MW)]
    units = units[(units["cost_quadratic"] == 0) & (drawn.model != "ac")]
    receipts = t.of(t.received(["energy_sold", "make_whole", "redispatch_sold"]), units)
    assert (receipts >= drawn.hours * units["p_mw"] * units["marginal_cost"] - MONEY).all()
    return True


@rule
def no_bid_pays_more_than_it_bid(drawn, t):
    loads = t.units[t.units["kind"] == "load"]
    has_firm_load = (t.by_round(t.demand.p_mw - t.demand.responsive_mw, t.demand) > MW).all()
    if loads.empty or drawn.model == "ac" or not (drawn.is_foreseen and has_firm_load):
        return False
    if (loads["p_max_mw"] < 0).any() and not (drawn.has_day_ahead and drawn.offers_are_true):
        return False
    items = [*REAL_POWER_ITEMS, "energy_sold", "day_ahead_sold", "redispatch_sold", "uplift"]
    paid = -t.of(t.received(items), loads)
    assert paid.sum() <= -drawn.hours * loads["p_mw"] @ loads["cost_linear"] + MONEY
    return True


@rule
def the_transco_does_not_pay_for_losses(drawn, t):
    """It can lose where a later stage must undo an earlier one, and where prices are bent."""
    settlement, revenue = drawn.get("policy.settlement"), t.rounds["network_revenue"]
    if "ftr" in drawn.scenario:
        revenue = revenue + t.rounds["ftr_payout"] - t.rights_funding["auction_revenue"]
    if drawn.has_day_ahead and (drawn.has_outages or t.prices["price_p"].isna().any()):
        return False
    if (t.rounds["load_mw"] <= MW).any() or (t.prices["price_p"] < 0).any():
        return False
    is_uncongested = not (t.rounds["congested_branches"].any() or drawn.dc_line)
    if drawn.has_day_ahead:
        is_uncongested &= (
            t.day_ahead_prices.groupby("round")["price_p"].std().fillna(0) < 1e-6
        ).all()
    if settlement in ("uniform", "pay-as-bid"):
        assert (revenue >= -MONEY).all()
        assert drawn.model == "ac" or (revenue <= MONEY).all()
    elif is_uncongested and (drawn.has_day_ahead or settlement == "zonal" or drawn.model == "dc"):
        assert (revenue >= -MONEY).all()
    else:
        return False
    return True


@rule
def a_price_cap_holds_for_real_and_reactive_power(drawn, t):
    if (cap := drawn.get("policy.price_cap")) is None or t.has_physical_contracts:
        return False
    for table, item in ((t.units, "reactive_sold"), (t.loads, "reactive_bought")):
        mvarh = drawn.hours * table["q_mvar"].abs().groupby([table["round"], table["agent"]]).sum()
        assert (
            t.received([item]).reindex(mvarh.index).fillna(0).abs() <= cap * mvarh + MONEY
        ).all()
    assert not (t.day_ahead_prices["paid_price"] > cap + 1e-9).any()
    if not drawn.has_day_ahead:
        bought = -t.of(t.received(["energy_bought", "redispatch_bought"]), t.loads)
        assert (bought <= cap * drawn.hours * t.loads["p_mw"] + MONEY)[t.loads["p_mw"] > 0].all()
    return True


@rule
def a_party_that_is_cut_off_trades_nothing(drawn, t):
    units = t.units[t.units["price_p"].isna() & (t.units["agent"] != "pair")]
    loads = t.loads[t.loads["price_p"].isna()]
    if t.has_physical_contracts or drawn.get("policy.settlement") == "pay-as-bid":
        return False
    for table, side in ((units, "sold"), (loads, "bought")):
        items = [f"{stage}_{side}" for stage in ("day_ahead", "energy", "redispatch")]
        traded = t.of(t.received(items), table)
        assert_allclose(traded, 0, atol=MONEY)
    return len(units) + len(loads) > 0


@rule
def a_contract_flows_only_where_a_wire_joins_its_parties(drawn, t):
    physical = t.contracts[t.contracts["kind"] == "physical"]
    for row in physical[physical["scheduled_mw"] > MW].itertuples():
        island, reach = t.islands_in(row.round), []
        plants = t.units[t.units["kind"] == "plant"]
        for party, table in ((row.sellers, plants), (row.buyers, t.demand)):
            if party.startswith("bus "):
                reach.append(
                    np.where(np.arange(len(island)) == island[int(party[4:]) - 1], np.inf, 0)
                )
            else:
                own = table[(table["round"] == row.round) & table["agent"].isin(party.split(", "))]
                reach.append(np.bincount(island[own["bus"] - 1], own["p_mw"], len(island)))
        assert row.scheduled_mw <= np.minimum(*reach).sum() + MW
    return len(physical) > 0


@rule
def a_contract_for_difference_refers_to_its_buyers_stage(drawn, t):
    contracts = t.contracts[t.contracts["kind"] == "difference"]
    if not drawn.has_day_ahead or contracts.empty:
        return False
    contracts = contracts.assign(bus=contracts["buyers"].str.removeprefix("disco-").astype(int))
    rows = contracts.merge(t.day_ahead_prices, on=["round", "bus"]).dropna(subset="paid_price")
    assert_allclose(rows["reference_price"], rows["paid_price"])
    return True


@rule
def shifting_conserves_energy(drawn, t):
    if drawn.get("defaults.disco.strategy.kind") != "Shifter":
        return False
    unshifted = t.again(**{"defaults.disco.strategy": "truthful"})
    wanted = [(r.demand.p_mw + r.demand.shed_mw).clip(lower=0).sum() for r in (t, unshifted)]
    assert_allclose(*wanted, atol=MW)
    return True


@rule
def ramps_and_minimum_times_hold(drawn, t):
    if not drawn.has_day_ahead:
        return False
    has_surplus = (t.rounds["surplus_mw"] > 0).to_numpy()
    sets_quantity = drawn.get("defaults.genco.strategy.lever") == "quantity"
    for _, rows in t.units[t.units["kind"] == "plant"].groupby("generator"):
        unit, is_on, p_mw = rows.iloc[0], rows["online"].to_numpy(), rows["p_mw"].to_numpy()
        is_out = ((rows["available_mw"] == 0) & ~is_on | rows["price_p"].isna()).to_numpy()
        switches = np.flatnonzero(np.diff(is_on)) + 1
        for begin, end in pairwise(switches):
            least_hours = unit["min_up_hours"] if is_on[begin] else unit["min_down_hours"]
            assert (end - begin) * drawn.hours >= least_hours or is_out[end]
        ramp_mw = unit["ramp_mw_per_hour"] * drawn.hours
        lowest = np.minimum(unit["p_min_mw"], rows["available_mw"].to_numpy())
        for now in range(1, len(rows)):
            if sets_quantity or is_out[now] or has_surplus[now - 1 : now + 1].any():
                continue
            assert p_mw[now] <= max(p_mw[now - 1] + ramp_mw, lowest[now]) + MW
            if is_on[now]:
                assert p_mw[now] >= min(p_mw[now - 1] - ramp_mw, rows["offered_mw"].iloc[now]) - MW
            else:
                assert p_mw[now - 1] <= max(ramp_mw, unit["p_min_mw"]) + MW
    return True


@rule
def reserve_is_there_within_each_units_range_and_ramp(drawn, t):
    if t.reserve_prices.empty:
        return False
    keys, specs = ["round", "product"], drawn.get("day_ahead.reserves")
    products = t.reserve_prices.set_index(keys)
    held_mw = t.reserve_awards.groupby(keys)["reserve_mw"].sum().reindex(products.index).fillna(0)
    assert_allclose(held_mw + products["shortfall_mw"], products["need_mw"], atol=MW)
    assert products["price"].between(0, 1000 + PRICE).all()
    minutes = {name: spec["response_minutes"] for name, spec in specs.items()}
    minutes["spinning"] = 60 * drawn.hours
    awards = t.reserve_awards.merge(t.reserve_prices).merge(t.units)
    for row in awards.itertuples():
        zones = specs.get(row.product, {}).get("zones")
        assert row.committed or not row.reserve_mw
        assert not zones or drawn.buses["zone"][row.bus - 1] in zones
    for (_, _, direction), own in awards[awards["committed"]].groupby(
        ["round", "generator", "direction"]
    ):
        unit, due_in = own.iloc[0], own["product"].map(minutes)
        for within in due_in:
            reach_mw = unit["ramp_mw_per_hour"] * within / 60
            assert own["reserve_mw"][due_in <= within].sum() <= reach_mw + MW
        if direction == "up":
            assert unit["scheduled_mw"] + own["reserve_mw"].sum() <= unit["p_max_mw"] + MW
        elif drawn.is_foreseen and not t.rounds["surplus_mw"].any() and drawn.model == "dc":
            least_mw = min(unit["p_min_mw"], unit["available_mw"])
            assert unit["scheduled_mw"] - own["reserve_mw"].sum() >= least_mw - MW
    return True


@rule
def load_pays_for_the_reserve_that_was_held(drawn, t):
    awards = t.reserve_awards.merge(t.reserve_prices)
    if awards.empty:
        return False
    prices = awards[["price", "real_time_price"]].clip(upper=drawn.get("policy.price_cap"))
    due = drawn.hours * awards["reserve_mw"] * prices["price"]
    assert_allclose(awards["payment"] - awards["real_time_payment"], due, atol=MONEY)
    if "zonal" not in drawn.scenario:
        change_mwh = drawn.hours * (awards["real_time_mw"] - awards["reserve_mw"])
        assert_allclose(
            awards["real_time_payment"], change_mwh * prices["real_time_price"], atol=MONEY
        )
    assert_allclose(t.metrics["reserve_payment"], awards["payment"].sum(), atol=MONEY)
    charges = t.ledger[t.ledger["item"] == "reserve_charge"]
    assert not {"transco", "store"} & set(charges["payer"])
    if not t.has_physical_contracts:
        assert_allclose(charges["amount"].sum(), awards["payment"].sum(), atol=MONEY)
    return True


@rule
def units_are_added_only_as_the_settings_allow(drawn, t):
    if not drawn.has_day_ahead:
        return False
    units, settings = t.units, drawn.scenario["day_ahead"]
    by = units["committed_by"].fillna("")
    assert ((by == "day_ahead") == units["committed"]).all()
    assert (units["scheduled_mw"][~units["committed"]] == 0).all()
    sees_the_network = drawn.model == "dc" and "zonal" not in drawn.scenario
    sees_the_network &= drawn.get("defaults.disco.strategy.kind") != "Misbidder"
    if sees_the_network or not settings["reliability_commitment"]:
        assert not (by == "reliability").any()
    starts = units["online"] & ~units.groupby("generator")["online"].shift(fill_value=True)
    quick = units[starts & (by == "quick_start")]
    hours = quick[["min_up_hours", "min_down_hours"]].max(axis=1)
    assert (hours <= (settings["quick_start_hours"] or -1)).all()
    return bool(by.isin(["reliability", "quick_start"]).any())


@rule
def the_quantity_lever_is_honoured(drawn, t):
    if drawn.get("defaults.genco.strategy.lever") != "quantity" or not drawn.is_foreseen:
        return False
    units = (
        t.units[t.units["kind"] == "plant"]
        .merge(t.decisions)
        .merge(t.rounds[["round", "surplus_mw"]])
    )
    if drawn.has_day_ahead:
        could_start = units["min_down_hours"].eq(0) | (not drawn.has_outages)
        units = units[units["online"] | could_start]
    units = units[(units["surplus_mw"] == 0) & units["price_p"].notna()]
    least_mw = np.minimum(units["p_min_mw"], units["available_mw"])
    assert_allclose(units.p_mw, np.maximum(units.value * units.available_mw, least_mw), atol=MW)
    return True


@rule
def market_power_is_measured_sanely(drawn, t):
    assert t.rounds["lerner"].dropna().between(-9, 1 + 1e-6).all()
    if drawn.offers_are_true:
        assert (t.rounds["offer_markup"] == 0).all()
        assert t.metrics["offer_markup"] == 0
        assert not drawn.bids_are_true or t.metrics["welfare_loss"] == 0
    if drawn.get("defaults.genco.strategy.kind") == "markup" and drawn.is_foreseen:
        priced = t.rounds["output_at_cost"] > 1
        assert_allclose(t.rounds["offer_markup"][priced], 0.5, atol=1e-6)


@rule
def the_welfare_loss_is_the_gap_to_a_truthful_run(drawn, t):
    is_strategic = not (drawn.offers_are_true and drawn.bids_are_true)
    if not (is_strategic and drawn.get("metrics.welfare_loss")) or "brokers" in drawn.scenario:
        return False
    changes = {"defaults.genco.strategy": "truthful"}
    if drawn.get("stores.store.strategy"):
        changes["stores.store.strategy"] = "truthful"
    if not drawn.bids_are_true:
        changes["defaults.disco.strategy"] = "truthful"
    truthful, ours = (
        r.metrics["welfare"] - r.metrics["carbon_revenue"] for r in (t.again(**changes), t)
    )
    assert_allclose(t.metrics["welfare_loss"], truthful - ours, atol=1e-4 * drawn.ceiling + MONEY)
    return True


@rule
def a_checkpoint_and_a_copy_go_on_alike(drawn, t):
    if drawn.scenario["seed"] % 5:
        return False
    model = market_sim.MarketModel(drawn.scenario)
    for _ in range(2):
        model.step()
    restored = market_sim.MarketModel(drawn.scenario)
    restored.restore(checkpoint.from_file(io.BytesIO(checkpoint.to_bytes(model.state()))))
    for other in (copy.deepcopy(model), restored):
        while other.running:
            other.step()
        last = t.agents[t.agents["round"] == other.round - 1]
        assert other.record["agents"]["profit"].tolist() == last["profit"].tolist()
    return True


RULES += commitment.RULES
RULES += learning.RULES
RULES += own_limits.RULES
RULES += reactive.RULES
RULES += real_time.RULES
RULES += security.RULES
RULES += services.RULES
RULES += stores.RULES
RULES += uplift.RULES
RULES += zonal.RULES
RULES += rights.RULES
RULES += reports.RULES
