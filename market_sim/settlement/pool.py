"""The pool's payments: the ISO buys from generators and sells to demand."""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.outcome import Outcome
from market_sim.market.reactive_support import ReactiveSupport
from market_sim.settlement.ledger import ISO, TRANSCO, Ledger
from market_sim.settlement.positions import POOL, Positions
from market_sim.settlement.prices import SettlementPrices


def known(prices: Floats) -> Floats:
    """Prices to multiply quantities by. Where one is missing, nothing was traded."""
    return np.where(prices == prices, prices, 0.0)


def settle_pool(
    ledger: Ledger,
    positions: Positions,
    prices: SettlementPrices,
    outcome: Outcome,
    hours: float,
    support: Sequence[ReactiveSupport] = (),
    prepaid_mw: tuple[Floats, Floats] | None = None,
) -> None:
    """`prepaid_mw`, by generator and by bus, was settled a day ahead and is left out here."""
    in_pool = positions.contract == POOL
    sells, buys = (
        (in_pool & positions.is_seller).nonzero(),
        (in_pool & ~positions.is_seller).nonzero(),
    )
    sellers, buyers = positions.account[sells], positions.account[buys]
    units, buses = positions.generator[sells], positions.bus[buys]
    sold_mw, bought_mw = positions.p_mw[sells], positions.p_mw[buys]
    if prepaid_mw is not None:
        sold_mw, bought_mw = sold_mw - prepaid_mw[0][units], bought_mw - prepaid_mw[1][buses]
    ledger.pay(ISO, sellers, "energy_sold", hours * known(prices.by_generator[units]) * sold_mw)
    ledger.pay(buyers, ISO, "energy_bought", hours * known(prices.by_bus[buses]) * bought_mw)

    if prices.make_whole is not None:
        owed = hours * prices.make_whole[units] * np.maximum(sold_mw, 0.0)
        ledger.pay(ISO, sellers, "make_whole", owed)
        served = np.maximum(outcome.load_mw[buses], 0.0)
        if served.sum() > 0:
            ledger.pay(buyers, ISO, "make_whole_charge", owed.sum() * served / served.sum())

    if np.isnan(outcome.price_q).all():
        return
    sold_mvar = positions.q_mvar[sells]
    for contract in support:
        # An offline generator has no output, and so delivers nothing.
        sign, row = np.sign(contract.mvar), np.flatnonzero(units == contract.generator - 1)
        delivered = min(abs(contract.mvar), max(sign * outcome.q_mvar[contract.generator - 1], 0))
        sold_mvar[row] -= sign * delivered
        amount = hours * contract.price_per_mvarh * delivered
        ledger.pay(ISO, sellers[row], "reactive_support", np.full(len(row), amount))
    price_q = hours * known(outcome.price_q)
    ledger.pay(ISO, sellers, "reactive_sold", price_q[positions.bus[sells]] * sold_mvar)
    ledger.pay(buyers, ISO, "reactive_bought", price_q[buses] * positions.q_mvar[buys])


def close_iso_account(ledger: Ledger) -> float:
    """Pass what the ISO has left to the Transco, and return it: the network revenue."""
    revenue = ledger.balance(ISO)
    ledger.pay(ISO, TRANSCO, "network_revenue", revenue)
    return revenue


def pay_for_devices(ledger: Ledger, outcome: Outcome, hours: float) -> None:
    """The Transco pays capacitors, UPFCs and DC lines what they cost."""
    for payee, item, cost in (
        ("capacitors", "capacitor_output", outcome.capacitor_cost),
        ("devices", "device_cost", outcome.device_cost),
    ):
        if cost:
            ledger.pay(TRANSCO, ledger.accounts.number(payee), item, hours * cost)
