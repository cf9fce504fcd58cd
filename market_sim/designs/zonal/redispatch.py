"""The last stage after a zonal market: the ISO fits the market's result to the real network."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from market_sim.arrays import Floats
from market_sim.clearing.readout.outcome import blank_outcome
from market_sim.components.stage import Gate
from market_sim.designs.real_time.design import RealTimeStage
from market_sim.designs.zonal.payments import redispatch_between
from market_sim.market.auction import Auction
from market_sim.market.curve_table import CurveTable
from market_sim.market.earlier_stage import EarlierStage
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer, mean_price
from market_sim.market.outcome import Outcome
from market_sim.network.curves import FREE, Curve
from market_sim.settlement.stage_result import PoolItems, StageResult

_ITEMS = PoolItems("redispatch_sold", "redispatch_bought")
_STEP_MW = 1e-3
_ROUNDING_PRICE = 1e-6
# Of the true differences between the units that count at the zonal price, this share is left,
# so that the cheapest of them is still moved first.
_MERIT_ORDER_SHARE = 0.01


class RedispatchStage(RealTimeStage):
    basis: Literal["cost", "offer"]

    replaces = "real_time"

    def result(self, gate: Gate) -> StageResult:
        market, offered = gate.earlier[-1].outcome, gate.auctions.actual(gate.round)
        if market.status == "failed":
            note = f"the zonal market failed: {market.note}"
            outcome = blank_outcome(offered, market.offers, "failed", market.solved_by, note)
            return StageResult(self.name, _ITEMS, offered, outcome)

        def redispatch(auction: Auction) -> Outcome:
            return self._dispatch(self._after_market(auction, market), offered)

        outcome, switching_cost = gate.within_limits(offered, redispatch)
        if (unserved_mw := market.shed_mw.sum() - outcome.shed_mw.sum()) > _STEP_MW:
            note = f"redispatch serves {unserved_mw:.6g} MW of load that the zonal market could not"
            outcome = outcome.noting(note)
        return StageResult(
            self.name, _ITEMS, offered, outcome, switching_cost, self.basis, redispatch_between
        )

    def _after_market(self, auction: Auction, market: Outcome) -> Auction:
        """The quantities that were offered, at the prices that hold in redispatch."""
        assert auction.audit is not None
        truthful = auction.audit.truthful
        opportunity_costs = dict(auction.earlier.opportunity_costs) if auction.earlier else {}
        if self.basis == "cost":
            offers = Offers(map(_at_cost, auction.offers, truthful))
            opportunity_costs = _without_arbitrage(auction, offers, market, opportunity_costs)
        else:
            offers = Offers(offer.in_redispatch() for offer in auction.offers)
        shares = zip(auction.contracts, market.scheduled_share.tolist(), strict=True)
        earlier = EarlierStage(
            price=market.price_p,
            p_mw=market.p_mw,
            spilled_mw=market.set_point_mw - market.p_mw,
            fixed_mw=market.load_mw - market.responsive_mw,
            responsive_mw=market.responsive_mw,
            is_relieved=bool(market.shed_mw.any() or market.surplus_mw),
            contract_share={contract.name: share for contract, share in shares if share < 1},
            opportunity_costs=opportunity_costs,
            flow_prices={},
            ramp_limited=auction.earlier.ramp_limited if auction.earlier else frozenset(),
        )
        carbon_per_mwh = self._carbon_in(offers, auction)
        reserves = auction.reserves
        if reserves and market.reserve:
            reserves = reserves._replace(scheduled=market.reserve)
        return replace(
            auction,
            offers=offers,
            earlier=earlier,
            reserves=reserves,
            carbon_per_mwh=carbon_per_mwh,
        )

    def _carbon_in(self, offers: Sequence[Offer], auction: Auction) -> Floats | None:
        """Where an offer has another price now, its carbon has too."""
        if auction.carbon_per_mwh is None or auction.audit is None:
            return None
        emissions = self.market.network.generators.emissions_t_per_mwh
        true_carbon = self.market.terms.policy.carbon_price * emissions
        carbon = auction.carbon_per_mwh.copy()
        for unit, offer in enumerate(offers):
            true_price = mean_price(offer.priced(auction.audit.truthful[unit].cost))
            if offer.cost != auction.offers[unit].cost and true_price > 0:
                carbon[unit] = true_carbon[unit] * max(mean_price(offer) / true_price, 0.0)
        return carbon


def _at_cost(offer: Offer, truthful: Offer) -> Offer:
    if not offer.online:
        return offer
    return offer._replace(
        cost=truthful.cost,
        reactive_cost=truthful.reactive_cost,
        reactive_factor=truthful.reactive_factor,
    )


def _without_arbitrage(
    auction: Auction,
    at_cost: Sequence[Offer],
    market: Outcome,
    opportunity_costs: Mapping[int, Curve],
) -> dict[int, Curve]:
    """The opportunity costs, raised so that the ISO moves units only for the network's sake.

    Knowing true costs, it could otherwise undo every markup with no congestion at all. So a unit
    that its offer kept out of the market is no cheaper to raise than the zonal price, and one
    that its offer pushed in saves no more than that price. True offers add nothing.
    """
    held = [opportunity_costs.get(unit, FREE) for unit in range(len(at_cost))]
    if all(true.cost == offer.cost for true, offer in zip(at_cost, auction.offers, strict=True)):
        return dict(opportunity_costs)
    p_mw, price = market.p_mw, market.price_p[auction.network.generators.bus]

    def marginal(offers: Sequence[Offer], mw: Floats) -> Floats:
        return CurveTable([offer.cost for offer in offers]).marginal(mw) + later.marginal(mw)

    later = CurveTable(held)
    up_mw, down_mw = p_mw + _STEP_MW, p_mw - _STEP_MW
    too_cheap = np.minimum(marginal(auction.offers, up_mw), price) - marginal(at_cost, up_mw)
    too_dear = marginal(at_cost, down_mw) - np.maximum(marginal(auction.offers, down_mw), price)
    can_rise = up_mw < [offer.p_max_mw for offer in at_cost]
    can_fall = down_mw > [offer.p_min_mw for offer in at_cost]
    above = _in_merit_order(np.where(can_rise & (too_cheap > _ROUNDING_PRICE), too_cheap, 0.0))
    below = _in_merit_order(np.where(can_fall & (too_dear > _ROUNDING_PRICE), too_dear, 0.0))
    return {
        unit: curve._replace(
            linear=curve.linear - float(below[unit]),
            kinks=(*curve.kinks, (float(p_mw[unit]), float(below[unit] + above[unit]))),
        )
        for unit, curve in enumerate(held)
    }


def _in_merit_order(gaps: Floats) -> Floats:
    in_order: Floats = gaps + _MERIT_ORDER_SHARE * (gaps.max(initial=0.0) - gaps)
    return in_order
