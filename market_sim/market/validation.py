"""The market rules that every offer, bid and contract must meet. Each check returns a cause."""

import math
from collections.abc import Mapping

from market_sim.errors import nearest_hint
from market_sim.market.auction import Party
from market_sim.market.contracts import Contract, Leg
from market_sim.market.offers import Bid, Offer
from market_sim.network.curves import FREE, Curve
from market_sim.network.network import Network

_ROUNDING_MW = 1e-6


def offer_fault(offer: object, truthful: Offer) -> str | None:
    """An offer may narrow what the generator can do, and ask any convex price for it."""
    if offer is truthful:
        return None
    if not isinstance(offer, Offer):
        return f"expected an Offer, got {type(offer).__name__}"
    if not offer.online:
        return None
    if not truthful.online:
        return "the generator is out of service"
    cost, p_min, p_max, q_min, q_max, reactive_cost, reactive_factor, _ = offer
    if not truthful.p_min_mw - _ROUNDING_MW <= p_min <= p_max <= truthful.p_max_mw + _ROUNDING_MW:
        return (
            f"it offers {p_min:g} to {p_max:g} MW, which is not a range within "
            f"{truthful.p_min_mw:g} to {truthful.p_max_mw:g} MW"
        )
    lowest, highest = truthful.q_min_mvar - _ROUNDING_MW, truthful.q_max_mvar + _ROUNDING_MW
    if not lowest <= q_min <= q_max <= highest:
        return (
            f"it offers {q_min:g} to {q_max:g} MVAr, which is not a range within "
            f"{truthful.q_min_mvar:g} to {truthful.q_max_mvar:g} MVAr"
        )
    if not 0 <= reactive_factor < math.inf:
        return f"its reactive_factor is {reactive_factor}"
    if reactive_cost is not FREE and (fault := _curve_fault(reactive_cost, q_min, q_max)):
        return f"its reactive cost {fault}"
    if fault := _curve_fault(cost, p_min, p_max):
        return f"its cost {fault}"
    if type(offer) is Offer:
        return None
    for name in ("startup_factor", "reserve_price"):
        if not 0 <= (value := getattr(offer, name)) < math.inf:
            return f"its {name} is {value}, but must be a finite number of 0 or more"
    if (second := offer.redispatch_cost) is not None and (
        fault := _curve_fault(second, p_min, p_max)
    ):
        return f"its redispatch cost {fault}"
    return None


def _curve_fault(curve: object, low: float, high: float) -> str | None:
    if not isinstance(curve, Curve):
        return f"must be a Curve, not {type(curve).__name__}"
    if not curve.is_finite():
        return "is not a finite number"
    if not curve.is_convex(low, high):
        return "is not convex: the price must not fall as output rises"
    return None


def bid_fault(bid: object) -> str | None:
    if not isinstance(bid, Bid):
        return f"expected a Bid, got {type(bid).__name__}"
    if not math.isfinite(bid.fixed_mw + bid.fixed_mvar + bid.responsive_mw + bid.mvar_per_mw):
        return "a quantity is not a finite number"
    if not bid.responsive_mw:
        return None
    if bid.responsive_mw < 0:
        return f"responsive_mw is {bid.responsive_mw:g}; it can't be negative"
    if not isinstance(bid.value, Curve) or not bid.value.is_finite():
        return "its value must be a Curve of finite numbers"
    if not bid.value.scaled(-1).is_convex(0.0, bid.responsive_mw):
        return "its price rises with quantity"
    return None


def contract_faults(
    contract: Contract, network: Network, parties: Mapping[str, Party]
) -> list[tuple[str, str]]:
    """(key within the contract, cause) for each fault."""
    faults = []
    for side, legs in (("sellers", contract.sellers), ("buyers", contract.buyers)):
        if not legs:
            faults.append((side, f"a contract needs {side}"))
        for number, leg in enumerate(legs):
            if cause := _leg_fault(leg, side == "sellers", network, parties):
                faults.append((f"{side}.{number}", cause))
    sold, bought = contract.mw, sum(leg.mw for leg in contract.buyers)
    if abs(sold - bought) > _ROUNDING_MW:
        faults.append(("", f"unbalanced: {sold:g} MW are sold and {bought:g} MW bought"))
    elif sold == 0 and any(leg.mvar for leg in (*contract.sellers, *contract.buyers)):
        faults.append(("", "reactive power is wheeled along with real power; mw is 0"))
    if contract.price is not None and not math.isfinite(contract.price):
        faults.append(("price", "the price is not a finite number"))
    if contract.kind == "difference":
        if contract.price is None:
            faults.append(("price", "a contract for difference needs its strike price"))
        if any(leg.agent is None or leg.mvar for leg in (*contract.sellers, *contract.buyers)):
            faults.append(("kind", "a contract for difference is between agents, in MW alone"))
    faults += [
        ("path", f"there is no bus {bus}") for bus in contract.path if network.find_bus(bus) is None
    ]
    return faults


def _leg_fault(leg: Leg, sells: bool, network: Network, parties: Mapping[str, Party]) -> str | None:
    if not (0 <= leg.mw < math.inf and math.isfinite(leg.mvar)):
        return "mw must be a number of 0 or more, and mvar a number"
    if leg.bus is not None and leg.agent is None:
        position = network.find_bus(leg.bus)
        if position is None:
            return f"there is no bus {leg.bus}.{nearest_hint(leg.bus, network.buses.id)}"
        return None if network.buses.in_service[position] else f"bus {leg.bus} is out of service"
    if leg.agent is None or leg.bus is not None:
        return "a leg names either a bus or an agent"
    party = parties.get(leg.agent)
    if party is not None and (party.generators if sells else party.buses):
        return None
    able = [name for name, p in parties.items() if (p.generators if sells else p.buses)]
    return (
        f"there is no {'GENCO' if sells else 'DISCO'} '{leg.agent}'.{nearest_hint(leg.agent, able)}"
    )
