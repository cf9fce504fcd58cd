"""What a day-ahead schedule buys and sells in the pool, and the uplift that makes units whole."""

from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.auction import Auction
from market_sim.market.curve_table import CurveTable
from market_sim.settlement.ledger import ISO, Ledger
from market_sim.settlement.pool import known
from market_sim.settlement.positions import NOBODY, Owners


def pool_positions(
    auction: Auction, p_mw: Floats, load_mw: Floats, contract_mw: Floats
) -> tuple[Floats, Floats]:
    """MW by generator and by bus, without those under contract, which settle in real time."""
    sold_mw, bought_mw = p_mw.copy(), load_mw.copy()
    for contract, scheduled_mw in zip(auction.contracts, contract_mw, strict=True):
        for leg in (*contract.sellers, *contract.buyers):
            if leg.agent is None:
                continue
            party = auction.parties[leg.agent]
            whole, pool = (p_mw, sold_mw) if party.generators else (load_mw, bought_mw)
            assets = list(party.generators or party.buses)
            weights = np.maximum(whole[assets], 0.0) + 1e-12
            pool[assets] -= leg.mw * scheduled_mw / contract.mw * weights / weights.sum()
    return sold_mw, bought_mw


def switching_costs(auction: Auction, was_on: Bools, is_on: Bools) -> Floats:
    generators = auction.network.generators
    return generators.startup_cost * (is_on & ~was_on) + generators.shutdown_cost * (
        was_on & ~is_on
    )


def uplift_for_day(
    auctions: Sequence[Auction],
    was_on: Bools,
    is_on: Bools,
    p_mw: Floats,
    sold_mw: Floats,
    price: Floats,
    hours: float,
) -> Floats:
    """By generator: the day's offered cost less its output's worth, on what it sold in the pool."""
    generators = auctions[0].network.generators
    loss = np.zeros(len(generators))
    for t, auction in enumerate(auctions):
        offered = CurveTable([offer.cost for offer in auction.offers]).cost(p_mw[t]) * is_on[t]
        loss += hours * (offered - known(price[t])[generators.bus] * p_mw[t])
        loss += switching_costs(auction, is_on[t - 1] if t else was_on, is_on[t])
    made = p_mw.sum(axis=0)
    in_pool = np.divide(sold_mw.sum(axis=0), made, out=np.ones(len(made)), where=made > 0)
    # Less than a cent is the solver's rounding.
    owed: Floats = np.where(
        (loss > 0.01) & (generators.p_min_mw >= 0), loss * np.clip(in_pool, 0, 1), 0.0
    )
    return owed


def settle_day_ahead(
    ledger: Ledger,
    owners: Owners,
    sales: Floats,
    purchases: Floats,
    uplift: Floats,
    uplift_shares: Floats,
) -> None:
    """One round's money, by generator and by bus."""
    units, loads = owners.of_generator != NOBODY, owners.of_load != NOBODY
    sellers, buyers = owners.of_generator[units], owners.of_load[loads]
    ledger.pay(ISO, sellers, "day_ahead_sold", sales[units])
    ledger.pay(buyers, ISO, "day_ahead_bought", purchases[loads])
    ledger.pay(ISO, sellers, "uplift", uplift[units])
    ledger.pay(buyers, ISO, "uplift_charge", uplift.sum() * uplift_shares[loads])
