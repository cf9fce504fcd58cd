"""Contracts' payments: the energy between the parties, wheeling to the ISO, the broker's fee."""

import math
from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract, Leg
from market_sim.market.records import Column, Rows, TableSpec
from market_sim.settlement.ledger import ISO, Ledger
from market_sim.settlement.positions import POOL
from market_sim.settlement.prices import worth
from market_sim.settlement.trades import Trade

CONTRACTS = TableSpec(
    "contracts",
    "Each contract submitted in a round.",
    (
        Column("contract", "text", "", "Its name."),
        Column("kind", "text", "", "`physical` or `difference`."),
        Column("broker", "text", "", "Who submitted it."),
        Column("sellers", "text", "", "Agents and buses that sell."),
        Column("buyers", "text", "", "Agents and buses that buy."),
        Column("firm", "bool", "", "Whether it is curtailed only after the non-firm ones."),
        Column("requested_mw", "float", "MW", "As submitted."),
        Column("scheduled_mw", "float", "MW", "As the ISO accepted it."),
        Column("price", "float", "$/MWh", "What the buyers pay the sellers."),
        Column(
            "reference_price", "float", "$/MWh", "For a `difference`: its buyers' first stage's."
        ),
        Column(
            "wheeling_charge",
            "float",
            "$",
            "Real and reactive, with its part of losses; it can be negative.",
        ),
        Column("reactive_wheeling_charge", "float", "$", "The reactive part of that."),
        Column("fee", "float", "$", "Paid to the broker."),
    ),
)
_SETTLED_COLUMNS = (
    "scheduled_mw",
    "price",
    "reference_price",
    "wheeling_charge",
    "reactive_wheeling_charge",
    "fee",
)


def settle_contracts(
    ledger: Ledger, trades: Sequence[Trade], price_q: Floats, shared: Floats | None, hours: float
) -> tuple[Rows | None, dict[int, float]]:
    """Book each contract's payments. Returns the `contracts` rows, and `Settled.wheeled_worth`.

    `shared` is what each row of the last stage's positions owes of the ISO's own costs.
    """
    final = trades[-1]
    auction, positions = final.result.auction, final.positions
    by_name = {c.name: c for trade in trades for c in trade.result.auction.contracts}
    if not (by_name or auction.differences):
        return None, {}
    sold, bought = _leg_values(trades)
    injected_mvar = np.where(positions.is_seller, positions.q_mvar, -positions.q_mvar)
    reactive = _by_contract(final, -worth(price_q[positions.bus], injected_mvar))
    own_costs = {} if shared is None else _by_contract(final, shared)
    names = [contract.name for contract in auction.contracts]
    shares = dict(zip(names, final.result.outcome.scheduled_share.tolist(), strict=True))

    # One that only an earlier stage had is settled too, after the others.
    contracts = [*auction.contracts, *(c for name, c in by_name.items() if name not in shares)]
    rows, wheeled_worth = [], {}
    for contract in contracts:
        name = contract.name
        mw = contract.mw * shares.get(name, 0.0)
        energy = sold[name] if contract.price is None else mw * contract.price
        reactive_charge = hours * reactive.get(name, 0.0)
        wheeling = hours * (bought[name] - sold[name]) + reactive_charge + own_costs.get(name, 0.0)
        fee = hours * mw * contract.fee_per_mwh
        if energy or wheeling or fee:
            _book(ledger, contract, hours * energy, wheeling, fee)
        if net_export := _share_at_buses(contract.buyers) - _share_at_buses(contract.sellers):
            wheeled_worth[ledger.accounts.number(name)] = hours * energy * net_export
        price = contract.price
        if price is None:
            price = energy / mw if mw > 0 else math.nan
        rows.append((mw, price, math.nan, wheeling, reactive_charge, fee))
    for contract in auction.differences:
        assert contract.price is not None
        reference = _buyers_price(contract, trades)
        # Without a price there is no difference to settle.
        mwh = 0.0 if math.isnan(reference) else hours * contract.mw
        fee = mwh * contract.fee_per_mwh
        if mwh:
            _book(ledger, contract, mwh * (contract.price - reference), 0.0, fee)
        rows.append((contract.mw, contract.price, reference, 0.0, 0.0, fee))
    columns = dict(zip(_SETTLED_COLUMNS, zip(*rows, strict=True), strict=True))
    return _described([*contracts, *auction.differences]) | columns, wheeled_worth


