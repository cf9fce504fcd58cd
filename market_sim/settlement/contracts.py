"""Contracts' payments: the energy between the parties, wheeling to the ISO, the broker's fee."""

import math

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract, Leg
from market_sim.market.outcome import Outcome
from market_sim.market.records import Column, Rows, TableSpec
from market_sim.settlement.ledger import ISO, Ledger
from market_sim.settlement.pool import known
from market_sim.settlement.positions import POOL, Positions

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
        Column("reference_price", "float", "$/MWh", "The buyers' pool price, for a `difference`."),
        Column("wheeling_charge", "float", "$", "Real and reactive; it can be negative."),
        Column("reactive_wheeling_charge", "float", "$", "The reactive part of that."),
        Column("fee", "float", "$", "Paid to the broker."),
    ),
)


def settle_contracts(
    ledger: Ledger,
    auction: Auction,
    outcome: Outcome,
    positions: Positions,
    price_by_bus: Floats,
    hours: float,
) -> Rows:
    """Book each contract's payments, and return its row of the `contracts` table."""
    contracts = auction.contracts
    # Value per hour of what each contract's sellers inject and its buyers withdraw
    sold, bought, reactive = ([0.0] * len(contracts) for _ in range(3))
    rows = (positions.contract != POOL).nonzero()
    buses = positions.bus[rows]
    for slot, is_seller, value_p, value_q in zip(
        positions.contract[rows].tolist(),
        positions.is_seller[rows].tolist(),
        (known(price_by_bus[buses]) * positions.p_mw[rows]).tolist(),
        (known(outcome.price_q[buses]) * positions.q_mvar[rows]).tolist(),
        strict=True,
    ):
        (sold if is_seller else bought)[slot] += value_p
        reactive[slot] += -value_q if is_seller else value_q

    prices, wheeling, fees = [], [], []
    for slot, contract in enumerate(contracts):
        mw = contract.mw * float(outcome.scheduled_share[slot])
        price = contract.price
        if price is None:
            price = sold[slot] / mw if mw > 0 else math.nan
        prices.append(price)
        wheeling.append(hours * (bought[slot] - sold[slot] + reactive[slot]))
        fees.append(hours * mw * contract.fee_per_mwh)
        if mw > 0:
            _book(ledger, contract, hours * mw * price, wheeling[-1], fees[-1])
    references = [math.nan] * len(contracts)
    for contract in auction.differences:
        assert contract.price is not None
        reference = _buyers_price(contract, auction, outcome, price_by_bus)
        # Without a price there is no difference to settle.
        mwh = 0.0 if math.isnan(reference) else hours * contract.mw
        if mwh:
            _book(
                ledger,
                contract,
                mwh * (contract.price - reference),
                0.0,
                mwh * contract.fee_per_mwh,
            )
        for column, value in (
            (prices, contract.price),
            (references, reference),
            (wheeling, 0.0),
            (reactive, 0.0),
            (fees, mwh * contract.fee_per_mwh),
        ):
            column.append(value)
    return contract_rows(auction, outcome) | {
        "price": prices,
        "reference_price": references,
        "wheeling_charge": wheeling,
        "reactive_wheeling_charge": [hours * value for value in reactive],
        "fee": fees,
    }


def _buyers_price(contract: Contract, auction: Auction, outcome: Outcome, prices: Floats) -> float:
    """Each buyer's load-weighted price, weighted by its leg."""
    total = 0.0
    for leg in contract.buyers:
        buses = [b for b in auction.parties[str(leg.agent)].buses if not math.isnan(prices[b])]
        weights = np.maximum(outcome.load_mw[buses], 0.0) + 1e-12
        total += leg.mw * (float(weights @ prices[buses] / weights.sum()) if buses else math.nan)
    return total / contract.mw


def contract_rows(auction: Auction, outcome: Outcome) -> dict[str, object]:
    """The `contracts` table without its payments, as for a failed round."""
    contracts = auction.contracts + auction.differences
    requested = [contract.mw for contract in contracts]
    whole = math.nan if outcome.status == "failed" else 1.0
    shares = np.append(outcome.scheduled_share, [whole] * len(auction.differences))
    payments = "price", "reference_price", "wheeling_charge", "reactive_wheeling_charge", "fee"
    return {
        "contract": [contract.name for contract in contracts],
        "kind": [contract.kind for contract in contracts],
        "broker": [contract.broker for contract in contracts],
        "sellers": [_describe(contract.sellers) for contract in contracts],
        "buyers": [_describe(contract.buyers) for contract in contracts],
        "firm": [contract.firm for contract in contracts],
        "requested_mw": requested,
        "scheduled_mw": shares * requested,
    } | dict.fromkeys(payments, math.nan)


def _describe(legs: tuple[Leg, ...]) -> str:
    return ", ".join(leg.agent or f"bus {leg.bus}" for leg in legs)


def _book(ledger: Ledger, contract: Contract, energy: float, wheeling: float, fee: float) -> None:
    """Spread each payment over the legs in proportion to their MW."""

    def shares(legs: tuple[Leg, ...]) -> dict[int, float]:
        by_account: dict[int, float] = {}
        for leg in legs:
            account = ledger.accounts.number(leg.agent or contract.name)
            by_account[account] = by_account.get(account, 0.0) + leg.mw / contract.mw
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
