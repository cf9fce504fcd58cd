"""One auction as the arrays that the problem's parameters and bounds are read from."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.preparation.reserve_limits import RESERVES, ReserveLimits
from market_sim.clearing.preparation.scheduling import Deliverable
from market_sim.clearing.preparation.topology import EnergisedTopology
from market_sim.market.auction import Auction
from market_sim.market.curve_table import CurveTable
from market_sim.market.own_limits import OwnLimit
from market_sim.market.production_cost import OfferTable
from market_sim.market.rules import MarketRules
from market_sim.market.security import Contingencies
from market_sim.network.curves import FREE

Shape: TypeAlias = frozenset[tuple[Any, ...]]
"""The optional parts that a problem has room for, such as ("kink", "offer", 3, 0).

A problem serves every round whose shape is a subset of its own.
"""
SHEDDING = ("shedding",)
"""The part with which a program can shed load and cut minimum output."""
CONTINGENCY = "contingency"
"""With a branch, a lost branch and 0 or 1 for the end: the part that limits a post-outage flow."""
CURTAILMENT_SHARES = {False: 0.25, True: 0.5}
"""By firmness: the price of curtailing a contract, as a share of `MarketRules.relief_price`."""
ORDINARY_PRICE = 50.0
"""The solver counts dear quantities in steps that cost about this much."""
FREE_SPILL = ("free_spill",)
"""The part with which some units can spill output above their minimum too."""
PRICED_FLOW = "priced_flow"
"""With a branch: the part that puts an opportunity cost on its flow."""
OWN_LIMIT = "own_limit"
"""With its terms and its rank among limits with the same terms: a row for a user's limit."""
_SAME_PRICE = 1e-3
_ALL_OUTAGES = Contingencies()


class Penalties(NamedTuple):
    """What each kind of slack costs per MWh, and the weight left on ordinary costs."""

    shed: float
    surplus: float
    firm: float = 0.0
    non_firm: float = 0.0
    cost_weight: float = 1.0
    shed_step_pu: float = 1.0
    """The unit of the variables for shed load."""
    highest_bid: float = np.inf
    overload: float = np.inf
    """Of an emergency rating."""
    overload_step_pu: float = 1.0

    @classmethod
    def of_market(cls, rules: MarketRules) -> "Penalties":
        return cls(
            shed=rules.value_of_lost_load,
            surplus=-rules.surplus_price,
            shed_step_pu=min(ORDINARY_PRICE / rules.value_of_lost_load, 1.0),
            highest_bid=rules.highest_bid,
            overload=rules.contingencies.overload_price if rules.is_secured else np.inf,
            overload_step_pu=min(ORDINARY_PRICE / rules.contingencies.overload_price, 1.0),
        )

    def with_curtailment(self) -> "Penalties":
        spared = min(self.shed, self.overload)
        firm, non_firm = (CURTAILMENT_SHARES[is_firm] * spared for is_firm in (True, False))
        return self._replace(firm=firm, non_firm=non_firm)


class LegShares(NamedTuple):
    """Per MW of each contract: injection by (contract, bus), obligation by (contract, row).

    Obligations have a row for each party in each trading area.
    """

    p_at_bus: dict[tuple[int, int], float]
    q_at_bus: dict[tuple[int, int], float]
    of_party: dict[tuple[int, int], float]


