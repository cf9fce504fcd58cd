"""How much of each contract can be delivered at all, before branch ratings are considered."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats, Ints
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract

_ROUNDING_MW = 1e-9


class Deliverable(NamedTuple):
    mw: Floats
    """By contract."""
    area_shares: Floats
    """By contract and trading area: where those MW flow. A row adds up to 1, or is all 0."""
    reasons: list[str]
    """Why any were cut."""


_NO_CONTRACTS = Deliverable(np.zeros(0), np.zeros((0, 1)), [])


def deliverable(auction: Auction, area: Ints, p_max_mw: Floats) -> Deliverable:
    """`area` numbers each bus's trading area, and is −1 where a bus has no supply.

    Power can't pass between areas, so a contract flows only within those where all its parties
    have something. When an agent has contracted more in an area than it offers or demands
    there, its non-firm contracts are cut pro rata, and then its firm ones.
    """
    if not (contracts := auction.contracts):
        return _NO_CONTRACTS
    area_count = max(int(area.max()) + 1, 1)
    usable_mw = offered_mw = _owned_mw(auction, area, area_count, p_max_mw)
    if auction.earlier and auction.audit:
        # As the earlier stage saw it, before commitment and ramps narrowed the offers
        offered_mw = _owned_mw(auction, area, area_count, auction.audit.asked.arrays.p_max_mw)
    scheduled, reasons = np.zeros((len(contracts), area_count)), []
    if not (is_split := area.any()):
        scheduled[:, 0] = [contract.mw for contract in contracts]
    for slot, contract in enumerate(contracts if is_split else ()):
        room = _room_by_area(contract, auction, area, area_count, offered_mw)
        if room.any():
            scheduled[slot] = contract.mw * room / room.sum()
        elif contract.mw > 0:
            reasons.append(f"contract {contract.name} has no path between its parties")
    reasons += _cut_to_what_agents_have(scheduled, contracts, offered_mw)
    if auction.earlier:
        for row, contract in zip(scheduled, contracts, strict=True):
            most_mw = auction.earlier.contract_share.get(contract.name, 1.0) * contract.mw
            if row.sum() > most_mw + 1e-6:
                row *= most_mw / row.sum()
                reasons.append(f"contract {contract.name} was curtailed in an earlier stage")
        reasons += _cut_to_what_agents_have(scheduled, contracts, usable_mw)
    mw = scheduled.sum(axis=1)
    return Deliverable(mw, scheduled / np.maximum(mw, 1e-300)[:, None], reasons)


def _cut_to_what_agents_have(
    scheduled: Floats, contracts: Sequence[Contract], owned_mw: dict[str, Floats]
) -> list[str]:
    """Changes `scheduled`, by contract and area, and says why."""
    leg_shares: defaultdict[str, Floats] = defaultdict(lambda: np.zeros(len(contracts)))
    for slot, contract in enumerate(contracts):
        for leg in (*contract.sellers, *contract.buyers):
            if leg.agent is not None and leg.mw:
                leg_shares[leg.agent][slot] += leg.mw / contract.mw
    is_firm, reasons = np.array([contract.firm for contract in contracts]), []
    reach = " within reach" if scheduled.shape[1] > 1 else ""
    for name, share_of in leg_shares.items():
        for column, own_mw in zip(scheduled.T, owned_mw[name], strict=True):
            excess = share_of @ column - own_mw
            if excess <= _ROUNDING_MW:
                continue
            reasons.append(f"{name} has only {own_mw:.6g} MW{reach} for its contracts")
            for group in (~is_firm & (share_of > 0), is_firm & (share_of > 0)):
                if (held := share_of[group] @ column[group]) > 0 and excess > 0:
                    column[group] *= max(0.0, 1 - excess / held)
                    excess -= held
    return reasons


def _owned_mw(auction: Auction, area: Ints, count: int, p_max_mw: Floats) -> dict[str, Floats]:
    """By agent under contract: the capacity or the demand that it has in each area."""
    demand_mw = auction.fixed_mw.copy()
    for bus, bid in auction.responsive.items():
        demand_mw[bus] += bid.responsive_mw
    legs = (leg for contract in auction.contracts for leg in (*contract.sellers, *contract.buyers))
    owned = {}
    for name in {leg.agent for leg in legs if leg.agent is not None}:
        units, buses = map(list, auction.parties[name])
        places = auction.network.generators.bus[units] if units else buses
        mw = p_max_mw[units] if units else demand_mw[buses]
        owned[name] = np.maximum(np.bincount(area[places] + 1, mw, count + 1)[1:], 0.0)
    return owned


def _room_by_area(
    contract: Contract, auction: Auction, area: Ints, count: int, owned_mw: dict[str, Floats]
) -> Floats:
    """The share of the contract, up to 1, that each area could hold by itself."""
    room = np.ones(count)
    for leg in (*contract.sellers, *contract.buyers):
        if leg.agent is not None and leg.mw:
            room = np.minimum(room, owned_mw[leg.agent] / leg.mw)
        elif leg.bus is not None and (leg.mw or leg.mvar):
            room *= np.arange(count) == area[auction.network.bus_position(leg.bus)]
    return room
