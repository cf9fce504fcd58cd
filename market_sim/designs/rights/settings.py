"""Financial transmission rights: the scenario's `ftr` section, and rights as arrays."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from market_sim.arrays import Floats, Ints
from market_sim.errors import Problem, nearest_hint
from market_sim.network.elements import BusId
from market_sim.network.lookup import find_bus
from market_sim.network.network import Network
from market_sim.settings import Name, Settings


class RightSpec(Settings):
    """A point-to-point obligation. Where the price is lower at the sink, its holder pays."""

    agent: Name
    """Who holds it: a GENCO, DISCO, broker or store, or a contract with a leg at a bus."""
    source: BusId
    """The bus where it starts."""
    sink: BusId
    """The bus where it ends."""
    mw: float = Field(ge=0)
    """Its size."""

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if str(self.source) == str(self.sink):
            raise ValueError(f"its source and its sink are both bus {self.sink}")
        return self


class RightBid(RightSpec):
    """A bid for up to `mw` of a right, with the keys of a holding."""

    price: float
    """The most that it pays, $/MWh. Below 0, the least that it must be paid."""


class RightsAuction(Settings):
    """Sells what the holdings leave of the network, for one period at a time. `{}` turns it on."""

    period_rounds: int = Field(24, ge=1)
    """How long its rights hold."""
    memory_rounds: int = Field(48, ge=2, le=10_000)
    """The latest rounds from which everyone forms expectations."""
    hub: BusId | None = None
    """GENCOs bid for rights to this bus, and DISCOs for rights from it. By default the slack."""
    capacity_share: float = Field(1.0, gt=0, le=1)
    """Of each limit: how much the rights together may use."""
    reserve_price: Literal["expected", "none"] = "expected"
    """`expected` adds a right's expected payout to its price. With `none`, a right is free unless
    the bids fill a limit."""
    bids: tuple[RightBid, ...] = ()
    """Made in every auction, beside those that GENCOs and DISCOs work out themselves."""


class RightsSettings(Settings):
    """Financial transmission rights, which pay the congestion between two buses."""

    holdings: tuple[RightSpec, ...] = ()
    """Allocated for the whole run, free of charge."""
    auction: RightsAuction | None = None

    @model_validator(mode="after")
    def _check_any(self) -> Self:
        if "holdings" not in self.model_fields_set and self.auction is None:
            raise ValueError("give `holdings`, or `auction: {}`, or both")
        return self

    def problems(self, network: Network, holders: Collection[str]) -> Iterator[Problem]:
        rights = {f"ftr.holdings.{number}": right for number, right in enumerate(self.holdings)}
        buses: dict[str, BusId] = {}
        if auction := self.auction:
            rights |= {f"ftr.auction.bids.{number}": bid for number, bid in enumerate(auction.bids)}
            if auction.hub is not None:
                buses["ftr.auction.hub"] = auction.hub
        for key, right in rights.items():
            buses |= {f"{key}.source": right.source, f"{key}.sink": right.sink}
            if right.agent not in holders:
                cause = f"there is no agent '{right.agent}'.{nearest_hint(right.agent, holders)}"
                yield Problem(cause, key=f"{key}.agent")
        for key, bus in buses.items():
            try:
                if not network.buses.in_service[find_bus(network, bus)]:
                    yield Problem(f"bus {bus} is out of service", key=key)
            except LookupError as unknown:
                yield Problem(unknown.args[0], key=key)


class Rights(NamedTuple):
    """Rights that are held, or bids for them. Buses are positions."""

    account: Ints
    source: Ints
    sink: Ints
    mw: Floats
    price: Floats
    """Per MWh: what is paid, or bid. Missing for an allocation."""

    @classmethod
    def from_rows(cls, rows: Sequence[tuple[int, int, int, float, float]]) -> Self:
        account, source, sink, mw, price = np.array(rows, float).reshape(-1, 5).T
        return cls(account.astype(np.intp), source.astype(np.intp), sink.astype(np.intp), mw, price)

    def joined(self, other: "Rights") -> "Rights":
        columns: list[Any] = [np.concatenate(pair) for pair in zip(self, other, strict=True)]
        return Rights(*columns)


class Sections(Settings):
    ftr: RightsSettings | None = None
