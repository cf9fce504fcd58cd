"""The fields of an outcome that are worked out only when somebody asks for them.

Many rounds are cleared only for a profit, and the tables of the others are filled for many rounds
at once. So each function here serves one round or a stack of them.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from market_sim.arrays import Floats, missing, zeros
from market_sim.clearing.formulation.branches import FLOW_LIMITS
from market_sim.clearing.preparation.round_data import CONTINGENCY
from market_sim.clearing.readout.limits import shadow_prices
from market_sim.clearing.readout.price_parts import PriceParts, split_prices
from market_sim.clearing.readout.solved import Solved
from market_sim.market.outcome import BindingLimits, Outcome
from market_sim.market.rules import MarketRules
from market_sim.network.elements import Branches
from market_sim.stacks import dot, total


class OnDemand:
    def __init__(self, solved: Solved, rules: MarketRules) -> None:
        self.solved, self.rules = solved, rules
        self._network = solved.instance.data.auction.network

    @cached_property
    def stack_key(self) -> object:
        """Equal for rounds whose outcomes can be stacked. None if this one's can't be."""
        solved, data = self.solved, self.solved.instance.data
        auction, solution = data.auction, solved.solution
        if auction.reserves or auction.own_limits or solution.details:
            return None
        if self.rules.security != "none" or not (
            solved.topology.is_whole and self._network.is_connected
        ):
            return None
        return solved.program, self._network, solution.compiled, data.offers.layout

    def fields_with(self, name: str, outcome: Outcome) -> dict[str, Any]:
        """The field of this name, and those that come with it."""
        return _READERS[name](self, outcome) if name in _READERS else {}

    @cached_property
    def _limits(self) -> tuple[Floats, BindingLimits]:
        return shadow_prices(self.solved)

    def _binding_limits(self, outcome: Outcome) -> dict[str, Any]:
        program, topology = self.solved.program, self.solved.topology
        (limit_prices, binding), constraints = self._limits, program.constraints
        shadow_price = np.zeros((*self.solved.shape, len(topology.branches)))
        for name in FLOW_LIMITS if np.count_nonzero(limit_prices) else ():
            if name in constraints.slices:
                shadow_price[..., topology.rated_rows] += limit_prices[..., constraints[name]]
        if "overload_mw" in program.reports:
            monitored = topology.branch_row[program.monitored_branches]
            np.add.at(shadow_price, monitored, limit_prices[constraints[CONTINGENCY]])
        return {"shadow_price": topology.by_branch(shadow_price), "binding": binding}

    def _price_parts(self, outcome: Outcome) -> dict[str, Any]:
        parts = split_prices(self.solved, self._limits[0], outcome.load_mw, self.rules)
        return dict(zip(PriceParts._fields, map(self.solved.topology.by_bus, parts), strict=True))

    def _flows(self, outcome: Outcome) -> dict[str, Any]:
        reported, by_branch = self.solved.reported, self.solved.topology.by_branch
        p_from, p_to = by_branch(reported["p_from_mw"]), by_branch(reported["p_to_mw"])
        q_from = q_to = missing(*p_from.shape)
        if self.rules.is_ac:
            q_from, q_to = by_branch(reported["q_from_mvar"]), by_branch(reported["q_to_mvar"])
        if self.rules.is_ac and self.rules.branch_limit == "mva":
            flow = np.maximum(np.hypot(p_from, q_from), np.hypot(p_to, q_to))
        else:
            flow = np.maximum(np.abs(p_from), np.abs(p_to))
        return {
            "p_from_mw": p_from,
            "p_to_mw": p_to,
            "q_from_mvar": q_from,
            "q_to_mvar": q_to,
            "loading": flow / _rating_or_missing(self._network.branches),
        }

    def _voltages(self, outcome: Outcome) -> dict[str, Any]:
        solved, topology, tap = self.solved, self.solved.topology, self._network.branches.tap
        vm_pu = missing(*outcome.price_p.shape)
        if self.rules.is_ac:
            vm_pu = topology.by_bus(solved.values("vm").copy())
            if len(topology.tap_rows):
                tap = np.tile(tap, (*solved.shape, 1))
                tap[..., topology.branch_positions[topology.tap_rows]] = solved.values("tap")
        return {
            "vm_pu": vm_pu,
            "va_deg": topology.by_bus(np.degrees(solved.values("va"))),
            "tap": tap,
        }

    def _devices(self, outcome: Outcome) -> dict[str, Any]:
        solved, topology, network = self.solved, self.solved.topology, self._network
        capacitors, upfcs = network.capacitors, network.upfcs
        capacitor_mvar, capacitor_cost = zeros(*solved.shape, len(capacitors)), 0.0
        if self.rules.is_ac and len(capacitors):
            capacitor_mvar = topology.base_mva * solved.values("capacitor")
            capacitor_cost = dot(capacitor_mvar, capacitors.price_per_mvarh)
        dc_line_mw, device_cost = zeros(*solved.shape, 0), 0.0
        if len(network.dc_lines):
            dc_line_mw = topology.base_mva * solved.values("dc_line")
            device_cost = total(topology.dc_line_costs.cost(dc_line_mw))
        upfc: Any = [zeros(*solved.shape, len(upfcs))] * 3
        if self.rules.is_ac and len(upfcs):
            upfc = np.zeros((3, *solved.shape, len(upfcs)))
            series = solved.values("upfc_along") + 1j * solved.values("upfc_across")
            controls = np.abs(series), np.angle(series, deg=True), solved.values("upfc_iq")
            upfc[..., topology.upfc_positions] = controls
            device_cost += float(upfcs.cost_per_hour[upfcs.in_service].sum())
        return {
            "dc_line_mw": dc_line_mw,
            "capacitor_mvar": capacitor_mvar,
            "upfc_vt_pu": upfc[0],
            "upfc_phi_deg": upfc[1],
            "upfc_iq_pu": upfc[2],
            "capacitor_cost": capacitor_cost,
            "device_cost": device_cost,
        }

    def _costs_and_losses(self, outcome: Outcome) -> dict[str, Any]:
        wheeled_in_mw = 0.0
        if self.solved.instance.data.auction.contracts:
            wheeled_in_mw = self.solved.each(lambda instance, _: instance.data.wheeled_in_mw)
        real_cost, reactive_cost = outcome.offers.costs(outcome.p_mw, outcome.q_mvar)
        losses_mw = total(outcome.p_mw) - total(outcome.load_mw) + wheeled_in_mw
        return {"real_cost": real_cost, "reactive_cost": reactive_cost, "losses_mw": losses_mw}


_FIELDS_BY_READER: dict[Callable[[OnDemand, Outcome], dict[str, Any]], tuple[str, ...]] = {
    OnDemand._binding_limits: ("shadow_price", "binding"),
    OnDemand._price_parts: PriceParts._fields,
    OnDemand._flows: ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar", "loading"),
    OnDemand._voltages: ("vm_pu", "va_deg", "tap"),
    OnDemand._devices: (
        *("dc_line_mw", "capacitor_mvar", "upfc_vt_pu", "upfc_phi_deg", "upfc_iq_pu"),
        *("capacitor_cost", "device_cost"),
    ),
    OnDemand._costs_and_losses: ("real_cost", "reactive_cost", "losses_mw"),
}
_READERS = {name: reader for reader, names in _FIELDS_BY_READER.items() for name in names}


@lru_cache(maxsize=4)
def _rating_or_missing(branches: Branches) -> Floats:
    return np.where(branches.rating_mva < np.inf, branches.rating_mva, np.nan)
