"""Draws and rules for real time's dispatch and prices."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose

from tests.random_scenarios import dispatch_reference as reference

MW, PRICE, MONEY = 2e-3, 2e-3, 0.05
FLOOR, SHORTAGE_PRICE = -100, 1000


def draw_real_time(dice, drawn):
    settings = drawn.get("day_ahead", {})
    for name, reserve in settings.get("reserves", {}).items():
        if dice.chance(0.4):
            steps = [{"mw": 3, "price": 15}, {"mw": 10, "price": dice.pick(15, 200)}]
            settings.setdefault("shortage_curves", {})[name] = steps
        if name == "slow":
            reserve["response_minutes"] = dice.pick(30, 45, 90)
    if settings and dice.chance(0.15):
        settings["step_minutes"] = 60 * settings["hours"]
    disco = drawn.scenario["defaults"]["disco"]
    if "strategy" not in disco and dice.chance(0.1):
        disco["strategy"] = {
            "file": __file__.replace("real_time", "misbidder"),
            "kind": "Misbidder",
        }


def _has_plain_offers(drawn):
    """Each offer has one price for its whole range, or a smooth curve."""
    lever = drawn.get("defaults.genco.strategy.lever")
    is_redispatched = "zonal" in drawn.scenario and not drawn.offers_are_true
    return not (drawn.get("defaults.genco.blocks") or lever == "quantity" or is_redispatched)


def an_offer_that_is_never_taken_changes_nothing(drawn, t):
    """It can hardly ramp, so it holds no reserve. It asks more than any price that there was."""
    asked = 0.95 * drawn.ceiling
    prices = np.append(t.prices["price_p"], t.day_ahead_prices["price_p"])
    if drawn.model != "dc" or not drawn.has_day_ahead or not (prices < asked).all():
        return False
    if drawn.get("policy.offer_cap") or "brokers" in drawn.scenario:
        return False
    # The least curtailment leaves the dispatch a thousandth of a MW, in which prices are inexact.
    if t.rounds["note"].str.contains("curtailed").any():
        return False
    idle = {"bus": 1, "p_max_mw": 1, "ramp_mw_per_hour": 1e-7, "cost": {"linear": asked}}
    owner = {"generators": ["idle"], "strategy": "truthful"}
    other = t.again(**{"generators.idle": idle, "gencos.idle": owner})
    # Among equally good schedules, the solver may now end on another.
    schedules = [r.commitment.query("agent != 'idle'")[["committed", "p_mw"]] for r in (t, other)]
    if not np.allclose(*(rows.to_numpy(float) for rows in schedules), atol=MW):
        return False
    for table in ("prices", "day_ahead_prices"):
        assert_allclose(other.table(table)["price_p"], t.table(table)["price_p"], atol=10 * PRICE)
    for column in ("price", "real_time_price"):
        assert_allclose(other.reserve_prices[column], t.reserve_prices[column], atol=10 * PRICE)
    if drawn.offers_are_true and drawn.bids_are_true and not t.rounds["surplus_mw"].any():
        worth = [r.metrics["welfare"] - r.metrics["carbon_revenue"] for r in (t, other)]
        assert_allclose(*worth, atol=MONEY + 1e-6 * drawn.ceiling)
    return True


def no_cheap_offer_is_left_unused_without_a_named_reason(drawn, t):
    if not _has_plain_offers(drawn) or drawn.get("market.reactive_cost", "offer") != "offer":
        return False
    if drawn.get("zonal.redispatch") == "cost" and drawn.get("policy.offer_cap"):
        return False
    awards = t.reserve_awards.merge(t.reserve_prices).query(
        "direction == 'up' and real_time_mw > 0"
    )
    plants = t.units[(t.units["kind"] == "plant") & (t.units["p_mw"] < t.units["offered_mw"] - MW)]
    plants = plants[(t.rounds["surplus_mw"] == 0).to_numpy()[plants["round"]]]
    cheap = plants[plants["offer_price"] < plants["price_p"] - 10 * PRICE]
    for unit in cheap.itertuples():
        own = f"round == {unit.round} and generator == {unit.generator}"
        later = t.opportunity_costs.query(f"{own} and scheduled <= {unit.p_mw + MW}")
        reserve_prices = awards.query(own)["real_time_price"].to_numpy()
        # After a zonal market, the table has that market's reserve price, and not redispatch's.
        if "zonal" not in drawn.scenario or not len(reserve_prices):
            worth = later["cost_above"].sum() + reserve_prices.max(initial=0.0)
            assert unit.price_p - unit.offer_price <= worth + 10 * PRICE + 1e-5 * abs(unit.price_p)
    return len(cheap) > 0


def no_price_is_below_the_floor_where_there_is_output(drawn, t):
    """Output under contract can't be spilled."""
    if t.has_physical_contracts:
        return False
    plants = t.units[t.units["kind"] == "plant"]
    assert (plants["price_p"][plants["p_mw"] > MW] >= FLOOR - 10 * PRICE).all()
    if drawn.has_day_ahead:
        scheduled = plants[plants["scheduled_mw"] > MW][["round", "bus"]].merge(t.day_ahead_prices)
        assert (scheduled["price_p"] >= FLOOR - 10 * PRICE).all()
        served = t.day_ahead_prices.query("load_mw > 0.01").merge(t.demand[["round", "bus"]])
        assert not (served["price_p"] > drawn.ceiling + 10 * PRICE).any()
    return bool((t.prices["price_p"] < 0).any())


