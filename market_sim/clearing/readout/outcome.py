"""From a solver's vectors to an outcome in the user's units and the network's order."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats, missing, zeros
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.preparation.round_data import RoundData
from market_sim.clearing.readout import notes
from market_sim.clearing.readout.on_demand import OnDemand
from market_sim.clearing.readout.reserves import read_reserves
from market_sim.clearing.readout.solved import Solved
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome, Status, TradingAreas
from market_sim.market.production_cost import OfferTable
from market_sim.market.rules import MarketRules
from market_sim.tolerances import NEGLIGIBLE_MW

_ROUNDING_MW = 1e-7
# The reports that say what was served. The flows can wait.
_NEEDED_AT_ONCE = frozenset(("responsive_mw", "dropped_mw", "overload_mw"))
# The fields that `read_outcome` sets, and that differ within a stack
_ARRAYS = (
    *("price_p", "price_q", "load_mw", "load_mvar"),
    *("responsive_mw", "shed_mw", "p_mw", "q_mvar", "scheduled_share"),
)
_NUMBERS = ("surplus_mw", "overload_mw")
_LABELS = ("status", "solved_by", "note", "price_is_unique")


class _Served(NamedTuple):
    """What is left after shedding and spilling."""

    p_mw: Floats
    load_mw: Floats
    load_mvar: Floats
    shed_mw: Floats
    surplus_mw: float = 0.0
    spilled_mw: Floats | None = None


def _served(data: RoundData, reported: dict[str, Floats], p_mw: Floats) -> _Served:
    auction, topology = data.auction, data.topology
    load_mw, load_mvar = auction.fixed_mw, auction.fixed_mvar
    if "responsive_mw" in reported:
        load_mw = load_mw + reported["responsive_mw"]
        load_mvar = load_mvar + reported.get("responsive_mvar", 0.0)
    if topology.is_whole and "dropped_mw" not in reported:
        return _Served(p_mw, load_mw, load_mvar, zeros(len(load_mw)))
    dropped_mw = np.where(topology.energised, 0.0, auction.fixed_mw)
    dropped_mvar = np.where(topology.energised, 0.0, auction.fixed_mvar)
    surplus_mw, spilled_mw = 0.0, None
    if "dropped_mw" in reported:
        is_real = np.abs(reported["dropped_mw"]) > _ROUNDING_MW
        dropped_mw += reported["dropped_mw"] * is_real
        dropped_mvar += reported["dropped_mvar"] * is_real
        cut_mw = reported["surplus_mw"]
        p_mw = p_mw - cut_mw
        spilled_mw = np.where(cut_mw > NEGLIGIBLE_MW, cut_mw, 0.0)
        surplus_mw = float(spilled_mw.sum())
    # A trace is missing from the load, so that power and money balance, but counts as no shedding.
    counted_mw = np.where(
        topology.energised & (np.abs(dropped_mw) <= NEGLIGIBLE_MW), 0.0, dropped_mw
    )
    shed_mw = np.maximum(counted_mw, 0.0)
    surplus_mw += float((shed_mw - counted_mw).sum())
    return _Served(
        p_mw, load_mw - dropped_mw, load_mvar - dropped_mvar, shed_mw, surplus_mw, spilled_mw
    )


def read_outcome(
    instance: Instance,
    solution: Solution,
    rules: MarketRules,
    has_range: Sequence[str] | None = None,
) -> Outcome:
    """`has_range` names the buses where a range of prices was valid, if that is known."""
    solved, data = Solved((instance, solution)), instance.data
    program, auction, topology, base = (
        solved.program,
        data.auction,
        data.topology,
        data.topology.base_mva,
    )
    reported = solved.reported if _NEEDED_AT_ONCE & program.reports.keys() else {}
    x, multipliers, bus_count = solution.x, solution.g_multipliers, len(auction.fixed_mw)
    served = _served(data, reported, base * x[program.variables["p"]])
    q_mvar, price_q, load_mvar = missing(len(served.p_mw)), missing(bus_count), missing(bus_count)
    if rules.is_ac:
        q_mvar, load_mvar = base * x[program.variables["q"]], served.load_mvar
        price_q = topology.by_bus(multipliers[program.constraints["balance_q"]] / base)
    status: Status = "optimal" if solution.status == "optimal" else "feasible"
    reserve, overload_mw = read_reserves(instance, solution), 0.0

    remarks = []
    if "dropped_mw" in reported:
        shed_mw = served.shed_mw * topology.energised
        remarks.append(notes.shedding(instance, solution, shed_mw, served.surplus_mw))
    if has_range:
        remarks.append(notes.price_range(data, has_range))
    if auction.reserves and reserve:
        remarks.append(notes.reserve_shortage(auction.reserves, reserve))
    if "overload_mw" in reported:
        is_overloaded = reported["overload_mw"] > NEGLIGIBLE_MW
        if overload_mw := float(reported["overload_mw"] @ is_overloaded):
            remarks.append(notes.overload(data, is_overloaded, overload_mw))
    is_split = auction.contracts and topology.area.any()
    return Outcome.partly_read(
        OnDemand(solved, rules),
        status="shed" if np.count_nonzero(served.shed_mw) else status,
        solved_by=solution.solved_by,
        offers=data.offers,
        price_p=topology.by_bus(multipliers[program.constraints["balance_p"]] / base),
        price_q=price_q,
        load_mw=served.load_mw,
        load_mvar=load_mvar,
        responsive_mw=reported.get("responsive_mw", zeros(bus_count)),
        shed_mw=served.shed_mw,
        p_mw=served.p_mw,
        q_mvar=q_mvar,
        scheduled_share=data.scheduled_share,
        surplus_mw=served.surplus_mw,
        spilled_mw=served.spilled_mw,
        reserve=reserve,
        overload_mw=overload_mw,
        areas=TradingAreas(topology.area, data.contracts.area_shares) if is_split else None,
        price_is_unique=None if has_range is None else not has_range,
        note="; ".join(filter(None, remarks)),
        details=solution.details,
    )


def stacked_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    """One outcome for two or more rounds with the same `stack_key`."""
    sources: list[Any] = [outcome.source for outcome in outcomes]
    solved = Solved(*(source.solved.rounds[0] for source in sources))
    columns = zip(*map(attrgetter(*_ARRAYS, *_NUMBERS, *_LABELS), outcomes), strict=True)
    fields = {
        name: np.array(values, object if name in _LABELS else float)
        for name, values in zip((*_ARRAYS, *_NUMBERS, *_LABELS), columns, strict=True)
    }
    offers = OfferTable.stacked([outcome.offers for outcome in outcomes])
    source = OnDemand(solved, sources[0].rules)
    return Outcome.partly_read(source, offers=offers, details={}, **fields)


def failed_outcome(data: RoundData, solution: Solution, note: str = "") -> Outcome:
    note = note or solution.message
    blank = blank_outcome(data.auction, data.offers, "failed", solution.solved_by, note)
    return replace(blank, details=solution.details)


def blank_outcome(
    auction: Auction, offers: OfferTable, status: Status, solved_by: str, note: str
) -> Outcome:
    """A round without prices: it failed, or no bus had supply and all load is shed."""
    network = auction.network
    amount = np.nan if status == "failed" else 0.0
    no_price = missing(len(network.buses))
    by_bus, by_generator, by_branch, by_upfc = (
        np.full(len(table), amount)
        for table in (network.buses, network.generators, network.branches, network.upfcs)
    )
    return Outcome(
        status=status,
        solved_by=solved_by,
        offers=offers,
        price_p=no_price,
        price_q=no_price,
        energy=no_price,
        loss=no_price,
        loss_voltage=no_price,
        congestion=no_price,
        vm_pu=no_price,
        va_deg=no_price,
        load_mw=by_bus,
        load_mvar=by_bus,
        responsive_mw=by_bus,
        shed_mw=by_bus + np.maximum(auction.fixed_mw, 0.0),
        p_mw=by_generator,
        q_mvar=by_generator,
        real_cost=by_generator,
        reactive_cost=by_generator,
        p_from_mw=by_branch,
        p_to_mw=by_branch,
        q_from_mvar=by_branch,
        q_to_mvar=by_branch,
        loading=np.where(network.branches.rating_mva < np.inf, amount, np.nan),
        shadow_price=by_branch,
        tap=network.branches.tap + amount,
        dc_line_mw=np.full(len(network.dc_lines), amount),
        capacitor_mvar=np.full(len(network.capacitors), amount),
        upfc_vt_pu=by_upfc,
        upfc_phi_deg=by_upfc,
        upfc_iq_pu=by_upfc,
        scheduled_share=np.full(len(auction.contracts), amount),
        capacitor_cost=amount,
        device_cost=amount,
        losses_mw=amount,
        surplus_mw=amount,
        note=note,
        details={},
    )
