"""Saying in words why a round did not clear as asked."""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.formulation.own_limits import limits_in_use
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.preparation.round_data import OWN_LIMIT, RoundData
from market_sim.clearing.readout.limits import shadow_prices
from market_sim.clearing.readout.solved import Solved
from market_sim.market.auction import Auction
from market_sim.market.reserves import ReserveAwards, ReserveRound

_MOST_NAMED = 5
# Limits worth less than this share of the dearest one are not why the round is stuck.
_MINOR_SHARE = 0.01

_NETWORK_LIMITS = {
    "flow_from": "the rating of",
    "flow_to": "the rating of",
    "contingency": "the emergency rating of",
    "angle_min": "the angle limit of",
    "angle_max": "the angle limit of",
    "dc_line_min": "the lowest flow of",
    "dc_line_max": "the rating of",
    "vm_min": "the lowest voltage at",
    "vm_max": "the highest voltage at",
    "own_min": "your constraint",
    "own_max": "your constraint",
    "contracted": "the contracts of",
    "s_max": "the apparent power rating of",
    "q_min": "the lowest reactive output of",
    "q_max": "the highest reactive output of",
    "capability_min": "the capability curve of",
    "capability_max": "the capability curve of",
}
# Where a price is under this share of the cost of slack, output there does little to relieve.
_RELIEVING_SHARE = 0.1
_BALANCE = "the balance of supply and demand"


def listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _buses(auction: Auction, is_named: Bools) -> str:
    return listed([f"bus {bus}" for bus in auction.network.buses.id[is_named]])


def cut_off_load(auction: Auction, energised: Bools) -> str:
    is_cut_off = ~energised & (auction.fixed_mw > 0)
    return f"no supply reaches {_buses(auction, is_cut_off)}" if is_cut_off.any() else ""


def lapsed(names: Sequence[str]) -> str:
    return f"your day-ahead constraints ({listed(names)}) lapse, as no dispatch meets them all"


def curtailment(mw: float, cause: str) -> str:
    return f"curtailed {mw:.6g} MW of contracts because of {cause}"


def shedding(instance: Instance, solution: Solution, shed_mw: Floats, surplus_mw: float) -> str:
    remedies = []
    if shed_mw.any():
        buses = _buses(instance.data.auction, shed_mw > 0)
        remedies.append(f"shed {shed_mw.sum():.6g} MW of load at {buses}")
    if surplus_mw:
        data = instance.data
        cut_pu = solution.x[instance.program.variables["surplus"]]
        is_forced = cut_pu * data.topology.base_mva <= np.maximum(data.offers.p_min_mw, 0) + 1e-4
        if is_forced[data.spills_freely].all():
            remedies.append(f"cut {surplus_mw:.6g} MW of minimum output")
        else:
            remedies.append(f"spilled {surplus_mw:.6g} MW of output")
    if not remedies:
        return ""
    return f"{' and '.join(remedies)} because of {blocking_limits(instance, solution)}"


def reserve_shortage(reserves: ReserveRound, awards: ReserveAwards) -> str:
    pairs = zip(reserves.products, awards.shortfall_mw.tolist(), strict=True)
    lacking = listed([f"{mw:.6g} MW of {product.name}" for product, mw in pairs if mw])
    return lacking and f"reserve is short by {lacking}"


def overload(data: RoundData, is_overloaded: Bools, mw: float) -> str:
    branches = listed(
        [data.auction.network.branch_label(k) for k in np.flatnonzero(is_overloaded).tolist()]
    )
    return (
        f"relaxed the emergency rating of {branches} by {mw:.6g} MW in all,"
        f" at {data.penalties.overload:,g} $/MWh"
    )


def shortfall(instance: Instance, solution: Solution, dropped_mw: float, surplus_mw: float) -> str:
    """For a round that may not be relieved, from the least slack that it would need."""
    lack = f"{dropped_mw:.6g} MW of load can't be served"
    if not dropped_mw:
        lack = f"{surplus_mw:.6g} MW of minimum output has no taker"
    return f"{lack} because of {blocking_limits(instance, solution)}"