def load_that_is_not_bid_is_still_served_or_shed(drawn, t):
    if drawn.get("defaults.disco.strategy.kind") != "Misbidder":
        return False
    truthful = t.again(**{"defaults.disco.strategy": "truthful"})
    wanted = [(r.demand.p_mw + r.demand.shed_mw).clip(lower=0) for r in (t, truthful)]
    assert_allclose(*wanted, atol=MW)
    return True


def _reach(unit, last_mw, was_on, hours, minutes):
    """The unit's range in a round, or by the time that some reserve is due."""
    low, high = min(unit.p_min_mw, unit.available_mw), unit.available_mw
    if last_mw is None or unit.ramp_mw_per_hour == np.inf:
        return low, high
    ramp_mw = unit.ramp_mw_per_hour * hours
    far_mw = unit.ramp_mw_per_hour * max(hours, minutes / 60) if was_on else ramp_mw
    lowest = last_mw - (far_mw if last_mw - ramp_mw <= high else ramp_mw)
    highest = last_mw + (far_mw if last_mw + ramp_mw >= low else ramp_mw)
    return tuple(np.clip([lowest, highest], low, high))


def _products_for(drawn, bus):
    specs = dict(drawn.get("day_ahead.reserves"))
    if drawn.get("day_ahead.reserve_share"):
        specs["spinning"] = {"direction": "up", "response_minutes": 60 * drawn.hours, "zones": []}
    return {
        name: (spec["direction"], spec["response_minutes"])
        for name, spec in specs.items()
        if not spec["zones"] or drawn.buses["zone"][bus - 1] in spec["zones"]
    }


