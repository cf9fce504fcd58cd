"""What rules are shown. Arrays cover the units and loads that have an owner."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from market_sim.arrays import Floats, Objects
from market_sim.components.design import MarketDesign
from market_sim.market.auction import Auction
from market_sim.market.conditions import Conditions
from market_sim.market.offers import Offer
from market_sim.market.outcome import Outcome
from market_sim.settlement.ledger import Ledger
from market_sim.settlement.round import RoundSettlement, Settled
from market_sim.settlement.stage_result import StageResult
from market_sim.settlement.trades import generator_payments
from market_sim.stacks import PerRound


class OfferedUnits:
    """Generators, stores and other assets, before a clearing."""

    def __init__(self, market: MarketDesign, auction: Auction) -> None:
        self._market, self._auction, self._rows = market, auction, market.terms.units

    def __len__(self) -> int:
        return len(self._rows)

    def _of(self, by_generator: Any) -> Any:
        return by_generator[self._rows]

    @property
    def number(self) -> Any:
        """Counted from 1, as in the scenario."""
        return self._rows + 1

    @property
    def name(self) -> Any:
        return self._of(self._market.network.generators.name)

    @property
    def owner(self) -> Any:
        terms = self._market.terms
        return self._of(terms.accounts.names[terms.owners.of_generator])

    @property
    def bus(self) -> Any:
        network = self._market.network
        return self._of(network.buses.id[network.generators.bus])

    @property
    def zone(self) -> Any:
        network = self._market.network
        return self._of(network.buses.zone[network.generators.bus])

    @property
    def kind(self) -> Any:
        """`plant`, `load`, `store` or `virtual`."""
        return self._of(self._market.terms.kinds)

    @property
    def fuel(self) -> Any:
        return self._of(self._market.network.generators.fuel)

    @cached_property
    def truthful(self) -> Sequence[Offer]:
        """What each could offer, at true cost."""
        assert self._auction.audit is not None
        return tuple(self._auction.audit.truthful[row] for row in self._rows)

    @property
    def available_mw(self) -> Floats:
        assert self._auction.audit is not None
        return self._auction.audit.truthful.arrays.p_max_mw[self._rows]


class Units(OfferedUnits):
    """The same after a round."""

    def __init__(self, view: "RoundView") -> None:
        super().__init__(view.market, view.results[-1].auction)
        self._view = view

    @property
    def offered_mw(self) -> Any:
        return self._of(self._auction.offers.arrays.p_max_mw)

    @property
    def p_mw(self) -> Any:
        """Real output."""
        return self._of(self._view.outcome.p_mw)

    @property
    def online(self) -> Any:
        return self._of(self._view.outcome.offers.online)

    @property
    def price(self) -> Any:
        """At its bus in the first stage, as settled. NaN where the bus had no supply."""
        return self._of(self._view.first_price[self._market.network.generators.bus])

    @property
    def energy_revenue(self) -> Any:
        """From all stages, in $ for the round, as if none of its output were under contract."""
        return self._of(self._view.energy_revenue)


class Loads:
    """The buses that have a DISCO, after a round."""

    def __init__(self, view: "RoundView") -> None:
        terms, rows = view.market.terms, view.market.terms.loads
        self.owner: Objects = terms.accounts.names[terms.owners.of_load[rows]]
        self.bus: Objects = view.market.network.buses.id[rows]
        self.zone: Objects = view.market.network.buses.zone[rows]
        self.p_mw: Floats = view.outcome.load_mw[rows]
        self.shed_mw: Floats = view.outcome.shed_mw[rows]
        self.price: Floats = view.first_price[rows]


class RoundView:
    """A round that has been played, as a payment rule sees it.

    Attributes:
        round: From 0.
        hour: The hour of the day at its start.
        hours: Its length.
        conditions: Its network, load and true offers, as the real market showed them.
        units: Arrays by unit: `number`, `name`, `owner`, `bus`, `zone`, `kind`, `fuel`,
            `available_mw`, `offered_mw`, `p_mw`, `online`, `price` and `energy_revenue`.
        loads: Arrays by load: `owner`, `bus`, `zone`, `p_mw`, `shed_mw` and `price`.
        results: Each stage's result, in order: its `stage`, its `auction` and its `outcome`.
        outcome: The last stage's, with arrays by bus, generator and branch.
        settlement: The stages' positions and prices. `None` if the round failed.
        ledger: In `close`, the round's payments so far.
        settled: In `close`, the prices paid and the network's revenue.
        is_recorded: False if only the round's profits are wanted, so that rows can be skipped.

    Examples:
        >>> def payments(self, view):
        ...     amount = 5.0 * view.hours * view.units.p_mw * (view.units.fuel == "wind")
        ...     yield market_sim.Payment("premium", "government", view.units.owner, amount)
    """

    def __init__(
        self,
        market: MarketDesign,
        each_conditions: Sequence[Conditions],
        results: Sequence[StageResult],
        settlement: RoundSettlement | None,
        is_recorded: bool,
    ) -> None:
        """Only a component that `closes_stacks` is shown more than one round at a time."""
        self.each_conditions, conditions = each_conditions, each_conditions[0]
        self.is_recorded = is_recorded
        self.market, self.conditions, self.hours = market, conditions, market.round_hours
        self.round, self.hour = conditions.round, conditions.hour
        self.results, self.settlement = results, settlement
        self.outcome: Outcome = results[-1].outcome
        self.ledger = Ledger(market.terms.accounts, self.outcome.p_mw.shape[:-1])
        self.settled: Settled | None = None
        self.opportunity_cost: Floats = np.zeros(self.outcome.p_mw.shape)
        """By generator: what the round took from what it can earn later. Learners allow for it."""
        self.wheeled_worth: dict[int, PerRound] = {}
        """By a contract's account: power wheeled out less power wheeled in, at its price."""

    @cached_property
    def units(self) -> Units:
        return Units(self)

    @cached_property
    def loads(self) -> Loads:
        return Loads(self)

    @property
    def first_price(self) -> Floats:
        """By bus: the settled price of the first stage, where nearly all is traded."""
        if self.settlement is None:
            return np.full(len(self.market.network.buses), np.nan)
        return self.settlement.trades[0].prices.by_bus

    @cached_property
    def energy_revenue(self) -> Floats:
        """By generator: its sales less its purchases, at each stage's price."""
        if self.settlement is None:
            return np.full(len(self.market.network.generators), np.nan)
        trades = self.settlement.trades
        positions_mw = [trade.result.outcome.p_mw for trade in trades]
        payments = generator_payments(trades, positions_mw, self.market.terms.is_plant)
        if self.settlement.redispatch:
            payments.append(self.settlement.redispatch.unit_premiums)
        return self.hours * sum(payments[1:], payments[0])
