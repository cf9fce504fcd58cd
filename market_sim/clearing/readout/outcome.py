"""From a solver's vectors to an outcome in the user's units and the network's order."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.formulation.branches import FLOW_LIMITS
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.preparation.round_data import CONTINGENCY, RoundData
from market_sim.clearing.readout import notes
from market_sim.clearing.readout.limits import shadow_prices
from market_sim.clearing.readout.price_parts import split_prices
from market_sim.clearing.readout.reserves import read_reserves
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome, Status, TradingAreas
from market_sim.market.production_cost import OfferTable
from market_sim.market.rules import MarketRules
from market_sim.network.elements import Branches
from market_sim.tolerances import NEGLIGIBLE_MW

_ROUNDING_MW = 1e-7


@lru_cache(maxsize=16)
def _missing(count: int) -> Floats:
    values = np.full(count, np.nan)
    values.flags.writeable = False
    return values


@lru_cache(maxsize=16)
def _nothing(count: int) -> Floats:
    values = np.zeros(count)
    values.flags.writeable = False
    return values


@lru_cache(maxsize=4)
def _rating_or_missing(branches: Branches) -> Floats:
    return np.where(branches.rating_mva < np.inf, branches.rating_mva, np.nan)


class _Served(NamedTuple):
    """What is left after shedding and spilling."""

    p_mw: Floats
    load_mw: Floats
    load_mvar: Floats
    shed_mw: Floats
    surplus_mw: float = 0.0
    spilled_mw: Floats | None = None


def _served(data: RoundData, reported: dict[str, Floats], p_mw: Floats) -> _Served:
    auction, scope = data.auction, data.scope
    load_mw = auction.fixed_mw + reported.get("responsive_mw", 0.0)
    load_mvar = auction.fixed_mvar + reported.get("responsive_mvar", 0.0)
    if scope.is_whole and "dropped_mw" not in reported:
        return _Served(p_mw, load_mw, load_mvar, np.zeros(len(load_mw)))
    dropped_mw = np.where(scope.energised, 0.0, auction.fixed_mw)
    dropped_mvar = np.where(scope.energised, 0.0, auction.fixed_mvar)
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
    counted_mw = np.where(scope.energised & (np.abs(dropped_mw) <= NEGLIGIBLE_MW), 0.0, dropped_mw)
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
    program, data, x = instance.program, instance.data, solution.x
    auction, scope, base = data.auction, data.scope, data.scope.base_mva
    network, is_ac = auction.network, rules.is_ac
    variables, constraints = program.variables, program.constraints
    reported = instance.equations(solution).outputs(x, instance.parameters)
    bus_count, branch_count = len(network.buses), len(network.branches)

    p_mw = base * x[variables["p"]]
    q_mvar = base * x[variables["q"]] if is_ac else _missing(len(p_mw))
    responsive_mw = reported.get("responsive_mw", np.zeros(bus_count))
    p_mw, load_mw, load_mvar, shed_mw, surplus_mw, spilled_mw = _served(data, reported, p_mw)

    multipliers = solution.g_multipliers
    price_p = multipliers[constraints["balance_p"]] / base
    limit_prices, binding = shadow_prices(instance, solution)
    parts = split_prices(instance, solution, limit_prices, price_p, load_mw, rules)
    energy, loss, loss_voltage, congestion = map(scope.by_bus, parts)
    shadow_price = np.zeros(len(scope.branches))
    for name in FLOW_LIMITS if np.count_nonzero(limit_prices) else ():
        if name in constraints.slices:
            shadow_price[scope.rated_rows] += limit_prices[constraints[name]]
    overload_mw = 0.0
    if "overload_mw" in reported:
        monitored = scope.branch_row[program.monitored_branches]
        np.add.at(shadow_price, monitored, limit_prices[constraints[CONTINGENCY]])
        overload_mw = float(reported["overload_mw"] @ (reported["overload_mw"] > NEGLIGIBLE_MW))

    p_from, p_to = scope.by_branch(reported["p_from_mw"]), scope.by_branch(reported["p_to_mw"])
    q_from = q_to = _missing(branch_count)
    price_q = vm_pu = _missing(bus_count)
    tap = network.branches.tap
    capacitor_mvar, capacitor_cost = _nothing(len(network.capacitors)), 0.0
    if is_ac:
        q_from, q_to = (scope.by_branch(reported[name]) for name in ("q_from_mvar", "q_to_mvar"))
        price_q = scope.by_bus(multipliers[constraints["balance_q"]] / base)
        vm_pu = scope.by_bus(x[variables["vm"]].copy())
        if len(capacitor_mvar):
            capacitor_mvar = base * x[variables["capacitor"]]
            capacitor_cost = float(capacitor_mvar @ network.capacitors.price_per_mvarh)
        if len(scope.tap_rows):
            tap = tap.copy()
            tap[scope.branch_positions[scope.tap_rows]] = x[variables["tap"]]
    if is_ac and rules.branch_limit == "mva":
        flow = np.maximum(np.hypot(p_from, q_from), np.hypot(p_to, q_to))
    else:
        flow = np.maximum(np.abs(p_from), np.abs(p_to))

    upfc: Any = [_nothing(len(network.upfcs))] * 3
    dc_line_mw, device_cost = x[variables["dc_line"]], 0.0
    if len(dc_line_mw):
        dc_line_mw = base * dc_line_mw
        device_cost = float(scope.dc_line_costs.cost(dc_line_mw).sum())
    if is_ac and len(network.upfcs):
        upfc = np.zeros((3, len(network.upfcs)))
        series = x[variables["upfc_along"]] + 1j * x[variables["upfc_across"]]
        controls = np.abs(series), np.angle(series, deg=True), x[variables["upfc_iq"]]
        upfc[:, scope.upfc_positions] = controls
        device_cost += float(network.upfcs.cost_per_hour[network.upfcs.in_service].sum())

    real_cost, reactive_cost = data.offers.costs(p_mw, q_mvar)
    wheeled_in_mw = 0.0
    if auction.contracts:
        wheeled_in_mw = float(data.scheduled_total(data.legs.p_at_bus, bus_count).sum())
    is_split = auction.contracts and scope.area.any()
    status: Status = "optimal" if solution.status == "optimal" else "feasible"
    outcome = Outcome(
        status="shed" if np.count_nonzero(shed_mw) else status,
        solved_by=solution.solved_by,
        offers=data.offers,
        price_p=scope.by_bus(price_p),
        price_q=price_q,
        energy=energy,
        loss=loss,
        loss_voltage=loss_voltage,
        congestion=congestion,
        vm_pu=vm_pu,
        va_deg=scope.by_bus(np.degrees(x[variables["va"]])),
        load_mw=load_mw,
        load_mvar=load_mvar if is_ac else _missing(bus_count),
        responsive_mw=responsive_mw,
        shed_mw=shed_mw,
        p_mw=p_mw,
        q_mvar=q_mvar,
        real_cost=real_cost,
        reactive_cost=reactive_cost,
        p_from_mw=p_from,
        p_to_mw=p_to,
        q_from_mvar=q_from,
        q_to_mvar=q_to,
        loading=flow / _rating_or_missing(network.branches),
        shadow_price=scope.by_branch(shadow_price),
        tap=tap,
        dc_line_mw=dc_line_mw,
        capacitor_mvar=capacitor_mvar,
        upfc_vt_pu=upfc[0],
        upfc_phi_deg=upfc[1],
        upfc_iq_pu=upfc[2],
        scheduled_share=data.scheduled_share,
        capacitor_cost=capacitor_cost,
        device_cost=device_cost,
        losses_mw=float(p_mw.sum() - load_mw.sum()) + wheeled_in_mw,
        surplus_mw=surplus_mw,
        spilled_mw=spilled_mw,
        reserve=read_reserves(instance, solution),
        overload_mw=overload_mw,
        areas=TradingAreas(scope.area, data.contracts.area_shares) if is_split else None,
        price_is_unique=None if has_range is None else not has_range,
        binding=binding,
        details=solution.details,
    )
    relief = ""
    if "dropped_mw" in reported:
        relief = notes.shedding(instance, solution, shed_mw * scope.energised, surplus_mw)
    if overload_mw:
        outcome = outcome.noting(
            notes.overload(data, reported["overload_mw"] > NEGLIGIBLE_MW, overload_mw)
        )
    if auction.reserves and outcome.reserve:
        outcome = outcome.noting(notes.reserve_shortage(auction.reserves, outcome.reserve))
    return outcome.noting(relief, notes.price_range(data, has_range) if has_range else "")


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
    no_price = _missing(len(network.buses))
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
