"""The independent system operator: it applies the market rules, clears and settles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from market_sim.agents.base import MarketAgent
from market_sim.arrays import Floats, State
from market_sim.clearing.engine import Clearer
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.market.outcome import Outcome
from market_sim.market.policy import Policy
from market_sim.market.reactive_support import ReactiveSupport, held_to_support
from market_sim.market.records import Rows
from market_sim.market.rules import MarketRules
from market_sim.settlement.contracts import settle_contracts
from market_sim.settlement.ledger import ISO, Ledger
from market_sim.settlement.pool import settle_pool
from market_sim.settlement.positions import Owners, Positions, positions_of
from market_sim.settlement.prices import SettlementPrices, settlement_prices


class Settlement(NamedTuple):
    positions: Positions
    prices: SettlementPrices
    contract_rows: Rows | None


class Iso(MarketAgent):
    role = "iso"

    def __init__(
        self,
        model: Any,
        rules: MarketRules,
        policy: Policy,
        support: Sequence[ReactiveSupport],
        owners: Owners,
        round_hours: float,
        seed: np.random.SeedSequence,
    ) -> None:
        super().__init__(model, "iso", ISO)
        self.rules = rules
        self.policy = policy
        self.clearer = Clearer(rules, seed)
        self._support = support if rules.is_ac else ()
        self._owners = owners
        self._round_hours = round_hours

    def admit(self, auction: Auction, *, capped: bool = True) -> Auction:
        """The auction as the market's rules allow it."""
        offers, contracts = auction.offers, auction.contracts
        if capped and (cap := self.policy.offer_cap) is not None:
            # A dispatchable load's curve is a bid, which the cap does not touch.
            offers = tuple(
                offer.priced(offer.cost.capped(cap, offer.p_min_mw, offer.p_max_mw))
                if offer.p_max_mw > 0
                else offer
                for offer in offers
            )
        if self._support:
            offers = held_to_support(offers, self._support)
        if self.rules.trading == "pool":
            contracts = ()
        elif self.rules.trading == "bilateral":
            contracts = _covering_all_load(auction)
        if offers is auction.offers and contracts is auction.contracts:
            return auction
        return replace(auction, offers=offers, contracts=contracts)

    def clear(self, auction: Auction) -> Outcome:
        return self.clearer.clear(auction)

    def settle(
        self,
        auction: Auction,
        outcome: Outcome,
        ledger: Ledger,
        prepaid_mw: tuple[Floats, Floats] | None = None,
    ) -> Settlement:
        """Book the pool's and the contracts' payments for a round that cleared."""
        hours = self._round_hours
        positions = positions_of(auction, outcome, self._owners, ledger.accounts)
        prices = settlement_prices(auction, outcome, positions, self.policy)
        settle_pool(ledger, positions, prices, outcome, hours, self._support, prepaid_mw)
        rows = None
        if auction.contracts or auction.differences:
            rows = settle_contracts(ledger, auction, outcome, positions, prices.by_bus, hours)
        return Settlement(positions, prices, rows)

    def state(self) -> State:
        return self.clearer.state()

    def restore(self, state: State) -> None:
        self.clearer.restore(state)


def sole_buyer(contract: Contract) -> str | None:
    """The DISCO that buys all of a contract, if one does."""
    return contract.buyers[0].agent if len(contract.buyers) == 1 else None


def _covering_all_load(auction: Auction) -> tuple[Contract, ...]:
    """Scale each DISCO's own contracts so that it buys nothing from the pool."""
    uncovered_mw = {
        name: float(auction.fixed_mw[list(party.buses)].sum())
        for name, party in auction.parties.items()
    }
    own_mw = dict.fromkeys(auction.parties, 0.0)
    for contract in auction.contracts:
        if buyer := sole_buyer(contract):
            own_mw[buyer] += contract.mw
            continue
        for leg in contract.buyers:
            if leg.agent:
                uncovered_mw[leg.agent] -= leg.mw
    scaled = (
        contract.scaled(max(uncovered_mw[buyer], 0.0) / own_mw[buyer])
        if (buyer := sole_buyer(contract))
        else contract
        for contract in auction.contracts
    )
    return tuple(contract for contract in scaled if contract.mw > 0)
