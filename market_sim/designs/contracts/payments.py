"""Contracts' payments: the energy between the parties, wheeling to the ISO, the broker's fee."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.components.base import Component
from market_sim.components.views import RoundView
from market_sim.market.contracts import Contract, Leg
from market_sim.settlement.ledger import ISO, Ledger
from market_sim.settlement.positions import POOL
from market_sim.settlement.prices import weighted_price, worth
from market_sim.settlement.round import Settled
from market_sim.settlement.trades import Trade
from market_sim.stacks import PerRound, chosen, joined, ratio, split, sums_by

_SETTLED_COLUMNS = (
    "scheduled_mw",
    "price",
    "reference_price",
    "wheeling_charge",
    "reactive_wheeling_charge",
    "fee",
)


class ContractPayments(Component):
    name = "contract_payments"
    links_rounds = False
    closes_stacks = True

    def close(self, view: RoundView) -> None:
        auction = view.results[-1].auction
        contracts = [*auction.contracts, *auction.differences]
        columns: Mapping[str, PerRound] = dict.fromkeys(_SETTLED_COLUMNS, math.nan)
        shape = view.outcome.p_mw.shape[:-1]
        if view.settlement and view.settled:
            contracts, rows = _settle(view, view.settlement.trades, view.settled)
            by_column = zip(_SETTLED_COLUMNS, zip(*rows, strict=True), strict=False)
            columns = {name: joined(numbers, shape) for name, numbers in by_column}
        if contracts and view.is_recorded:
            self.write("contracts", **_described(contracts, shape), **columns)


def _settle(
    view: RoundView, trades: Sequence[Trade], settled: Settled
) -> tuple[list[Contract], list[tuple[PerRound, ...]]]:
    """Book each contract's payments. Returns the contracts, and `_SETTLED_COLUMNS` of each."""
    ledger, hours, shared = view.ledger, view.hours, settled.shared_costs
    final = trades[-1]
    auction, positions = final.result.auction, final.positions
    by_name = {c.name: c for trade in trades for c in trade.result.auction.contracts}
    if not (by_name or auction.differences):
        return [], []
    sold, bought = _leg_values(trades)
    injected_mvar = np.where(positions.is_seller, positions.q_mvar, -positions.q_mvar)
    reactive = _by_contract(final, -worth(settled.price_q.take(positions.bus, -1), injected_mvar))
    own_costs = {} if shared is None else _by_contract(final, shared)
    names = [contract.name for contract in auction.contracts]
    shares = dict(zip(names, split(final.result.outcome.scheduled_share), strict=True))

    # One that only an earlier stage had is settled too, after the others.
    contracts = [*auction.contracts, *(c for name, c in by_name.items() if name not in shares)]
    rows = []
    for contract in contracts:
        name = contract.name
        mw = contract.mw * shares.get(name, 0.0)
        energy = sold[name] if contract.price is None else mw * contract.price
        reactive_charge = hours * reactive.get(name, 0.0)
        wheeling = hours * (bought[name] - sold[name]) + reactive_charge + own_costs.get(name, 0.0)
        fee = hours * mw * contract.fee_per_mwh
        if any(map(np.count_nonzero, (energy, wheeling, fee))):
            _book(ledger, contract, hours * energy, wheeling, fee)
        net_export = _share_at_buses(contract.buyers) - _share_at_buses(contract.sellers)
        if np.count_nonzero(net_export):
            view.wheeled_worth[ledger.accounts.number(name)] = hours * energy * net_export
        price = ratio(energy, mw) if contract.price is None else contract.price
        rows.append((mw, price, math.nan, wheeling, reactive_charge, fee))
    for contract in auction.differences:
        assert contract.price is not None
        reference = _buyers_price(contract, trades)
        # Without a price there is no difference to settle.
        mwh = chosen(reference == reference, hours * contract.mw, 0.0)
        fee = mwh * contract.fee_per_mwh
        if np.count_nonzero(mwh):
            _book(ledger, contract, mwh * (contract.price - reference), 0.0, fee)
        rows.append((contract.mw, contract.price, reference, 0.0, 0.0, fee))
    return [*contracts, *auction.differences], rows


