"""The rule for uplift: a day's loss on a unit's whole output, times the pool's share of it."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from tests.random_scenarios.drawing import ROUNDS_PER_DAY

MW, MONEY = 2e-3, 0.05
SALES = ["energy_sold", "day_ahead_sold", "make_whole", "reserve_sold", "redispatch_sold"]


def _spent(drawn, t):
    units = t.units
    carbon = drawn.get("policy.carbon_price", 0) * units["emissions_t_per_mwh"].fillna(0)
    real_cost = units.eval("cost_constant * online + cost_linear * p_mw + cost_quadratic * p_mw**2")
    fuel = np.ones(len(units))
    for row, unit in enumerate(units.itertuples()):
        events = t.holding(unit.round, "generators")
        is_own = (events.kind == "fuel-price") & (events.number == unit.generator)
        fuel[row] = events["factor"][is_own].prod()
    running = fuel * real_cost.fillna(0) + carbon * units["p_mw"]
    return drawn.hours * running + units["switching_cost"]


def _pool_mw(t):
    """A seller's contracts are spread over its plants in proportion to their output."""
    units = t.units
    physical = t.contracts[t.contracts["kind"] == "physical"].rename(columns={"sellers": "agent"})
    owed_mw = t.of(physical.groupby(["round", "agent"])["scheduled_mw"].sum(), units)
    plant_mw = units["p_mw"] * (units["kind"] == "plant")
    own_mw = plant_mw.groupby([units["round"], units["agent"]]).transform("sum")
    return units["p_mw"] - owed_mw * (plant_mw / own_mw).fillna(0)


def _worth_at_prices(drawn, t):
    """What a unit's whole output and reserve earn. Missing where the tables lack the price."""
    units = t.units
    day_ahead = units[["round", "bus"]].merge(t.day_ahead_prices, how="left")["paid_price"]
    later = units["price_p"].clip(upper=drawn.get("policy.price_cap")).fillna(day_ahead)
    if drawn.get("policy.settlement") != "nodal":
        later = later.where(units["deviation_mw"].abs() < 1e-6)
    energy = day_ahead.fillna(0) * units["scheduled_mw"] + later * units["deviation_mw"]
    if "zonal" in drawn.scenario or drawn.get("policy.settlement") == "pay-as-bid":
        energy *= np.nan
    reserve = t.reserve_awards.groupby(["round", "generator"])["payment"].sum()
    places = pd.MultiIndex.from_frame(units[["round", "generator"]])
    return drawn.hours * energy + reserve.reindex(places).fillna(0).to_numpy()


def uplift_covers_incurred_costs_and_no_more(drawn, t):
    if not drawn.has_day_ahead:
        return False
    units = t.units
    sellers = t.contracts["sellers"][t.contracts["kind"] == "physical"]
    # Only a lone unit that sells all to the pool has its whole income in the ledger.
    is_in_ledger = ~units["agent"].isin([*sellers, "pair"])
    income = _worth_at_prices(drawn, t).mask(is_in_ledger, t.of(t.received(SALES), units))
    by_round = units[["uplift"]].assign(
        loss=_spent(drawn, t) - income,
        is_unknown=income.isna(),
        pool_mw=_pool_mw(t).abs(),
        whole_mw=units["p_mw"].abs(),
        store_mw=units["p_mw"] * (units["kind"] == "store"),
    )
    keys = [units["round"] // ROUNDS_PER_DAY, units["generator"]]
    in_day = by_round[["pool_mw", "whole_mw"]].groupby(keys).transform("sum")
    of_day = (in_day["pool_mw"] / in_day["whole_mw"]).where(in_day["whole_mw"] > MW, 1.0)
    of_round = (by_round["pool_mw"] / by_round["whole_mw"]).where(by_round["whole_mw"] > MW, of_day)
    switching = units["switching_cost"]
    by_round["loss"] = (by_round["loss"] - switching) * of_round + switching * of_day
    days = by_round.groupby(keys).sum()
    pool_share = (days["pool_mw"] / days["whole_mw"]).where(days["whole_mw"] > MW, 1.0)
    due, is_known = days["loss"].clip(lower=0), days["is_unknown"] == 0

    paid = units.groupby(["round", "agent"], as_index=False)["uplift"].sum()
    assert_allclose(paid["uplift"], t.of(t.received(["uplift"]), paid), atol=MONEY)
    assert (days["uplift"] >= -MONEY).all()
    assert (days["uplift"][pool_share < 1e-7] <= MONEY).all()
    assert (days["uplift"] <= due + MONEY)[is_known].all()
    is_exact = drawn.is_foreseen and drawn.offers_are_true and drawn.model == "dc"
    if is_exact and "price_cap" not in drawn.scenario["policy"]:
        # What a store keeps for another day is no loss.
        is_checked = is_known & (days["store_mw"] >= -MW)
        if drawn.get("policy.settlement") != "nodal" or "offer_cap" in drawn.scenario["policy"]:
            # Make-whole payments come first, and prices don't show them.
            is_checked &= days.index.get_level_values(1).isin(units["generator"][is_in_ledger])
        assert_allclose(days["uplift"][is_checked], due[is_checked], atol=MONEY)
    return True


def a_unit_under_contract_is_made_whole_for_its_pool_share(drawn, t):
    """The rule above, in the runs where it meets a contract."""
    if not (drawn.has_day_ahead and t.has_physical_contracts):
        return False
    is_partly_sold = (_pool_mw(t) < t.units["p_mw"] - MW) & (t.units["uplift"] > MONEY)
    return bool(is_partly_sold.any()) and uplift_covers_incurred_costs_and_no_more(drawn, t)


RULES = [
    uplift_covers_incurred_costs_and_no_more,
    a_unit_under_contract_is_made_whole_for_its_pool_share,
]
