"""Holding reactive offers to `policy.markup_cap` and `policy.offer_cap`."""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.offer_rules import OfferRule, OfferView
from market_sim.designs.reactive.marginal_costs import reactive_costs
from market_sim.market.offers import Offer, mean_price
from market_sim.market.production_cost import OfferTable, follows_formula, has_own_reactive_curve
from market_sim.network.curves import Curve

# Offers are compared with true costs at this many outputs on either side of zero.
_SAMPLES = 4
# A curve that the offer cap cuts on its absorbing side is redrawn in this many blocks.
_BLOCKS = 32
# How far a range without a limit is looked at
_REACH_MVAR = 1e4
_ROUNDING_PRICE = 1e-5


class ReactiveCaps(OfferRule):
    """The ISO has already capped real offers, and so the costs that a model derives from them.

    What is left is a unit's own reactive curve, its `reactive_factor`, and the real curve of a
    unit without real output. Neither cap takes an offer below its true cost.
    """

    name = "reactive_caps"
    links_rounds = False

    def admit(self, offers: Sequence[Offer], view: OfferView) -> Sequence[Offer]:
        market, rows, truthful = self.market, self.market.terms.units, view.units.truthful
        generators = market.network.generators
        has_curve = has_own_reactive_curve(market.rules.reactive_cost, generators)[rows]
        is_load, held, derived = generators.is_load[rows], list(offers), []
        for unit, (offer, true) in enumerate(zip(offers, truthful, strict=True)):
            if is_load[unit] or not (offer.online and (offer.q_min_mvar or offer.q_max_mvar)):
                continue
            if has_curve[unit]:
                held[unit] = self._with_capped_curve(offer, true)
            elif offer.reactive_factor > 1 or (offer.p_max_mw <= 0 and offer.cost != true.cost):
                derived.append(unit)
        if derived:
            allowed = self._allowed_factors(offers, view)
            for unit in derived:
                if allowed[unit] < offers[unit].reactive_factor:
                    held[unit] = offers[unit]._replace(reactive_factor=float(allowed[unit]))
        return held

    def _with_capped_curve(self, offer: Offer, truthful: Offer) -> Offer:
        """A curve that passes the markup cap anywhere gives way to the true one at that markup."""
        if (offer.reactive_cost, offer.reactive_factor) == (truthful.reactive_cost, 1):
            return offer
        policy, true = self.market.policy, truthful.reactive_cost
        curve = asked = offer.reactive_cost.scaled(offer.reactive_factor)
        low, high = np.clip([offer.q_min_mvar, offer.q_max_mvar], -_REACH_MVAR, _REACH_MVAR)
        if policy.markup_cap is not None:
            limit = true.scaled(1 + policy.markup_cap)
            if _is_dearer_anywhere(curve, limit, low, high):
                curve = limit
        if policy.offer_cap is not None:
            highest = max(policy.offer_cap, true.marginal(high))
            curve = _within(curve, min(-policy.offer_cap, true.marginal(low)), highest, low, high)
        return offer if curve == asked else offer._replace(reactive_cost=curve, reactive_factor=1.0)

    def _allowed_factors(self, offers: Sequence[Offer], view: OfferView) -> Floats:
        """By unit: the largest `reactive_factor` that keeps a derived cost within both caps."""
        policy, truthful = self.market.policy, view.units.truthful
        charges = view.with_offers(offers).carbon_per_mwh
        charges = np.zeros(len(offers)) if charges is None else charges[self.market.terms.units]
        # A markup has raised the charges on real output with the rest of the offer.
        markups = np.array(list(map(_price_ratio, offers, truthful)))
        plain = [offer.in_redispatch()._replace(reactive_factor=1.0) for offer in offers]
        asked, true = self._prices(plain, charges), self._prices(truthful, charges / markups)
        limit = np.full(true.shape, np.inf)
        if policy.markup_cap is not None:
            limit = (1 + policy.markup_cap) * true
        if policy.offer_cap is not None:
            limit = np.minimum(limit, np.maximum(policy.offer_cap, true))
        factors = np.divide(
            limit, asked, np.full(true.shape, np.inf), where=asked > _ROUNDING_PRICE
        )
        is_already_capped = [offer.p_max_mw > 0 for offer in offers]
        allowed: Floats = np.maximum(factors.min(axis=0), is_already_capped)
        return allowed

    def _prices(self, offers: Sequence[Offer], charges: Floats) -> Floats:
        """By sample and unit: what one more MVAr away from zero adds to the reactive cost."""
        market, rows = self.market, self.market.terms.units
        generators, model = market.network.generators.take(rows), market.rules.reactive_cost
        table = OfferTable(offers, generators, market.rules, charges)
        reach = np.where(
            follows_formula(model, generators), model.q_limit_mvar(model.size(generators)), np.inf
        ).clip(max=_REACH_MVAR)
        ends = np.clip([generators.q_min_mvar, generators.q_max_mvar], -reach, reach)
        samples = [end * (k + 1) / _SAMPLES for end in ends for k in range(_SAMPLES)]
        p_mw = np.zeros(len(rows))
        return np.array([np.sign(q) * reactive_costs(table, p_mw, q).marginal for q in samples])


def _price_ratio(offer: Offer, truthful: Offer) -> float:
    asked, true = mean_price(offer), mean_price(offer.priced(truthful.cost))
    return asked / true if asked * true > 0 else 1.0


def _is_dearer_anywhere(curve: Curve, limit: Curve, low: float, high: float) -> bool:
    """Whether it asks more to be online, or for any step away from no MVAr."""
    kinks = [at for at, _ in (*curve.kinks, *limit.kinks) if low < at < high]
    edges = np.unique([*np.linspace(low, high, _BLOCKS + 1), *kinks, np.clip(0, low, high)])
    excess = np.array([curve.cost(edge) - limit.cost(edge) for edge in edges])
    outward = np.diff(excess) * np.sign(edges[:-1] + edges[1:])
    return bool(max(excess[np.abs(edges).argmin()], outward.max(initial=0)) > _ROUNDING_PRICE)


def _within(curve: Curve, lowest: float, highest: float, low: float, high: float) -> Curve:
    """The curve with its marginal prices clipped. Absorbing MVAr has a negative price."""
    if curve.marginal(low) >= lowest or high <= low:
        return curve.capped(highest, low, high)
    kinks = [at for at, _ in curve.kinks if low < at < high]
    edges = np.unique(np.round([*np.linspace(low, high, _BLOCKS + 1), *kinks], 6))
    widths = np.diff(edges)
    prices = np.clip(np.diff([curve.cost(edge) for edge in edges]) / widths, lowest, highest)
    costs = np.concatenate([[0.0], np.cumsum(prices * widths)])
    clipped = Curve.from_points(list(zip(edges.tolist(), costs.tolist(), strict=True)))
    return clipped._replace(constant=clipped.constant + curve.cost(0.0) - clipped.cost(0.0))
