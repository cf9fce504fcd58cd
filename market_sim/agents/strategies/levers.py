"""What a GENCO that learns can change in its offer."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

from pydantic import Field

from market_sim.agents.messages import GencoView
from market_sim.agents.strategies.base import GencoStrategy
from market_sim.arrays import Floats
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.market.store_offers import StoreOffer

Lever: TypeAlias = Literal[
    "markup",
    "withhold",
    "reactive-markup",
    "reactive-withhold",
    "quantity",
    "zonal-markup",
    "zonal-discount",
    "redispatch-markup",
    "start-markup",
    "no-load-markup",
    "reserve-price",
]
_MARKUP: Lever = "markup"

ON_ARRAYS: dict[Lever, Callable[[Offers, Floats], Offers]] = {
    "markup": Offers.marked_up,
    "withhold": Offers.withheld,
    "reactive-markup": Offers.with_reactive_markup,
    "reactive-withhold": Offers.with_reactive_withheld,
}
"""`at_level` for all plants at once, each at its own level. Level 0 changes nothing."""


def at_level(offer: Offer, lever: Lever, level: float) -> Offer:
    if lever == "quantity":
        offer = offer.withheld(1 - level)
        # A store that had to discharge could never charge, so the level only limits its power.
        return offer if isinstance(offer, StoreOffer) else offer._replace(p_min_mw=offer.p_max_mw)
    if lever.startswith(("zonal", "redispatch")):
        return offer if isinstance(offer, StoreOffer) else _in_one_stage(offer, lever, level)
    if lever in ("start-markup", "no-load-markup", "reserve-price"):
        return offer if isinstance(offer, StoreOffer) else _for_commitment(offer, lever, level)
    shares = (0.0, level) if lever.startswith("reactive") else (level, 0.0)
    return offer.withheld(*shares) if lever.endswith("withhold") else offer.marked_up(*shares)


def _for_commitment(offer: Offer, lever: Lever, level: float) -> Offer:
    if lever == "start-markup":
        return offer.with_startup_factor(offer.startup_factor * (1 + level))
    if lever == "reserve-price":
        return offer.with_reserve_price(level)
    no_load = offer.cost.cost(0.0)
    return offer.with_no_load_cost(no_load + level * abs(no_load))


def _in_one_stage(offer: Offer, lever: Lever, level: float) -> Offer:
    factor = 1 - level if lever == "zonal-discount" else 1 + level
    in_redispatch = offer.in_redispatch().cost
    if lever == "redispatch-markup":
        return offer.with_redispatch_cost(in_redispatch.scaled(factor))
    return offer.priced(offer.cost.scaled(factor)).with_redispatch_cost(in_redispatch)


class LevelStrategy(GencoStrategy):
    """Sets one lever to one level for all its generators."""

    # Not annotated, since that would make it a parameter.
    lever = _MARKUP

    @property
    def lever_on_arrays(self) -> Lever | None:
        """Its lever, if setting that on arrays gives the same as `offer`."""
        return self.lever if self.lever in ON_ARRAYS else None

    def choose_level(self, view: GencoView) -> float:
        """For this round. It must not go by the units' `truthful` offers, which may be left out."""
        raise NotImplementedError

    def offer(self, view: GencoView) -> Sequence[Offer]:
        return self.offers_at(view, self.choose_level(view))

    def offers_at(self, view: GencoView, level: float) -> Sequence[Offer]:
        return [at_level(unit.truthful, self.lever, level) for unit in view.units]


class LeverStrategy(LevelStrategy):
    """Chooses among evenly spaced levels of a lever."""

    lever: Lever = "markup"
    """A share on top of its real or reactive cost, or a share of that capacity held back.
    `quantity` is the share of its capacity that it produces at any price, as in Cournot's model.
    The `zonal` levers change only its offer to a zonal market, and `redispatch-markup` only its
    offer for that market's redispatch. With a day-ahead market, `start-markup` and
    `no-load-markup` raise only those costs, and `reserve-price` is what it asks for reserve, in
    $/MWh."""
    actions: int = Field(default=11, ge=2, le=1000)
    """Evenly spaced levels to choose from."""
    lowest: float = Field(default=0.0, ge=-1)
    """The first level. A markup below 0 asks less than cost."""
    highest: float = Field(default=1.0, gt=0)
    """The last level. A share of capacity goes up to 1."""

    def __post_init__(self) -> None:
        if not self.lever.endswith(("markup", "price")) and self.highest > 1:
            raise ValueError(f"highest is {self.highest:g}, but a share of capacity goes up to 1")
        if self.lowest < 0 and not self.lever.endswith("markup"):
            raise ValueError(f"lowest is {self.lowest:g}, but only a markup can be below 0")
        if self.lowest >= self.highest:
            raise ValueError(f"lowest ({self.lowest:g}) must be below highest ({self.highest:g})")

    def level_of(self, action: int) -> float:
        steps = self.actions - 1
        return (self.lowest * (steps - action) + self.highest * action) / steps

    @property
    def sets_quantity(self) -> bool:
        return self.lever == "quantity"


class RandomChoice(LeverStrategy):
    """Picks one of a learner's levels at random: the baseline that learning must beat."""

    def choose_level(self, view: GencoView) -> float:
        level = self.level_of(int(self.rng.integers(self.actions)))
        self.record(self.lever, level)
        return level