@dataclass(frozen=True, eq=False)
class RoundData:
    auction: Auction
    topology: EnergisedTopology
    offers: OfferTable
    contracts: Deliverable
    penalties: Penalties
    is_curtailed: bool = False
    contingencies: Contingencies = _ALL_OUTAGES
    outage_limits: Shape = frozenset()
    """The post-outage limits that this round has been found to need."""

    def curtailed(self, cut_mw: Floats) -> "RoundData":
        contracts = self.contracts._replace(mw=np.maximum(self.contracts.mw - cut_mw, 0.0))
        return replace(self, contracts=contracts, is_curtailed=True)

    @property
    def scheduled_share(self) -> Floats:
        if not self.auction.contracts:
            return self.contracts.mw
        requested_mw = [max(contract.mw, 1e-300) for contract in self.auction.contracts]
        shares: Floats = self.contracts.mw / np.array(requested_mw)
        return shares

    @cached_property
    def legs(self) -> LegShares:
        shares = LegShares({}, {}, {})
        party_numbers = {name: number for number, name in enumerate(self.auction.parties)}
        for slot, contract in enumerate(self.auction.contracts):
            if (total := contract.mw) <= 0:
                continue
            for sign, side in ((1.0, contract.sellers), (-1.0, contract.buyers)):
                for leg in side:
                    if leg.agent is not None:
                        first_row = party_numbers[leg.agent] * self.topology.area_count
                        for row, part in enumerate(self.contracts.area_shares[slot], first_row):
                            owed = part * leg.mw / total
                            shares.of_party[slot, row] = shares.of_party.get((slot, row), 0) + owed
                    elif leg.bus is not None:
                        key = slot, self.auction.network.bus_position(leg.bus)
                        for table, size in ((shares.p_at_bus, leg.mw), (shares.q_at_bus, leg.mvar)):
                            table[key] = table.get(key, 0.0) + sign * size / total
        return shares

    def scheduled_total(self, shares: dict[tuple[int, int], float], count: int) -> Floats:
        total = np.zeros(count)
        for (slot, position), share in shares.items():
            total[position] += share * self.contracts.mw[slot]
        return total

    @property
    def wheeled_in_mw(self) -> float:
        """What contracts inject at buses, less what they withdraw there."""
        return float(self.scheduled_total(self.legs.p_at_bus, len(self.auction.fixed_mw)).sum())

    @cached_property
    def net_demand(self) -> tuple[Floats, Floats]:
        """Fixed MW and MVAr by bus row, less what contracts inject on top of the pool."""
        p_mw, q_mvar = self.auction.fixed_mw, self.auction.fixed_mvar
        if self.auction.contracts:
            p_mw = p_mw - self.scheduled_total(self.legs.p_at_bus, len(p_mw))
            q_mvar = q_mvar - self.scheduled_total(self.legs.q_at_bus, len(p_mw))
        if self.topology.is_whole:
            return p_mw, q_mvar
        return p_mw[self.topology.bus_positions], q_mvar[self.topology.bus_positions]

    @cached_property
    def mvar_per_mw(self) -> Floats:
        """By bus: the reactive load that goes with each MW of fixed load that is dropped."""
        size = np.abs(self.auction.fixed_mw)
        ratios: Floats = self.auction.fixed_mvar / np.where(size > 0, size, np.inf)
        return ratios

    @property
    def shed_prices(self) -> Floats:
        """By bus. A negative load is an injection, so dropping it is spilling a surplus."""
        return np.where(self.auction.fixed_mw < 0, self.penalties.surplus, self.penalties.shed)

    @cached_property
    def spills_freely(self) -> Bools:
        """By generator: whether it can pay to spill output that its minimum does not force.

        It can where the unit is worth keeping up: for its offer, a later round or downward reserve.
        """
        offers = self.offers
        first_price = offers.bottom_prices
        if self.auction.earlier:
            for_later = self.opportunity_costs.marginal(np.zeros(len(first_price)))
            # Where the schedule spills for a later round's sake, doing so again is a tie.
            first_price = first_price + for_later - _SAME_PRICE * (for_later < 0)
        can_pay = first_price < -self.penalties.surplus
        if self.auction.reserves:
            can_pay |= self.reserve_limits.can_give_downward
        is_plant = (self.topology.network.generators.p_min_mw >= 0) & (offers.p_min_mw >= 0)
        spills: Bools = can_pay & is_plant & (offers.p_max_mw > offers.p_min_mw)
        return spills

    @cached_property
    def cuttable_mw(self) -> Floats:
        """By generator: the output that it can spill, or what a stubborn load can be denied."""
        offers = self.offers
        p_min_mw = offers.p_min_mw
        spillable_mw = np.where(self.spills_freely, np.inf, np.maximum(p_min_mw, 0.0))
        if p_min_mw.min(initial=0.0) >= 0:
            return spillable_mw
        bids_higher = offers.real.marginal(np.zeros(len(p_min_mw))) > self.penalties.highest_bid
        is_stubborn = (offers.p_max_mw < 0) | ((offers.p_max_mw == 0) & bids_higher)
        return np.where(is_stubborn, p_min_mw, spillable_mw)

    @property
    def cut_prices(self) -> Floats:
        """By generator: the cost of cutting one MW of that."""
        penalties = self.penalties
        for_loads = min(penalties.shed, penalties.highest_bid)
        return np.where(self.offers.p_min_mw < 0, for_loads, penalties.surplus)

    @cached_property
    def opportunity_costs(self) -> CurveTable:
        costs = self.auction.earlier.opportunity_costs if self.auction.earlier else {}
        return CurveTable([costs.get(unit, FREE) for unit in range(len(self.auction.offers))])

    @cached_property
    def reserve_limits(self) -> ReserveLimits:
        assert self.auction.reserves is not None
        return ReserveLimits(self.auction.reserves, self.offers, self.topology.network.generators)

    @cached_property
    def rating_pu(self) -> Floats:
        """Of the rated branches. One that is switched off has no limit."""
        topology, rows = self.topology, self.topology.rated_rows
        ratings = self.auction.network.branches.rating_mva[topology.branch_positions[rows]]
        if not topology.has_only_live_branches:
            ratings = np.where(topology.branch_is_live[rows], ratings, np.inf)
        return ratings / topology.base_mva

    @cached_property
    def own_limits(self) -> dict[tuple[Any, ...], OwnLimit]:
        """By the row that holds each: its terms, and its rank among those with the same."""
        by_row, seen = {}, Counter[Any]()
        for limit in self.auction.own_limits:
            by_row[limit.terms, seen[limit.terms]] = limit
            seen[limit.terms] += 1
        return by_row

    def bid_costs(self, buses: list[int]) -> CurveTable:
        """Responsive demand's value at these bus positions, negated so that it is a cost."""
        bids = self.auction.responsive
        return CurveTable([bids[bus].value.scaled(-1) if bus in bids else FREE for bus in buses])

    def needed_shape(self) -> set[tuple[Any, ...]]:
        offers = self.offers
        shape: set[tuple[Any, ...]] = {("kink", "offer", *slot) for slot in offers.real.kink_slots}
        if offers.real.has_flat:
            shape.add(("flat", "offer"))
        if offers.reactive is not None:
            shape.add(("reactive",))
            shape.update(("kink", "reactive", *slot) for slot in offers.reactive.kink_slots)
            if offers.reactive.has_flat:
                shape.add(("flat", "reactive"))
        for bus, bid in self.auction.responsive.items():
            shape.add(("responsive", bus))
            shape.update(("kink", "bid", bus, rank) for rank in range(len(bid.value.kinks)))
            if bid.value.flat_above < np.inf:
                shape.add(("flat", "bid"))
        if earlier := self.auction.earlier:
            shape.add(("opportunity",))
            shape.update(
                ("kink", "opportunity", *slot) for slot in self.opportunity_costs.kink_slots
            )
            if earlier.is_relieved:
                # Doing the same again can be a tie, which only a program with both choices sees.
                shape.add(SHEDDING)
            shape.update((PRICED_FLOW, branch) for branch in earlier.flow_prices)
        if self.auction.reserves:
            shape.add((RESERVES, self.reserve_limits.layout))
        if self.auction.own_limits:
            shape.update((OWN_LIMIT, *row) for row in self.own_limits)
        is_plain = not (earlier or np.count_nonzero(offers.real.coefficients[1] < 0))
        if not is_plain and self.spills_freely.any():
            shape.add(FREE_SPILL)
        return shape | self.outage_limits

    def curtailment_shape(self) -> set[tuple[Any, ...]]:
        """What a program needs besides, to find the least slack."""
        return {
            SHEDDING,
            ("cost_weight",),
            *(("contract", slot) for slot in range(len(self.auction.contracts))),
            *(("bus_leg", *key) for key in self.legs.p_at_bus),
            *(("party_leg", *key) for key in self.legs.of_party),
        }


def parts_of(shape: Shape, *prefix: str) -> list[tuple[Any, ...]]:
    """The shape's entries that start with `prefix`, without it, in a fixed order."""
    return sorted(entry[len(prefix) :] for entry in shape if entry[: len(prefix)] == prefix)
