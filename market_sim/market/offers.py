"""What GENCOs and DISCOs send to the ISO."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from market_sim.network.curves import FREE, Curve
from market_sim.network.network import Network


class Offer(NamedTuple):
    """One generator's offer for one round. A strategy usually changes a unit's `truthful` one.

    Attributes:
        cost: What it asks for each output, $/h.
        p_min_mw: The lowest real output.
        p_max_mw: The highest real output.
        q_min_mvar: The lowest reactive output.
        q_max_mvar: The highest reactive output.
        reactive_cost: Used under the `offer` reactive cost model. The other models derive it
            from `cost`.
        reactive_factor: Multiplies the reactive cost, whichever model gives it.
        online: Whether the generator takes part.

    Examples:
        >>> truthful = market_sim.Offer(market_sim.Curve(linear=20.0), 0, 100, -30, 30)
        >>> offer = truthful.marked_up(0.1).withheld(0.25)
        >>> offer.cost.marginal(50), offer.p_max_mw
        (22.0, 75.0)
    """

    cost: Curve
    p_min_mw: float
    p_max_mw: float
    q_min_mvar: float
    q_max_mvar: float
    reactive_cost: Curve = FREE
    reactive_factor: float = 1.0
    online: bool = True

    def marked_up(self, markup: float, reactive_markup: float = 0.0) -> "Offer":
        """Prices raised by a share: 0.1 asks 10% more."""
        return Offer(
            self.cost.scaled(1 + markup),
            self.p_min_mw,
            self.p_max_mw,
            self.q_min_mvar,
            self.q_max_mvar,
            self.reactive_cost,
            self.reactive_factor * (1 + reactive_markup),
            self.online,
        )

    def withheld(self, share: float, reactive_share: float = 0.0) -> "Offer":
        """A share of real or reactive capacity held back, never below the minimum output."""
        check_withheld_shares(share, reactive_share)
        p_kept = self.p_max_mw * (1 - share) if share < 1 else 0.0
        p_max = min(self.p_max_mw, max(self.p_min_mw, p_kept))
        q_kept = self.q_max_mvar * (1 - reactive_share) if reactive_share < 1 else 0.0
        q_max = min(self.q_max_mvar, max(self.q_min_mvar, q_kept))
        return self._replace(p_max_mw=p_max, q_max_mvar=q_max)

    def priced(self, cost: Curve) -> "Offer":
        """The same quantities on another cost curve."""
        return self._replace(cost=cost)

    def with_no_load_cost(self, cost: float) -> "Offer":
        """The same prices for each MW, and this cost per hour for being on."""
        constant = self.cost.constant + (cost - self.cost.cost(0.0))
        return self.priced(self.cost._replace(constant=constant))

    def with_startup_factor(self, factor: float) -> "Offer":
        """It asks this multiple of its true cost for a start in a day-ahead market."""
        return _extended(self, startup_factor=factor)

    def with_reserve_price(self, price: float) -> "Offer":
        """It asks this for each MW of reserve that it holds for an hour, in $/MWh."""
        return _extended(self, reserve_price=price)

    def with_redispatch_cost(self, cost: Curve) -> "Offer":
        """The same offer to a zonal market, with another cost curve for its redispatch."""
        return _extended(self, redispatch_cost=None if cost == self.cost else cost)

    def in_redispatch(self) -> "Offer":
        """As it stands where a zonal market is redispatched on offers."""
        if self.redispatch_cost is None:
            return self
        return _extended(self.priced(self.redispatch_cost), redispatch_cost=None)

    def for_share(self, share: float) -> "Offer":
        """The offer of a share of the unit: the same prices, for that share of each quantity."""
        if share == 1:
            return self
        if not (share and self.online):
            return OFFLINE
        part = self._replace(
            cost=self.cost.stretched(share),
            p_min_mw=share * self.p_min_mw,
            p_max_mw=share * self.p_max_mw,
            q_min_mvar=share * self.q_min_mvar,
            q_max_mvar=share * self.q_max_mvar,
            reactive_cost=self.reactive_cost.stretched(share),
        )
        second = self.redispatch_cost
        return part if second is None else part.with_redispatch_cost(second.stretched(share))

    @property
    def startup_factor(self) -> float:
        """Multiplies the true cost of a start."""
        return 1.0

    @property
    def reserve_price(self) -> float:
        """What it asks for reserve, $/MWh."""
        return 0.0

    @property
    def redispatch_cost(self) -> Curve | None:
        """None if `cost` also holds in a zonal market's redispatch."""
        return None


