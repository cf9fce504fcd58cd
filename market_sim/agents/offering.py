"""Asking the GENCOs for their offers, and the rules that every submitted offer passes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from market_sim.agents.genco import Genco
from market_sim.agents.messages import Bulletin, MarketInfo
from market_sim.agents.strategies.levers import ON_ARRAYS, Lever, at_level
from market_sim.arrays import Floats
from market_sim.market.conditions import Conditions
from market_sim.market.mitigation import under_markup_cap
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer, in_blocks, mean_price, repriced
from market_sim.market.rules import highest_bid
from market_sim.market.store_offers import admitted
from market_sim.network.network import Network


class SubmittedOffers(NamedTuple):
    """The fields of a `Submission` that follow from the offers."""

    asked: Offers
    offers: Offers
    carbon_per_mwh: Floats | None
    self_scheduled: frozenset[int]
    is_truthful: bool


class Offering:
    """The selling side of a trading floor."""

    def __init__(self, gencos: Sequence[Genco], network: Network, market: MarketInfo) -> None:
        self._gencos, self._markup_cap = gencos, market.policy.markup_cap
        self._highest_bid = highest_bid(market.value_of_lost_load)
        # Generators that nobody offers count as those of one more GENCO.
        self._genco_of = np.full(len(network.generators), len(gencos))
        for number, genco in enumerate(gencos):
            self._genco_of[list(genco.assets)] = number
        virtual = [unit for genco in gencos for unit in genco.virtual]
        self._has_no_genco = self._genco_of == len(gencos)
        self._is_not_real = self._has_no_genco | np.isin(np.arange(len(self._genco_of)), virtual)
        self._all_are_real = not self._is_not_real.any()
        self._two_sided = [*virtual, *(unit for genco in gencos for unit in genco.stores)]
        self._blocks = {unit: g.blocks for g in gencos if g.blocks for unit in g.generators}
        self._quantity_setters = frozenset(
            unit for genco in gencos if genco.strategy.sets_quantity for unit in genco.assets
        )

    def gather(self, conditions: Conditions, last: Bulletin | None) -> Offers:
        """Built-in strategies only name a level, and those of one lever then act together."""
        levels: defaultdict[Lever, list[float]] = defaultdict(
            lambda: [0.0] * (len(self._gencos) + 1)
        )
        own: dict[int, Offer] = {}
        for number, genco in enumerate(self._gencos):
            if lever := genco.lever_on_arrays:
                levels[lever][number] = genco.level(conditions, last)
            elif not genco.offers_at_cost:
                offers = genco.offer(genco.view(conditions, last))
                own.update(zip(genco.assets, offers, strict=True))
        asked = conditions.truthful.with_offers(own)
        if not self._all_are_real:
            asked = asked.switched_off(self._has_no_genco)
        for lever, by_genco in levels.items():
            asked = ON_ARRAYS[lever](asked, np.array(by_genco)[self._genco_of])
        return asked

    def true_offers(self, conditions: Conditions) -> Offers:
        """Without virtual assets, and those that have no agent to offer them."""
        truthful = conditions.truthful
        return truthful if self._all_are_real else truthful.switched_off(self._is_not_real)

    def at_level(
        self, asked: Offers, genco: Genco, lever: Lever, level: float, seen: Conditions
    ) -> Offers:
        """With one GENCO's offers at a level of a lever."""
        units = genco.units(seen)
        return asked.with_offers({u.number - 1: at_level(u.truthful, lever, level) for u in units})

    def submitted(
        self, asked: Offers, conditions: Conditions, bids_are_true: bool
    ) -> SubmittedOffers:
        truthful, offers = conditions.truthful, asked
        if self._two_sided:
            highest = self._highest_bid
            offers = asked.with_offers({g: admitted(asked[g], highest) for g in self._two_sided})
        # Before the blocks, whose mean prices lie above a rising cost at their start
        if (cap := self._markup_cap) is not None:
            pairs = zip(offers, truthful, strict=True)
            offers = Offers(repriced(offer, under_markup_cap, true, cap) for offer, true in pairs)
        carbon_per_mwh = self._carbon_in(offers, conditions)
        offers = offers.with_offers(_in_blocks(offers, self._blocks))
        self_scheduled = self._quantity_setters
        own, true = asked.arrays, truthful.arrays
        if own.p_min_mw is not true.p_min_mw:
            at_any_price = (own.p_min_mw == own.p_max_mw) & (own.p_min_mw > true.p_min_mw)
            self_scheduled = self_scheduled.union(
                np.flatnonzero(at_any_price & own.online).tolist()
            )
        is_truthful = bids_are_true and not self._quantity_setters
        is_truthful = is_truthful and asked == self.true_offers(conditions)
        return SubmittedOffers(asked, offers, carbon_per_mwh, self_scheduled, is_truthful)

    def _carbon_in(self, asked: Offers, conditions: Conditions) -> Floats | None:
        """Carbon and other charges in each offer, less subsidies. A markup scales them too."""
        truthful, is_charged = conditions.truthful, np.count_nonzero(conditions.output_charge)
        if not (conditions.carbon_price or conditions.unsubsidised or is_charged):
            return None
        carbon = conditions.charges_per_mwh
        for unit, before in conditions.unsubsidised.items():
            after = truthful[unit]
            carbon[unit] += mean_price(after) - mean_price(after.priced(before.cost))
        if not np.count_nonzero(carbon):
            return None
        if asked is not truthful:
            price = asked.arrays.cost.mean_price(asked.arrays.p_max_mw)
            true_price = truthful.arrays.cost.mean_price(asked.arrays.p_max_mw)
            scales = (true_price > 0) | ((true_price < 0) & (price < 0))
            carbon[scales] *= np.maximum(price[scales] / true_price[scales], 0.0)
        return carbon


def _in_blocks(offers: Offers, counts: Mapping[int, int]) -> dict[int, Offer]:
    return {unit: repriced(offers[unit], in_blocks, count) for unit, count in counts.items()}