def _by_contract(trade: Trade, by_row: Floats) -> dict[str, float]:
    contracts = trade.result.auction.contracts
    sums = np.bincount(trade.positions.contract - POOL, by_row, len(contracts) + 1)[1:]
    return dict(zip((contract.name for contract in contracts), sums.tolist(), strict=True))


def _leg_values(trades: Sequence[Trade]) -> tuple[dict[str, float], dict[str, float]]:
    """By contract and per hour: the worth of what its sellers inject and its buyers withdraw.

    As in the pool, each stage values the change from the stage before at its own prices.
    """
    sold: dict[str, float] = {}
    bought: dict[str, float] = {}
    for stage, trade in enumerate(trades):
        for sign, held in [(1.0, trade), *([(-1.0, trades[stage - 1])] if stage else [])]:
            positions = held.positions
            values = sign * worth(trade.prices.by_bus[positions.bus], positions.p_mw)
            for totals, is_side in ((sold, positions.is_seller), (bought, ~positions.is_seller)):
                for name, value in _by_contract(held, values * is_side).items():
                    totals[name] = totals.get(name, 0.0) + value
    return sold, bought


def _share_at_buses(legs: tuple[Leg, ...]) -> float:
    """Of one side's MW: what comes from, or goes to, somebody who is not in the market."""
    at_buses = [leg.mw for leg in legs if leg.agent is None]
    return sum(at_buses) / sum(leg.mw for leg in legs) if any(at_buses) else 0.0


def _buyers_price(contract: Contract, trades: Sequence[Trade]) -> float:
    """Each buyer's load-weighted price in the first stage where it has one, weighted by its leg."""
    total = 0.0
    for leg in contract.buyers:
        price = math.nan
        for trade in reversed(trades):
            prices, own = trade.prices.by_bus, trade.result.auction.parties[str(leg.agent)].buses
            if buses := [bus for bus in own if not math.isnan(prices[bus])]:
                weights = np.maximum(trade.result.outcome.load_mw[buses], 0.0) + 1e-12
                price = float(weights @ prices[buses] / weights.sum())
        total += leg.mw * price
    return total / contract.mw


def unsettled_rows(auction: Auction) -> Rows:
    """The `contracts` table of a failed round."""
    contracts = [*auction.contracts, *auction.differences]
    return _described(contracts) | dict.fromkeys(_SETTLED_COLUMNS, math.nan)


def _described(contracts: Sequence[Contract]) -> dict[str, object]:
    return {
        "contract": [contract.name for contract in contracts],
        "kind": [contract.kind for contract in contracts],
        "broker": [contract.broker for contract in contracts],
        "sellers": [_describe(contract.sellers) for contract in contracts],
        "buyers": [_describe(contract.buyers) for contract in contracts],
        "firm": [contract.firm for contract in contracts],
        "requested_mw": [contract.mw for contract in contracts],
    }


def _describe(legs: tuple[Leg, ...]) -> str:
    return ", ".join(leg.agent or f"bus {leg.bus}" for leg in legs)


def _book(ledger: Ledger, contract: Contract, energy: float, wheeling: float, fee: float) -> None:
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
        share += (1 - contract.seller_share) * buyers.get(account, 0.0)
        ledger.pay(account, ISO, "wheeling", wheeling * share)
        if fee:
            ledger.pay(account, broker, "broker_fee", fee * share)