def check_withheld_shares(share: float, reactive_share: float) -> None:
    """Refuse NaN, which `min` and `max` would turn into a valid but arbitrary quantity."""
    if math.isnan(share) or math.isnan(reactive_share):
        raise ValueError("the share to be withheld is not a number (NaN)")


_PLAIN_TERMS = {"startup_factor": 1.0, "reserve_price": 0.0, "redispatch_cost": None}


class ExtendedOffer(Offer):
    """An offer with further terms. They are no fields, because strategies unpack the eight."""

    startup_factor: float = 1.0
    reserve_price: float = 0.0
    redispatch_cost: Curve | None = None

    def __new__(cls, *fields: Any, **named: Any) -> Self:
        terms = {name: named.pop(name, plain) for name, plain in _PLAIN_TERMS.items()}
        offer = super().__new__(cls, *fields, **named)
        vars(offer).update(terms)
        return offer

    def __getnewargs_ex__(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), self._asdict()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ExtendedOffer) and self._asdict() == other._asdict()

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(tuple(self._asdict().values()))

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)

    def marked_up(self, markup: float, reactive_markup: float = 0.0) -> Offer:
        offer = ExtendedOffer(*super().marked_up(markup, reactive_markup), **vars(self))
        second = self.redispatch_cost
        return offer if second is None else offer.with_redispatch_cost(second.scaled(1 + markup))


def _extended(offer: Offer, **changes: Any) -> Offer:
    """With no further term left it is a plain offer again, and can equal the truthful one."""
    terms = {name: getattr(offer, name) for name in _PLAIN_TERMS} | changes
    return Offer(*offer) if terms == _PLAIN_TERMS else ExtendedOffer(*offer, **terms)


def repriced(offer: Offer, rule: Callable[..., Offer], *arguments: object) -> Offer:
    """`rule(offer, *arguments)`, which holds for the offer's prices in redispatch too."""
    ruled = rule(offer, *arguments)
    if offer.redispatch_cost is None:
        return ruled
    return ruled.with_redispatch_cost(rule(offer.in_redispatch(), *arguments).cost)


def in_blocks(offer: Offer, count: int) -> Offer:
    return offer.priced(offer.cost.as_blocks(offer.p_min_mw, offer.p_max_mw, count))


OFFLINE = Offer(FREE, 0.0, 0.0, 0.0, 0.0, online=False)


def mean_price(offer: Offer) -> float:
    """Per MWh, from no output up to all that is offered."""
    mw = offer.p_max_mw if 0 < offer.p_max_mw < math.inf else 1.0
    return (offer.cost.cost(mw) - offer.cost.cost(0.0)) / mw


class Bid(NamedTuple):
    """The demand at one bus for one round: a fixed part, and a part that responds to price.

    Attributes:
        fixed_mw: Real power that is taken at any price up to the value of lost load.
        fixed_mvar: The reactive power that goes with it.
        responsive_mw: The most that is taken on top of the fixed part.
        value: What the responsive MW are worth per hour. Its marginal value must not rise.
        mvar_per_mw: Reactive power that comes with each responsive MW.

    Examples:
        80 MW, and 20 more while the price is under 45 $/MWh:

        >>> bid = market_sim.Bid(80, 0, responsive_mw=20, value=market_sim.Curve(linear=45))
    """

    fixed_mw: float
    fixed_mvar: float
    responsive_mw: float = 0.0
    value: Curve = FREE
    mvar_per_mw: float = 0.0

    def stretched(self, ratio: float) -> "Bid":
        """The same prices for `ratio` times the quantities."""
        if ratio == 1:
            return self
        return self._replace(
            fixed_mw=ratio * self.fixed_mw,
            fixed_mvar=ratio * self.fixed_mvar,
            responsive_mw=ratio * self.responsive_mw,
            value=self.value.stretched(ratio),
        )


def truthful_offers(network: Network) -> tuple[Offer, ...]:
    """Every generator's whole range at the network's own costs."""
    g = network.generators
    limits = zip(
        *(a.tolist() for a in (g.p_min_mw, g.p_max_mw, g.q_min_mvar, g.q_max_mvar)), strict=True
    )
    return tuple(
        Offer(cost or FREE, p_min, p_max, q_min, q_max, reactive or FREE) if live else OFFLINE
        for live, cost, reactive, (p_min, p_max, q_min, q_max) in zip(
            network.generator_is_live, g.cost, g.reactive_cost, limits, strict=True
        )
    )
