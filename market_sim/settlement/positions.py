"""Who put what into the network, and who took what out, in a cleared round."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats, Ints
from market_sim.market.auction import Auction
from market_sim.market.contracts import Leg
from market_sim.market.outcome import Outcome
from market_sim.network.network import Network
from market_sim.settlement.ledger import Accounts
from market_sim.stacks import PerRound, for_each, in_any_round, split, total

POOL = -1
NOBODY = -1


class _PoolRows(NamedTuple):
    units: Ints
    loads: Ints
    account: Ints
    bus: Ints
    is_seller: Bools
    contract: Ints
    generator: Ints


@dataclass(eq=False)
class Owners:
    """Account numbers, or NOBODY where there is nothing to own. Fixed once a round is settled."""

    of_generator: Ints
    of_load: Ints
    """By bus."""
    pool_only: Sequence[int] = ()
    """The generators that no contract draws on, such as stores."""
    _pool_rows: _PoolRows | None = None

    def pool_rows(self, network: Network) -> _PoolRows:
        """What is the same in every round's positions."""
        if self._pool_rows is None:
            units = np.flatnonzero(self.of_generator != NOBODY)
            loads = np.flatnonzero(self.of_load != NOBODY)
            count = len(units) + len(loads)
            self._pool_rows = _PoolRows(
                units=units,
                loads=loads,
                account=np.concatenate([self.of_generator[units], self.of_load[loads]]),
                bus=np.concatenate([network.generators.bus[units], loads]),
                is_seller=np.arange(count) < len(units),
                contract=np.full(count, POOL),
                generator=np.concatenate([units, np.full(len(loads), NOBODY)]),
            )
        return self._pool_rows


class Positions(NamedTuple):
    """One row for each generator, load and contract leg. An agent's leg has a row per bus.

    Quantities count in the row's own direction: into the network for a seller, out of it
    for a buyer. They can be negative (a dispatchable load, a negative load). MW under
    contract are taken out of their owner's pool rows, so the rows add up to each bus's trade.
    """

    account: Ints
    bus: Ints
    is_seller: Bools
    p_mw: Floats
    q_mvar: Floats
    """Zero under the DC models."""
    contract: Ints
    """Position in the auction's contracts, or POOL."""
    generator: Ints
    """Position of the generator behind the row, or NOBODY."""


def positions_of(
    auction: Auction, outcome: Outcome, owners: Owners, accounts: Accounts
) -> Positions:
    """Split a cleared round's generation and load into pool and contract rows.

    An agent's leg is spread over its generators or buses in proportion to their MW, within
    the trading area where it flows. A leg at a bus is booked to an account named after its
    contract.
    """
    network = auction.network
    units, loads, account, bus, is_seller, in_pool, generator = owners.pool_rows(network)
    p_mw = np.concatenate([outcome.p_mw.take(units, -1), outcome.load_mw.take(loads, -1)], -1)
    if has_reactive := not math.isnan(outcome.load_mvar.item(0)):
        q_mvar = np.concatenate(
            [outcome.q_mvar.take(units, -1), outcome.load_mvar.take(loads, -1)], -1
        )
    else:
        q_mvar = np.zeros(p_mw.shape)
    pool = (account, bus, is_seller, p_mw, q_mvar, in_pool, generator)
    if not auction.contracts:
        return Positions(*pool)

    can_contract = ~np.isin(generator, owners.pool_only) if owners.pool_only else True
    traded_mw = np.maximum(p_mw, 0.0)
    legs: list[tuple[int, int, bool, PerRound, PerRound, int, int]] = []

    def spread(rows: Ints) -> Floats:
        weights = traded_mw.take(rows, -1)
        if not weights.any():
            weights = np.isfinite(outcome.price_p.take(bus[rows], -1)).astype(float)
        shares: Floats = weights / for_each(np.maximum(total(weights), 1e-300))
        return shares

    def book(leg: Leg, sells: bool, share: PerRound, index: int) -> None:
        mw, mvar = leg.mw * share, leg.mvar * share * has_reactive
        if leg.agent is None:
            assert leg.bus is not None
            owner = accounts.number(auction.contracts[index].name)
            legs.append((owner, network.bus_position(leg.bus), sells, mw, mvar, index, NOBODY))
            return
        owner = accounts.number(leg.agent)
        rows = np.flatnonzero((account == owner) & (is_seller == sells) & can_contract)
        if outcome.areas is None:
            weights = spread(rows)
        else:
            weights = np.zeros(len(rows))
            for area, part in enumerate(outcome.areas.contract_shares[index]):
                is_inside = outcome.areas.of_bus[bus[rows]] == area
                weights[is_inside] = part * spread(rows[is_inside])
        p_mw[..., rows] -= for_each(mw) * weights
        q_mvar[..., rows] -= for_each(mvar) * weights
        held = in_any_round(weights > 0)
        for row, weight in zip(rows[held], split(weights.take(held, -1)), strict=True):
            legs.append((owner, bus[row], sells, mw * weight, mvar * weight, index, generator[row]))

    shares = split(outcome.scheduled_share)
    for index in in_any_round(outcome.scheduled_share != 0).tolist():
        for leg in auction.contracts[index].sellers:
            book(leg, True, shares[index], index)
        for leg in auction.contracts[index].buyers:
            book(leg, False, shares[index], index)
    if not legs:
        return Positions(*pool)
    columns = zip(pool, zip(*legs, strict=True), strict=True)
    return Positions(*(np.concatenate([own, np.array(new).T.copy()], -1) for own, new in columns))


def contract_layout(auction: Auction, outcome: Outcome) -> object:
    """Equal for rounds whose contracts differ only in size, and whose positions have like rows."""
    if not (auction.contracts or auction.differences):
        return None
    layouts = [contract.layout for contract in (*auction.contracts, *auction.differences)]
    has_mw = [outcome.scheduled_share]
    if any(leg.agent for contract in auction.contracts for leg in contract.legs):
        has_mw += [outcome.p_mw, outcome.load_mw]
    return layouts, (np.concatenate(has_mw) > 0).tobytes()
