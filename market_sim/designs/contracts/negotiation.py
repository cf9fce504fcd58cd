"""Brokers' negotiations: from recent rounds to quotes, expected charges and contracts."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from market_sim.agents.base import Trader
from market_sim.agents.messages import ContractView, Quote
from market_sim.agents.transco import NetworkTariff, TariffQuote
from market_sim.arrays import Floats, Ints
from market_sim.components.views import RoundView
from market_sim.designs.contracts.broker import Broker
from market_sim.designs.contracts.matching import Costs, match
from market_sim.designs.contracts.specs import Negotiation
from market_sim.market.contracts import Contract, Leg
from market_sim.tolerances import NOTICEABLE_MW

# Each side's keenest parties; the pairs to price grow with the square.
_MOST_PARTIES = 30
_PAID_ON_POOL_SALES = ("uplift", "make_whole")


class Past(NamedTuple):
    """A cleared round, as far as it bears on contracts. Stacked, it has an axis of rounds."""

    price: Floats
    """Of the first stage, where the traders buy and sell nearly all."""
    p_mw: Floats
    load_mw: Floats
    sold_mw: Floats
    """To the pool, by generator."""
    uplift: Floats
    """$/h by account: what it got on its sales to the pool beyond the price."""
    load_rates: Floats
    """$/MWh of the ISO's costs: those that all load pays, and those that only pool load does."""

    @classmethod
    def of(cls, view: RoundView) -> "Past":
        assert view.settlement is not None
        assert view.settled is not None
        paid = view.ledger.paid_by_account(_PAID_ON_POOL_SALES.__contains__)
        return cls(
            view.first_price,
            view.outcome.p_mw,
            view.outcome.load_mw,
            view.settlement.trades[-1].sold_mw,
            -sum(paid.values(), np.zeros(len(view.ledger.accounts))) / view.hours,
            np.array([view.settled.all_load_rate, view.settled.pool_load_rate]),
        )


class _Side(NamedTuple):
    """The sellers or the buyers that quote. Arrays are by party."""

    traders: list[Trader]
    quotes: list[Sequence[Quote]]
    weights: Floats
    """Of each bus in its MW."""
    prices: Floats
    """At its buses, in each remembered round."""
    risk_aversion: Floats


def compete(
    brokers: Sequence[Broker],
    gencos: Sequence[Trader],
    discos: Sequence[Trader],
    history: deque[Past],
    view: RoundView,
    tariff: NetworkTariff | None,
) -> None:
    """The brokers whose period ends name their fees, and the traders go to the cheapest first.

    Brokers that ask the same fee on the same terms share the deals equally.
    """
    round, fees = view.round, {own: own.fee for own in brokers if own.spec.negotiate}
    alike: defaultdict[tuple[float, Negotiation], list[Broker]] = defaultdict(list)
    for broker in sorted((own for own in fees if own.is_due(round)), key=lambda own: own.name):
        assert broker.spec.negotiate is not None
        broker.name_fee(round, tuple(fee for rival, fee in fees.items() if rival is not broker))
        alike[broker.fee, broker.spec.negotiate].append(broker)
    for (fee, terms), group in sorted(alike.items(), key=lambda item: item[0][0]):
        contracted_mw: defaultdict[str, float] = defaultdict(float)
        for contract in (c for other in brokers for c in other.submit(round + 1)):
            for leg in (*contract.sellers, *contract.buyers):
                contracted_mw[leg.agent or ""] += leg.mw
        past = Past._make(map(np.array, zip(*list(history)[-terms.memory_rounds :], strict=True)))
        shared = past.price, round, terms, contracted_mw
        sellers = _side(gencos, view.market.network.generators.bus, past.p_mw, *shared)
        buyers = _side(discos, np.arange(past.load_mw.shape[1]), past.load_mw, *shared)
        deals = []
        if sellers.traders and buyers.traders:
            quote = tariff.quote(view, terms.memory_rounds) if tariff else None
            deals = _contracts(sellers, buyers, past, fee, terms, quote)
        for broker in group:
            name, share = broker.name, 1 / len(group)
            own = [
                deal.scaled(share)._replace(name=f"{name}-{round + 1}-{number}", broker=name)
                for number, deal in enumerate(deals, 1)
            ]
            broker.sign(round, own)


