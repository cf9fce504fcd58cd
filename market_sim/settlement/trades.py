"""A round's stages, each with the positions that it leaves and the prices that it pays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints, Objects
from market_sim.market.policy import Policy
from market_sim.market.reactive_support import ReactiveSupport
from market_sim.settlement.ledger import Accounts
from market_sim.settlement.positions import NOBODY, Owners, Positions, positions_of
from market_sim.settlement.prices import StagePrices, stage_prices, worth
from market_sim.settlement.stage_result import StageResult


@dataclass(frozen=True, eq=False)
class SettlementTerms:
    """What stays the same in every round of a run."""

    policy: Policy
    round_hours: float
    accounts: Accounts
    owners: Owners
    kinds: Objects
    """By generator: `plant`, `load`, `store` or `virtual`."""
    schedules_stores: bool = False
    """Whether a stage plans the stores ahead, so that they have no offers in later ones."""
    has_fixed_losses: bool = False
    """In shunts or DC lines, whatever the flows."""
    is_lossless: bool = False
    has_reactive_power: bool = True
    support: Sequence[ReactiveSupport] = ()

    @cached_property
    def takes_stacks(self) -> bool:
        """Whether the ISO has no costs of its own to share out. Only that goes round by round."""
        is_plain = self.policy.settlement == "nodal" and self.policy.offer_cap is None
        return is_plain and not (self.has_fixed_losses or self.support)

    @cached_property
    def owner_count(self) -> int:
        """Enough accounts to cover every generator's."""
        return int(self.owners.of_generator.max(initial=0)) + 1

    @cached_property
    def sellers(self) -> Ints:
        """The account of each of `units`."""
        return self.owners.of_generator[self.units]

    @cached_property
    def buyers(self) -> Ints:
        """The account of each of `loads`."""
        return self.owners.of_load[self.loads]

    @cached_property
    def is_plant(self) -> Bools:
        return np.asarray(self.kinds == "plant")

    @cached_property
    def is_store(self) -> Bools:
        return np.asarray(self.kinds == "store")

    @cached_property
    def is_virtual(self) -> Bools:
        return np.asarray(self.kinds == "virtual")

    @cached_property
    def is_scheduled_store(self) -> Bools:
        return self.is_store & self.schedules_stores

    @cached_property
    def units(self) -> Ints:
        """The generators that have an owner. Positions begin with a pool row for each."""
        return np.flatnonzero(self.owners.of_generator != NOBODY)

    @cached_property
    def loads(self) -> Ints:
        """The buses that have a DISCO. Their pool rows follow the generators'."""
        return np.flatnonzero(self.owners.of_load != NOBODY)

    @cached_property
    def load_rows(self) -> slice:
        return slice(len(self.units), len(self.units) + len(self.loads))


class Trade(NamedTuple):
    result: StageResult
    positions: Positions
    prices: StagePrices
    sold_mw: Floats
    """To the pool, by generator."""
    bought_mw: Floats
    """From the pool, by bus."""

    @classmethod
    def stacked(cls, rounds: Sequence["Trade"], result: StageResult) -> "Trade":
        """Of rounds whose positions have the same rows. `result` is that of their stack."""
        _, positions, prices, sold_mw, bought_mw = zip(*rounds, strict=True)
        p_mw, q_mvar = (
            np.array([own.p_mw for own in positions]),
            np.array([own.q_mvar for own in positions]),
        )
        by_bus, nodal, as_bid = zip(*prices, strict=True)
        return cls(
            result,
            positions[0]._replace(p_mw=p_mw, q_mvar=q_mvar),
            StagePrices(
                np.array(by_bus), np.array(nodal), None if as_bid[0] is None else np.array(as_bid)
            ),
            np.array(sold_mw),
            np.array(bought_mw),
        )


def trades_of(results: Sequence[StageResult], terms: SettlementTerms) -> list[Trade]:
    trades: list[Trade] = []
    for result in results:
        outcome = result.outcome
        positions = positions_of(result.auction, outcome, terms.owners, terms.accounts)
        sold_mw, bought_mw = np.zeros(outcome.p_mw.shape), np.zeros(outcome.load_mw.shape)
        sold_mw[..., terms.units] = positions.p_mw[..., : len(terms.units)]
        bought_mw[..., terms.loads] = positions.p_mw[..., terms.load_rows]
        before = trades[-1].prices if trades else None
        prices = stage_prices(result, sold_mw, terms.is_plant, terms.policy, before)
        trades.append(Trade(result, positions, prices, sold_mw, bought_mw))
    return trades


def stage_payments(positions_mw: Sequence[Floats], prices: Sequence[Floats]) -> list[Floats]:
    """The one settlement rule: a stage pays the change from the position before at its price."""
    payments = [worth(prices[0], positions_mw[0])]
    for stage in range(1, len(prices)):
        payments.append(worth(prices[stage], positions_mw[stage] - positions_mw[stage - 1]))
    return payments


def generator_payments(
    trades: Sequence[Trade], positions_mw: Sequence[Floats], is_plant: Bools
) -> list[Floats]:
    """By stage and generator, per hour. Under pay-as-bid a change is paid along the offer."""
    at_bus = trades[0].result.auction.network.generators.bus
    payments = stage_payments(
        positions_mw, [trade.prices.by_bus.take(at_bus, -1) for trade in trades]
    )
    paid: Floats | float = 0.0
    for stage, trade in enumerate(trades):
        if trade.prices.as_bid is not None:
            due = worth(trade.prices.as_bid, positions_mw[stage])
            payments[stage] = np.where(is_plant, due - paid, payments[stage])
            paid = due
    return payments


def pool_share(pool_mw: Floats, whole_mw: Floats) -> Floats:
    """Of each position, the part that is not under contract. An idle one counts as pool."""
    shares = np.divide(pool_mw, whole_mw, out=np.ones(whole_mw.shape), where=whole_mw > 1e-6)
    return np.clip(shares, 0.0, 1.0)