def _own_program(drawn, t, round):
    """The round's program, and the quantities that real time chose. None if tables can't tell."""
    units, loads = t.units[t.units["round"] == round], t.demand[t.demand["round"] == round]
    before = t.units[t.units["round"] == round - 1].set_index("generator")
    load_mw = np.bincount(loads["bus"] - 1, loads["p_mw"] + loads["shed_mw"], len(drawn.buses))
    program, chosen = reference.network(load_mw, t.branches_in(round), drawn.ceiling), []
    for row in t.reserve_prices.query(f"round == {round}").itertuples():
        steps = [
            (s["mw"], s["price"]) for s in drawn.get(f"day_ahead.shortage_curves.{row.product}", [])
        ]
        reference.add_reserve(program, row.product, row.need_mw, [*steps, (np.inf, SHORTAGE_PRICE)])
    for unit in units[units["online"]].itertuples():
        costs = t.opportunity_costs.query(f"round == {round} and generator == {unit.generator}")
        if unit.kind == "store":
            store = drawn.get("day_ahead.storage.store")
            level_mwh = store["initial_share"] * store["energy_mwh"]
            level_mwh = before["level_mwh"][unit.generator] if round else level_mwh
            if (costs["cost_above"] > 0).any() or (t.day_ahead_prices["price_p"] < 0).any():
                return None
            output, quantity = reference.add_store(program, unit, store, level_mwh, drawn.hours)
            costs = costs.assign(scheduled=(costs["scheduled"] - level_mwh) / drawn.hours)
        else:
            was_on = unit.generator not in drawn.get("day_ahead.initially_off")
            last_mw = None if was_on else 0.0
            if round:
                last_mw, was_on = before.loc[unit.generator, ["p_mw", "online"]]
            reach = partial(_reach, unit, last_mw, was_on, drawn.hours)
            later = t.units.query(f"round == {round + 1} and generator == {unit.generator}")
            may_stop_next = not later["committed"].all() and unit.ramp_mw_per_hour < np.inf
            if unit.offered_mw < reach(0)[1] - MW or may_stop_next:
                return None
            output = reference.add_plant(program, unit, reach, _products_for(drawn, unit.bus))
            quantity = {("output", unit.generator): 1}
        for cost in costs.itertuples():
            reference.add_opportunity_cost(program, quantity, cost)
        chosen.append((output, unit.p_mw))
    for award in t.reserve_awards.query(f"round == {round} and real_time_mw > 0").itertuples():
        chosen.append(({(award.product, award.generator): 1}, award.real_time_mw))
    return program, chosen


def real_time_equals_our_own_linear_program(drawn, t):
    """Its dispatch is optimal, and each price lies between the slopes of the least cost."""
    is_linear = not drawn.generators["cost_quadratic"].any() and (t.units["kind"] != "load").all()
    is_plain = drawn.model == "dc" and drawn.has_day_ahead and not t.has_physical_contracts
    is_plain &= not ({"zonal", "stores"} & drawn.scenario.keys() or drawn.dc_line)
    is_plain &= drawn.get("market.security") != "n-1" and drawn.ceiling > SHORTAGE_PRICE
    is_plain &= not (drawn.get("defaults.disco.responsive") or drawn.has_shunts)
    if not (is_plain and is_linear) or drawn.get("defaults.genco.strategy.lever"):
        return False
    step_mw, has_deviated = 1e-2, False
    for round, prices in t.prices.groupby("round"):
        # The tables don't say which unit spilled, and so where its ramp starts from.
        if t.rounds["surplus_mw"].get(round - 1) or prices["price_p"].isna().any():
            continue
        if not (own := _own_program(drawn, t, round)):
            continue
        program, chosen = own
        least = program.least()
        assert_allclose(program.least(chosen, slack=1e-4), least, atol=MONEY + 1e-6 * abs(least))
        reserves = t.reserve_prices.query(f"round == {round} and need_mw > 0")
        for key, price in (
            *((("bus", row.bus), row.price_p) for row in prices.itertuples()),
            *((("reserve", row.product), row.real_time_price) for row in reserves.itertuples()),
        ):
            less, more = (program.least(nudged=(key, mw)) for mw in (-step_mw, step_mw))
            assert (least - less) / step_mw - 0.02 <= price <= (more - least) / step_mw + 0.02
        has_deviated |= t.commitment.query(f"round == {round}")["deviation_mw"].abs().max() > MW
    return has_deviated


RULES = [
    an_offer_that_is_never_taken_changes_nothing,
    no_cheap_offer_is_left_unused_without_a_named_reason,
    no_price_is_below_the_floor_where_there_is_output,
    load_that_is_not_bid_is_still_served_or_shed,
    real_time_equals_our_own_linear_program,
]
