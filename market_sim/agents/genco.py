"""The generating company."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from market_sim.agents.base import Trader
from market_sim.agents.messages import Bulletin, GencoView, StoreUnit, Unit
from market_sim.agents.specs import GencoDefaults
from market_sim.agents.strategies import BUILT_IN
from market_sim.agents.strategies.base import GencoStrategy
from market_sim.agents.strategies.levers import LevelStrategy, Lever
from market_sim.agents.strategies.policy import capacity_and_cost
from market_sim.market.conditions import Conditions
from market_sim.market.offers import OFFLINE, Offer, truthful_offers
from market_sim.market.store_offers import StoreOffer, store_offer_fault
from market_sim.market.validation import offer_fault
from market_sim.network.network import Network

_HIGHEST_LEVEL = 1e100
_SET_A_LEVEL = {
    kind for kind in BUILT_IN[GencoStrategy].values() if issubclass(kind, LevelStrategy)
}


class Genco(Trader):
    role = "genco"

    def __init__(
        self,
        model: Any,
        name: str,
        account: int,
        generators: tuple[int, ...],
        network: Network,
        spec: GencoDefaults,
        new_strategy: Callable[[], GencoStrategy],
        stores: tuple[int, ...] = (),
    ) -> None:
        super().__init__(model, name, account, generators + stores, network, new_strategy, spec)
        self.generators = generators
        self.stores = stores
        self._buses = {g: network.buses.id[network.generators.bus[g]] for g in self.assets}
        self._places = tuple(Unit(g + 1, self._buses[g], OFFLINE) for g in generators)
        self.blocks = spec.blocks
        self._units: tuple[Unit | StoreUnit, ...] = ()
        self.virtual: tuple[int, ...] = ()
        """Those of its generators that trade only ahead of real time."""
        self.offers_again = type(self.strategy).offer_again is not GencoStrategy.offer_again
        self._units_from: Sequence[Offer] | None = None

    @property
    def p_mw(self) -> float:
        output_mw = self.model.output_mw
        return math.nan if output_mw is None else float(output_mw[list(self.assets)].sum())

    @property
    def offers_at_cost(self) -> bool:
        """Whether its offers are sure to be the true ones, so that it need not be asked."""
        is_default = getattr(self.strategy.offer, "__func__", None) is GencoStrategy.offer
        return is_default and not self.virtual

    @property
    def lever_on_arrays(self) -> Lever | None:
        """Set where a built-in strategy's level says all about its offers."""
        strategy = self.strategy
        if type(strategy) not in _SET_A_LEVEL or self.stores or self.virtual:
            return None
        lever: Lever | None = None if "offer" in vars(strategy) else strategy.lever_on_arrays
        return lever

    def level(self, conditions: Conditions, last: Bulletin | None) -> float:
        """Of `lever_on_arrays`. The strategy is not shown its units' offers."""
        view = GencoView(conditions.round, conditions.hour, self._places, last)
        level: float = self.ask(conditions.round, "choose_level", view)
        if level > _HIGHEST_LEVEL:
            cause = f"a {self.strategy.lever} of {level:g} gives prices too large to work with"
            raise self.refusal(conditions.round, cause)
        return level

    def nominal(self) -> tuple[float, float]:
        offers = truthful_offers(self._network)
        return capacity_and_cost([offers[generator] for generator in self.assets])

    def view(self, conditions: Conditions, last: Bulletin | None) -> GencoView:
        units, stage = self.units(conditions), self.strategy.market.first_stage
        return GencoView(
            conditions.round, conditions.hour, units, last, stage, conditions.total_load_mw
        )

    def units(self, conditions: Conditions) -> tuple[Unit | StoreUnit, ...]:
        truthful, buses = conditions.truthful, self._buses
        if truthful is self._units_from and not self.stores:
            return self._units
        units: list[Unit | StoreUnit] = [
            Unit(g + 1, buses[g], StoreOffer(*truthful[g]) if g in self.virtual else truthful[g])
            for g in self.generators
        ]
        for g in self.stores:
            units.append(
                StoreUnit(g + 1, buses[g], StoreOffer(*truthful[g]), conditions.stored_mwh[g])
            )
        self._units, self._units_from = tuple(units), truthful
        return self._units

    def offer(self, view: GencoView, method: str = "offer") -> Sequence[Offer]:
        """One offer for each of its units, checked against the market rules. None if it passes."""
        round = view.round
        if (offers := self.ask_for_each_asset(round, method, view)) is None:
            return []
        for unit, offer in zip(view.units, offers, strict=True):
            try:
                fault = offer_fault(offer, unit.truthful)
                if isinstance(unit.truthful, StoreOffer):
                    fault = fault or store_offer_fault(offer)
            except (TypeError, ValueError):
                fault = "its limits and prices must be numbers"
            if fault:
                raise self.refusal(
                    round, f"the offer for generator {unit.number} is invalid: {fault}"
                )
        return list(offers)


class StoreTrader(Genco):
    """A store that trades for itself."""

    role = "storage"


class DispatchableLoad(Genco):
    """A load that the network file writes as a generator with negative output."""

    role = "disco"

    @property
    def p_mw(self) -> float:
        return -super().p_mw
