"""What a stage ahead of the last one has traded for one step."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.clearing.readout.outcome import blank_outcome
from market_sim.components.design import MarketDesign
from market_sim.errors import InputError
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.market.offers import OFFLINE
from market_sim.market.outcome import Outcome, TradingAreas
from market_sim.market.production_cost import OfferTable
from market_sim.settlement.stage_result import PoolItems, StageResult

_BALANCED_MW = 0.01


class Delivery(NamedTuple):
    """A stage's prices and whole positions for one step, on a network without flow losses.

    Attributes:
        price: By bus, $/MWh. NaN where there is no supply.
        p_mw: By generator, in the order of the table `generators`.
        online: By generator.
        load_mw: Demand served, by bus.
        responsive_mw: The part of that which was bid with a price.
        shed_mw: Fixed demand that is not served.
        dc_line_mw: By DC line.
        contracts: As they were submitted for the step.
        contract_share: By name: the share of each that is scheduled.
        areas: Where contracts flow, if the network has fallen into parts.

    Examples:
        >>> def with_floor(delivery):
        ...     return delivery._replace(price=delivery.price.clip(min=0))
    """

    price: Floats
    p_mw: Floats
    online: Bools
    load_mw: Floats
    responsive_mw: Floats
    shed_mw: Floats
    dc_line_mw: Floats
    contracts: tuple[Contract, ...]
    contract_share: Mapping[str, float]
    areas: TradingAreas | None

    @classmethod
    def of(cls, auction: Auction, outcome: Outcome) -> Self:
        names = [contract.name for contract in auction.contracts]
        return cls(
            outcome.price_p,
            outcome.p_mw,
            outcome.offers.online,
            outcome.load_mw,
            outcome.responsive_mw,
            outcome.shed_mw,
            outcome.dc_line_mw,
            auction.contracts,
            dict(zip(names, outcome.scheduled_share.tolist(), strict=True)),
            outcome.areas,
        )

    @classmethod
    def checked(cls, given: object, auction: Auction) -> "Delivery":
        """A copy of what a plug-in gave, which must balance and have a price for every trade."""
        if not isinstance(given, Delivery):
            raise InputError(f"expected a Delivery, got {type(given).__name__}")
        network, lines = auction.network, auction.network.dc_lines
        arrays: dict[str, Any] = {}
        for name in ("price", "p_mw", "load_mw", "responsive_mw", "shed_mw"):
            array = arrays[name] = np.array(getattr(given, name), float)
            count = len(network.generators if name == "p_mw" else network.buses)
            if array.shape != (count,):
                raise InputError(f"a delivery's {name} must have {count} values")
        price, p_mw, load_mw, *others = arrays.values()
        traded_mw = np.abs(load_mw) + np.bincount(network.generators.bus, abs(p_mw), len(price))
        prices = price[(traded_mw > 0) | ~np.isnan(price)]
        if not all(np.isfinite(own).all() for own in (prices, p_mw, load_mw, *others)):
            raise InputError("a delivery has a price or a position that is NaN or infinite")
        most_lost_mw = np.abs(network.buses.shunt_mw).sum() + lines.loss_mw.sum()
        most_lost_mw += lines.loss_factor.max(initial=0.0) * np.abs(given.dc_line_mw).sum()
        wheeled_out_mw = sum(
            sign * leg.mw * given.contract_share.get(contract.name, 0.0)
            for contract in auction.contracts
            for sign, legs in ((1, contract.buyers), (-1, contract.sellers))
            for leg in legs
            if leg.agent is None
        )
        if (
            abs(excess_mw := p_mw.sum() - load_mw.sum() - wheeled_out_mw)
            > most_lost_mw + _BALANCED_MW
        ):
            raise InputError(f"a delivery sells {excess_mw:,.6g} MW more than it buys")
        return cls(**given._asdict() | arrays)

    def for_round(self, first: Auction, auction: Auction) -> Self:
        """For a later round of its step, with the same MW of each contract as in the first."""
        scheduled_mw = {
            c.name: c.mw * self.contract_share.get(c.name, 0.0) for c in first.contracts
        }
        shares = {c.name: scheduled_mw.get(c.name, 0.0) / c.mw for c in auction.contracts}
        return self._replace(contract_share=shares)

    def result(self, stage: str, auction: Auction, market: MarketDesign) -> StageResult:
        """As settlement takes it, for one of its rounds."""
        auction = replace(market.trading_network.auction(auction), contracts=self.contracts)
        network, shares = auction.network, self.contract_share
        pairs = zip(auction.offers, self.online, strict=True)
        committed = [offer if is_on else OFFLINE for offer, is_on in pairs]
        offers = OfferTable(committed, network.generators, market.rules)
        outcome = replace(
            blank_outcome(auction, offers, "optimal", "highs", ""),
            price_p=self.price,
            loss=np.zeros(len(network.buses)),
            load_mw=self.load_mw,
            responsive_mw=self.responsive_mw,
            shed_mw=self.shed_mw,
            load_mvar=np.full(len(network.buses), np.nan),
            p_mw=self.p_mw,
            scheduled_share=np.array([shares.get(c.name, 0.0) for c in auction.contracts]),
            areas=self.areas,
        )
        # Borders between zones lose nothing, so settlement needs no flows over them.
        if market.trading_network.is_physical:
            outcome = replace(outcome, dc_line_mw=self.dc_line_mw)
        items = PoolItems(f"{stage}_sold", f"{stage}_bought")
        return StageResult(stage, items, auction, outcome, is_ahead=True)
