"""Demand: the fixed part with contracts on top, and the part that bids."""

import casadi as ca
import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.balances import Balances, summed
from market_sim.clearing.formulation.curves import SymbolicCurves
from market_sim.clearing.formulation.program import Expression
from market_sim.clearing.preparation.round_data import SHEDDING, RoundData, parts_of


def add_demand(balances: Balances) -> Expression:
    """Returns the responsive demand that is served, per unit, by bus position."""
    program, topology, base = balances.program, balances.topology, balances.base_mva
    count, all_buses = balances.bus_count, len(topology.energised)
    balances.withdrawal_p += program.parameter("demand_p", count, lambda d: d.net_demand[0] / base)
    if balances.rules.is_ac:
        balances.withdrawal_q += program.parameter(
            "demand_q", count, lambda d: d.net_demand[1] / base
        )

    buses = [bus for (bus,) in parts_of(balances.shape, "responsive") if topology.energised[bus]]
    if not buses:
        return ca.MX(all_buses, 1)

    program.bidding_buses = buses
    for name in ("responsive", "declined", "declined_of_taken"):
        program.labels[name] = np.array(buses)

    def bid_column(data: RoundData, name: str) -> Floats:
        bids = data.auction.responsive
        return np.array([getattr(bids[bus], name) if bus in bids else 0.0 for bus in buses])

    taken = program.variable(
        "responsive", len(buses), lambda d: (0.0, bid_column(d, "responsive_mw") / base)
    )
    ratio = program.parameter(
        "responsive_ratio", len(buses), lambda d: bid_column(d, "mvar_per_mw")
    )
    row_of = {bus: row for row, bus in enumerate(buses)}
    kinks = parts_of(balances.shape, "kink", "bid")
    slots = [(row_of[bus], rank) for bus, rank in kinks if bus in row_of]
    curves = SymbolicCurves(balances, "bid", len(buses), slots, lambda d: d.bid_costs(buses))
    balances.cost += curves.cost(taken)
    if SHEDDING in balances.shape:
        taken = taken - _add_declined(balances, taken, buses)
    balances.withdraw(np.array(buses), taken, ratio * taken)
    served = summed(taken, buses, all_buses)
    program.report("responsive_mw", base * served)
    program.report("responsive_mvar", base * summed(ratio * taken, buses, all_buses))
    return served


def _add_declined(balances: Balances, taken: Expression, buses: list[int]) -> Expression:
    """What is bid above the value of lost load is declined just under it, before firm load."""
    program = balances.program

    def bids_higher(data: RoundData) -> Floats:
        first_mw = np.zeros(len(buses))
        return np.asarray(-data.bid_costs(buses).marginal(first_mw) > data.penalties.highest_bid)

    declined = program.stepped_variable(
        "declined",
        len(buses),
        lambda d: np.where(bids_higher(d), np.inf, 0.0),
        lambda d: d.penalties.shed_step_pu,
    )
    program.constrain(
        "declined_of_taken",
        declined - taken,
        lambda d: (-np.inf, np.where(bids_higher(d), 0.0, np.inf)),
    )
    price = program.parameter(
        "declined_price", 1, lambda d: np.array([min(d.penalties.highest_bid, d.penalties.shed)])
    )
    balances.cost += balances.base_mva * price * ca.sum1(declined)
    return declined