def _side(
    traders: Sequence[Trader],
    buses_of: Ints,
    mw: Floats,
    prices: Floats,
    round: int,
    terms: Negotiation,
    contracted_mw: Mapping[str, float],
) -> _Side:
    parties = []
    for trader in traders:
        assets = [asset for asset in trader.assets if asset not in trader.stores]
        own_mw, buses = np.maximum(mw[:, assets], 0.0), buses_of[assets]
        totals = own_mw.sum(axis=1)
        # A physical contract is flat, and must be delivered in the leanest round too.
        exposure_mw = float(totals.min() if terms.kind == "physical" else totals.mean())
        if exposure_mw < NOTICEABLE_MW or np.isnan(prices[:, buses]).any():
            continue
        weights = own_mw.sum(axis=0) / own_mw.sum()
        own = prices[:, buses] @ weights
        view = ContractView(
            round + 1,
            terms.kind,
            float(own.mean()),
            float(own.std()),
            exposure_mw,
            contracted_mw.get(trader.name, 0.0),
            trader.risk_aversion,
            trader.hedge_limit,
        )
        if quotes := trader.quote(round, view):
            parties.append((trader, quotes, np.bincount(buses, weights, prices.shape[1]), own))
    parties.sort(key=lambda party: -sum(quote.mw for quote in party[1]))
    chosen = parties[:_MOST_PARTIES]
    return _Side(
        [party[0] for party in chosen],
        [party[1] for party in chosen],
        np.array([party[2] for party in chosen]),
        np.array([party[3] for party in chosen]),
        np.array([party[0].risk_aversion for party in chosen]),
    )


def _contracts(
    sellers: _Side,
    buyers: _Side,
    past: Past,
    fee: float,
    terms: Negotiation,
    quote: TariffQuote | None,
) -> list[Contract]:
    """They still lack their name and their broker."""
    is_physical, share = terms.kind == "physical", terms.seller_share
    seller_cost = np.full(len(sellers.traders), share * fee)
    buyer_cost = (1 - share) * fee
    if is_physical:
        seller_cost += [_uplift_per_mwh(trader, past) for trader in sellers.traders]
        load_mw = np.maximum(past.load_mw, 0.0).sum(axis=1)
        of_all, of_pool = load_mw @ past.load_rates / load_mw.sum()
        # What all load pays becomes part of the wheeling charge, which the sellers share.
        seller_cost += share * of_all
        buyer_cost -= share * of_all + of_pool
    # A contract for difference refers to the buyer's price, so its seller bears the whole spread.
    borne, quote = (share, quote) if is_physical else (1.0, None)
    costs_of = partial(_costs, sellers, buyers, seller_cost, buyer_cost, borne, quote)

    def legs(side: _Side, mw: Floats) -> tuple[Leg, ...]:
        pairs = zip(side.traders, mw.tolist(), strict=True)
        return tuple(Leg(own_mw, agent=trader.name) for trader, own_mw in pairs if own_mw)

    # A contract for difference has one reference price, so it has one buyer.
    deals = match(sellers.quotes, buyers.quotes, costs_of, terms.multilateral and is_physical)
    return [
        Contract(
            name="",
            sellers=legs(sellers, deal.sold_mw),
            buyers=legs(buyers, deal.bought_mw),
            price=deal.price,
            firm=terms.firm,
            fee_per_mwh=fee,
            seller_share=share,
            kind=terms.kind,
        )
        for deal in deals
    ]


def _uplift_per_mwh(trader: Trader, past: Past) -> float:
    """What each MWh that it sells by contract takes from its uplift."""
    sold_mw = float(np.maximum(past.sold_mw[:, list(trader.assets)], 0.0).sum())
    return max(float(past.uplift[:, trader.account].sum()), 0.0) / max(sold_mw, NOTICEABLE_MW)


def _costs(
    sellers: _Side,
    buyers: _Side,
    seller_cost: Floats,
    buyer_cost: float,
    borne: float,
    quote: TariffQuote | None,
    sold: Floats,
    bought: Floats,
) -> Costs:
    """Add the wheeling charge and the tariff to the costs that every deal has.

    `borne` is the sellers' part of the price spread. The last two are as for `CostsOf`.
    """
    spread = bought @ buyers.prices - sold @ sellers.prices
    mean, deviation = spread.mean(axis=1)[:, None], spread.std(axis=1)[:, None]
    of_sellers = seller_cost + borne * (mean + sellers.risk_aversion * deviation)
    of_buyers = buyer_cost + (1 - borne) * (mean + buyers.risk_aversion * deviation)
    if quote is None:
        return Costs(of_sellers, of_buyers, np.zeros(len(sold)))
    paid, in_pool = quote(np.stack([bought @ buyers.weights, sold @ sellers.weights], axis=1))
    of_buyers += paid[:, :1] - buyers.weights @ in_pool[0]
    of_sellers += paid[:, 1:] - sellers.weights @ in_pool[1]
    return Costs(of_sellers, of_buyers, paid.sum(axis=1))