def _by_contract(trade: Trade, by_row: Floats) -> dict[str, PerRound]:
    contracts = trade.result.auction.contracts
    sums = split(sums_by(trade.positions.contract - POOL, by_row, len(contracts) + 1))[1:]
    return dict(zip((contract.name for contract in contracts), sums, strict=True))


def _leg_values(trades: Sequence[Trade]) -> tuple[dict[str, PerRound], dict[str, PerRound]]:
    """By contract and per hour: the worth of what its sellers inject and its buyers withdraw.

    As in the pool, each stage values the change from the stage before at its own prices.
    """
    sold: dict[str, PerRound] = {}
    bought: dict[str, PerRound] = {}
    for stage, trade in enumerate(trades):
        for sign, held in [(1.0, trade), *([(-1.0, trades[stage - 1])] if stage else [])]:
            positions = held.positions
            values = sign * worth(trade.prices.by_bus.take(positions.bus, -1), positions.p_mw)
            for totals, is_side in ((sold, positions.is_seller), (bought, ~positions.is_seller)):
                for name, value in _by_contract(held, values * is_side).items():
                    totals[name] = totals.get(name, 0.0) + value
    return sold, bought


def _share_at_buses(legs: tuple[Leg, ...]) -> PerRound:
    """Of one side's MW: what comes from, or goes to, somebody who is not in the market."""
    at_buses = [leg.mw for leg in legs if leg.agent is None]
    total_mw = sum(leg.mw for leg in legs)
    return sum(at_buses) / chosen(total_mw > 0, total_mw, 1.0)


def _buyers_price(contract: Contract, trades: Sequence[Trade]) -> PerRound:
    """Each buyer's load-weighted price in the first stage where it has one, weighted by its leg."""
    at_prices = 0.0
    for leg in contract.buyers:
        price = math.nan
        for trade in reversed(trades):
            buses = trade.result.auction.parties[str(leg.agent)].buses
            weights = np.maximum(trade.result.outcome.load_mw.take(buses, -1), 0.0) + 1e-12
            in_stage = weighted_price(trade.prices.by_bus.take(buses, -1), weights)
            price = chosen(in_stage == in_stage, in_stage, price)
        at_prices += leg.mw * price
    return at_prices / contract.mw


def _described(contracts: Sequence[Contract], shape: tuple[int, ...]) -> dict[str, object]:
    return {
        "contract": [contract.name for contract in contracts],
        "kind": [contract.kind for contract in contracts],
        "broker": [contract.broker for contract in contracts],
        "sellers": [_describe(contract.sellers) for contract in contracts],
        "buyers": [_describe(contract.buyers) for contract in contracts],
        "firm": [contract.firm for contract in contracts],
        "requested_mw": joined([contract.mw for contract in contracts], shape),
    }


def _describe(legs: tuple[Leg, ...]) -> str:
    return ", ".join(leg.agent or f"bus {leg.bus}" for leg in legs)


def _book(
    ledger: Ledger, contract: Contract, energy: PerRound, wheeling: PerRound, fee: PerRound
) -> None:
    """Spread each payment over the legs in proportion to their MW."""
    total_mw = contract.mw

    def shares(legs: tuple[Leg, ...]) -> dict[int, float]:
        by_account: dict[int, float] = {}
        for leg in legs:
            account = ledger.accounts.number(leg.agent or contract.name)
            by_account[account] = by_account.get(account, 0.0) + leg.mw / total_mw
        return by_account

    sellers, buyers = shares(contract.sellers), shares(contract.buyers)
    item = "contract_energy" if contract.kind == "physical" else "contract_difference"
    for buyer, bought in buyers.items():
        for seller, sold in sellers.items():
            if buyer != seller:
                ledger.pay(buyer, seller, item, energy * bought * sold)
    broker = ledger.accounts.number(contract.broker)
    for account in sellers | buyers:
        share = contract.seller_share * sellers.get(account, 0.0)
        share = share + (1 - contract.seller_share) * buyers.get(account, 0.0)
        ledger.pay(account, ISO, "wheeling", wheeling * share)
        if np.count_nonzero(fee):
            ledger.pay(account, broker, "broker_fee", fee * share)