def hopeless(instance: Instance, solution: Solution) -> str:
    unmet = _worst_violations(instance, solution.x) if solution.status == "infeasible" else ""
    return f"even with all load shed, no dispatch meets {unmet}" if unmet else solution.message


def price_range(data: RoundData, buses: Sequence[str]) -> str:
    rule = "the lowest" if data.is_curtailed else "the cost of one more MW"
    rule = "the one nearest the earlier stage's" if data.auction.earlier else rule
    return f"a range of prices is valid at {listed(buses)}, and {rule} is taken"


def _output_limits(instance: Instance, solution: Solution) -> dict[tuple[str, str], str]:
    """Phrases for the output limits that slack depends on, by kind and generator.

    A unit at its minimum in a shortage is at a limit too, but easing that would shed no less.
    """
    data, topology = instance.data, instance.data.topology
    balances = solution.g_multipliers[instance.program.constraints["balance_p"]]
    prices = topology.by_bus(balances, 0.0)[topology.network.generators.bus]
    earlier = data.auction.earlier
    phrases = {}
    for kind, noun, worth, most in (
        ("p_max", "capacity", prices, balances.max()),
        ("p_min", "minimum output", -prices, -balances.min()),
    ):
        if most <= _MINOR_SHARE**2 * np.abs(balances).max():
            continue
        is_source = getattr(data.offers, f"{kind}_mw") > 0
        for unit in np.flatnonzero(is_source & (worth >= _RELIEVING_SHARE * most)).tolist():
            is_ramp = earlier is not None and (kind, unit) in earlier.ramp_limited
            phrases[kind, f"generator {unit + 1}"] = f"the {'ramp' if is_ramp else noun} of"
    return phrases


def blocking_limits(instance: Instance, solution: Solution) -> str:
    """The limits whose easing would most reduce the slack that `solution` needs."""
    limits = shadow_prices(Solved((instance, solution)))[1]
    # Per unit, so that a volt and a megawatt can be ranked together.
    is_power = np.isin(limits.unit, ["MW", "MVA", "MVAr"])
    worth = limits.shadow_price * np.where(is_power, instance.data.topology.base_mva, 1.0)
    worth *= np.where(limits.unit == "degree", 180 / np.pi, 1.0)
    output_limits = _output_limits(instance, solution)
    causes = [
        (size, f"{phrase} {element}")
        for kind, element, size in zip(limits.kind, limits.element, worth, strict=True)
        if (phrase := _NETWORK_LIMITS.get(kind) or output_limits.get((kind, element)))
    ]
    causes.sort(key=lambda cause: -cause[0])
    named = [text for size, text in causes if size >= _MINOR_SHARE * causes[0][0]]
    return listed(list(dict.fromkeys(named))) or _BALANCE


def _worst_violations(instance: Instance, x: Floats) -> str:
    """The constraints that a solver's last point is furthest from meeting."""
    program, topology = instance.program, instance.data.topology
    values = program.linearised(x, instance.parameters)[1]
    gaps = np.nan_to_num(np.maximum(instance.g_lower - values, values - instance.g_upper), neginf=0)
    names = np.full(len(gaps), "", object)
    for name, limit in program.constraints.limits.items():
        phrase = _NETWORK_LIMITS.get(limit.upper_kind or limit.lower_kind, "a limit of")
        names[program.constraints[name]] = [f"{phrase} {element}" for element in limit.elements]
    own = limits_in_use(program, instance.data)
    names[program.constraints[OWN_LIMIT]] = [f"your constraint {limit.name}" for limit in own]
    for name, power in (("balance_p", "real"), ("balance_q", "reactive")):
        if name in program.constraints.slices:
            labels = [f"the {power} power balance at {bus}" for bus in topology.bus_labels]
            names[program.constraints[name]] = labels
    worst = [row for row in np.argsort(-gaps) if gaps[row] > max(1e-6, _MINOR_SHARE * gaps.max())]
    return listed(list(dict.fromkeys(names[row] for row in worst if names[row])))
