"""The pool's payments: the ISO buys from generators and sells to demand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.outcome import Outcome
from market_sim.settlement.ledger import ISO, TRANSCO, Ledger
from market_sim.settlement.prices import worth
from market_sim.settlement.stage_result import Redispatch
from market_sim.settlement.trades import SettlementTerms, Trade, generator_payments, stage_payments


class PoolBills(NamedTuple):
    by_bus: Floats
    """What demand paid in all stages."""
    balancing_cost: float
    """What generators were paid as bid beyond the price that demand paid for the same MW."""


def settle_real_power(
    ledger: Ledger, trades: Sequence[Trade], terms: SettlementTerms, redispatch: Redispatch | None
) -> PoolBills:
    hours, units, loads = terms.round_hours, terms.units, terms.loads
    sold_mw, prices = [trade.sold_mw for trade in trades], [t.prices.by_bus for t in trades]
    sales = generator_payments(trades, sold_mw, terms.is_plant)
    purchases = stage_payments([trade.bought_mw for trade in trades], prices)
    balancing_cost = 0.0
    if terms.policy.settlement == "pay-as-bid":
        at_bus = trades[0].result.auction.network.generators.bus
        covered = stage_payments(sold_mw, [price[at_bus] for price in prices])
        balancing_cost = hours * float(np.sum(sales) - np.sum(covered))
    if redispatch:
        sales[-1] += redispatch.unit_premiums
        purchases[-1] -= redispatch.bid_premiums
    for trade, sold, bought in zip(trades, sales, purchases, strict=True):
        ledger.pay(ISO, terms.sellers, trade.result.items.sold, hours * sold.take(units, -1))
        ledger.pay(terms.buyers, ISO, trade.result.items.bought, hours * bought.take(loads, -1))
    return PoolBills(hours * sum(purchases[1:], purchases[0]), balancing_cost)


def settle_reactive_power(
    ledger: Ledger, trade: Trade, price_q: Floats, terms: SettlementTerms
) -> float:
    """Only the last stage has reactive power. Returns what support costs above the nodal price."""
    positions, hours = trade.positions, terms.round_hours
    unit_rows = slice(0, len(terms.units))
    sellers, pool_mvar = terms.sellers, positions.q_mvar[..., : terms.load_rows.stop]
    if terms.support:
        pool_mvar = pool_mvar.copy()
    premium = 0.0
    for contract in terms.support:
        # An offline generator has no output, and so delivers nothing.
        unit, sign = contract.generator - 1, np.sign(contract.mvar)
        row = np.flatnonzero(terms.units == unit)
        delivered = min(abs(contract.mvar), max(sign * trade.result.outcome.q_mvar[unit], 0))
        pool_mvar[row] -= sign * delivered
        amount = hours * contract.price_per_mvarh * delivered
        ledger.pay(ISO, sellers[row], "reactive_support", np.full(len(row), amount))
        at_price = worth(price_q[positions.bus[row]], np.full(len(row), sign * delivered))
        premium += float((amount - hours * at_price).sum())
    amounts = hours * worth(price_q.take(positions.bus[: terms.load_rows.stop], -1), pool_mvar)
    ledger.pay(ISO, sellers, "reactive_sold", amounts[..., unit_rows])
    ledger.pay(terms.buyers, ISO, "reactive_bought", amounts[..., terms.load_rows])
    return premium


def pay_for_devices(ledger: Ledger, outcome: Outcome, hours: float) -> None:
    """The Transco pays capacitors, UPFCs and DC lines what they cost."""
    for payee, item, cost in (
        ("capacitors", "capacitor_output", outcome.capacitor_cost),
        ("devices", "device_cost", outcome.device_cost),
    ):
        if np.count_nonzero(cost):
            ledger.pay(TRANSCO, ledger.accounts.number(payee), item, hours * cost)
