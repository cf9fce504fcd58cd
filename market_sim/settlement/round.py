"""Settling one round, over all its stages. docs/model.md lists the ledger's items."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.settlement.cost_sharing import LEAST_POOL_SHARE, CostSharing
from market_sim.settlement.ledger import ISO, TRANSCO, Ledger
from market_sim.settlement.losses import LossAccount, has_loss_charge, total_paid, withdrawn_mw
from market_sim.settlement.make_whole import Claims, bid_claims, generator_claims, running_shortfall
from market_sim.settlement.payments import LOAD, NETWORK_REVENUE, POOL_LOAD, Entry
from market_sim.settlement.pool import PoolBills, settle_reactive_power, settle_real_power
from market_sim.settlement.prices import reactive_prices, weighted_price, worth
from market_sim.settlement.stage_result import Redispatch, StageResult
from market_sim.settlement.trades import SettlementTerms, Trade, pool_share, trades_of
from market_sim.stacks import PerRound, chosen, total
from market_sim.tolerances import NOTICEABLE_MW


class Settled(NamedTuple):
    """What the books and the tables need of a round's payments, besides the ledger."""

    price_p: Floats
    """By bus: all that pool demand paid for a MWh. Without such demand, what it would have."""
    price_q: Floats
    paid_without_load: float
    """By DISCOs at buses where nothing was served, so that no price can show it."""
    shared_costs: Floats | None
    """By row of the last positions: its part of the ISO's own costs. A contract still owes it."""
    hours: float
    losses: LossAccount
    real_surplus: PerRound
    """The congestion rent and the loss surplus together."""
    reactive_surplus: PerRound
    network_revenue: PerRound
    """Those two, less what rules pay out of them. The ISO passes it to the Transco."""
    all_load_rate: float = 0.0
    """What a MWh of load paid of the ISO's costs that contracts share too."""
    pool_load_rate: float = 0.0
    """What a MWh of pool load paid besides, for uplift and the like."""

    @classmethod
    def stacked(cls, rounds: Sequence["Settled"], trade: Trade) -> "Settled":
        """Of rounds with one stage, whose stacked trade is given. It is for tables alone."""
        names = "price_p", "price_q", "paid_without_load", "real_surplus", "reactive_surplus"
        arrays: dict[str, Any] = {
            name: np.array([getattr(own, name) for own in rounds])
            for name in (*names, "network_revenue")
        }
        losses = LossAccount.stacked([own.losses for own in rounds], trade)
        return rounds[0]._replace(losses=losses, **arrays)

    @property
    def loss_surplus(self) -> PerRound:
        return self.hours * self.losses.surplus

    @property
    def congestion_rent(self) -> PerRound:
        return self.real_surplus - self.loss_surplus

    def mean_price(self, load_mw: Floats, hours: float) -> PerRound:
        """All that a MWh of this load paid to the pool."""
        price = weighted_price(self.price_p, load_mw)
        if np.count_nonzero(self.paid_without_load):
            total_mw = total(load_mw)
            price += self.paid_without_load / chosen(
                total_mw > NOTICEABLE_MW, hours * total_mw, np.inf
            )
        return price


class Shortfall(NamedTuple):
    """By generator, in one round."""

    amount: Floats
    """Cost incurred less receipts. Negative where it made a profit."""
    for_switching: Floats
    """The part of that which is the cost of starts and stops."""
    pool_mwh: Floats
    whole_mwh: Floats


class RoundSettlement:
    """Nothing is paid until `book` is called, so it can also tell what a schedule would pay."""

    def __init__(self, results: Sequence[StageResult], terms: SettlementTerms) -> None:
        self._terms = terms
        self.trades = trades_of(results, terms)
        self._market_trades = self.trades
        """Without redispatch, which makes good its own changes."""
        self.redispatch: Redispatch | None = None
        self.lost_mw: Floats | None = None
        """By row of the last positions, if the loss charge is to follow an allocation."""
        self.other_income = np.zeros(len(terms.kinds))
        """By generator: what rules pay it beyond what its true offer allows for."""
        if premiums := results[-1].premiums:
            *self._market_trades, final = self.trades
            market = self._market_trades[-1]
            self.redispatch = premiums(market, final, terms)

    @cached_property
    def _generator_claims(self) -> Claims:
        claims = generator_claims(self._market_trades, self._terms)
        final = self.trades[-1].result
        if final.redispatch != "offer":
            return claims
        # What a unit buys back at the nodal price has cost it nothing to make.
        made = pool_share(final.outcome.p_mw, self._market_trades[-1].result.outcome.p_mw)
        return claims._replace(owed=made * claims.owed)

    def shortfall(
        self, switching_cost: Floats, other_costs: Floats, is_on_offers: bool = False
    ) -> Shortfall:
        """By generator: the cost of its starts and stops, and of reserve less what that earns.

        A unit that runs at any price does so at its own risk, and has none.
        """
        final, hours = self.trades[-1], self._terms.round_hours
        owed = self._generator_claims.owed
        if self.redispatch:
            owed = owed + self.redispatch.payments
        running = running_shortfall(
            final.result, self._market_trades, self._terms, owed, is_on_offers
        )
        amounts = np.array(
            [hours * running + switching_cost + other_costs - self.other_income, switching_cost]
        )
        amounts[:, list(final.result.auction.self_scheduled)] = 0.0
        amounts[:, self._terms.is_virtual] = 0.0
        whole_mw = np.abs(final.result.outcome.p_mw)
        return Shortfall(amounts[0], amounts[1], hours * np.abs(final.sold_mw), hours * whole_mw)

    def book(self, ledger: Ledger, entries: Sequence[Entry]) -> Settled:
        """Book the round's energy, the rules' `entries`, and the network's revenue.

        That revenue is worked out from prices and flows, so the ISO ends with nothing only if
        every payment has its payer. What contracts owe for wheeling is booked by their design.
        """
        terms, trades, final = self._terms, self.trades, self.trades[-1]
        hours = terms.round_hours
        bills = settle_real_power(ledger, trades, terms, self.redispatch)
        outflows_mw = [withdrawn_mw(trade) for trade in trades]
        losses = LossAccount(trades, outflows_mw, terms)
        merchandising = total_paid(outflows_mw, [trade.prices.by_bus for trade in trades])
        countertrade = self.redispatch.countertrade if self.redispatch else 0.0
        real_surplus = hours * (merchandising + losses.charge + countertrade)

        price_q = reactive_prices(final.result.outcome, terms.policy)
        loss_charge, reactive_surplus, support_cost = losses.charge, 0.0, 0.0
        if terms.has_reactive_power and not np.isnan(price_q).all():
            support_cost = settle_reactive_power(ledger, final, price_q, terms)
            brought_in = self._reactive_income(price_q)
            deficit = max(-brought_in, 0.0) if has_loss_charge(trades, terms.policy) else 0.0
            loss_charge += deficit
            reactive_surplus = hours * (brought_in + deficit)

        revenue = real_surplus + reactive_surplus
        price_p, paid_without_load, shared = final.prices.by_bus, 0.0, None
        all_load_rate = pool_load_rate = 0.0
        if (
            has_loss_charge(trades, terms.policy)
            or terms.policy.offer_cap is not None
            or loss_charge
            or support_cost
            or any(entry.group in (LOAD, POOL_LOAD) for entry in entries)
        ):
            sharing, by_bus = self._share_costs(ledger, bills, loss_charge, support_cost, entries)
            price_p, paid_without_load = self._all_in_prices(by_bus, sharing.rate_per_mw)
            shared, revenue = sharing.charged, revenue - sharing.written_off
            pool_load_rate = sharing.pool_rate_per_mw / hours
            all_load_rate = sharing.rate_per_mw / hours - pool_load_rate
        for entry in entries:
            if entry.group not in (LOAD, POOL_LOAD):
                ledger.pay(entry.payer, entry.payee, entry.item, entry.amount)
                revenue -= entry.owed_by_group if entry.group == NETWORK_REVENUE else 0.0
        ledger.pay(ISO, TRANSCO, "network_revenue", revenue)
        return Settled(
            price_p=price_p,
            price_q=price_q,
            paid_without_load=paid_without_load,
            shared_costs=shared,
            hours=hours,
            losses=losses,
            real_surplus=real_surplus,
            reactive_surplus=reactive_surplus,
            network_revenue=revenue,
            all_load_rate=all_load_rate,
            pool_load_rate=pool_load_rate,
        )

    def _share_costs(
        self,
        ledger: Ledger,
        bills: PoolBills,
        loss_charge: float,
        support_cost: float,
        entries: Sequence[Entry],
    ) -> tuple[CostSharing, Floats]:
        """Pay what is owed beyond the prices, and charge load for it. Also gives the bills."""
        terms, trades, market = self._terms, self.trades, self._market_trades[-1]
        hours, outcome = terms.round_hours, market.result.outcome
        units, loads = terms.units, terms.loads
        of_units, of_bids = self._generator_claims, bid_claims(self._market_trades)
        to_units = hours * of_units.owed * pool_share(market.sold_mw, outcome.p_mw)
        bought_mw = np.minimum(market.bought_mw, outcome.responsive_mw)
        to_bids = hours * of_bids.owed * pool_share(bought_mw, outcome.responsive_mw)
        ledger.pay(ISO, terms.sellers, "make_whole", to_units[units])
        ledger.pay(ISO, terms.buyers, "make_whole", to_bids[loads])

        sharing = CostSharing(trades[-1], terms, hours * of_units.margin, hours * of_bids.margin)

        def pass_on(group: str, charge: Callable[[Ledger, str, float], None]) -> None:
            for entry in entries:
                if entry.group == group:
                    ledger.pay(entry.payer, entry.payee, entry.item, entry.amount)
                    charge(ledger, entry.charge_item, entry.owed_by_group)

        # Under nodal prices only shunts are left to pay for, and no user's flow causes those.
        lost_mw = self.lost_mw if has_loss_charge(trades, terms.policy) else None
        sharing.charge_for_losses(ledger, hours * loss_charge, lost_mw)
        sharing.charge_all_load(ledger, "reactive_support_charge", support_cost)
        if self.redispatch:
            sharing.charge_all_load(ledger, "redispatch_charge", hours * self.redispatch.cost)
        pass_on(LOAD, sharing.charge_all_load)
        sharing.charge_pool_load(ledger, "make_whole_charge", to_units.sum() + to_bids.sum())
        sharing.charge_pool_load(ledger, "balancing_charge", bills.balancing_cost)
        pass_on(POOL_LOAD, sharing.charge_pool_load)
        by_bus = bills.by_bus - to_bids
        by_bus[loads] += sharing.charged[terms.load_rows]
        return sharing, by_bus

    def _reactive_income(self, price_q: Floats) -> PerRound:
        """Per hour: reactive prices times the MVAr that leave the network."""
        positions = self.trades[-1].positions
        withdrawn_mvar = np.where(positions.is_seller, -positions.q_mvar, positions.q_mvar)
        return total_paid([withdrawn_mvar], [price_q.take(positions.bus, -1)])

    def _all_in_prices(self, bills: Floats, rate_per_mw: float) -> tuple[Floats, float]:
        final, hours = self.trades[-1], self._terms.round_hours
        load_mw, pool_mw = final.result.outcome.load_mw, final.bought_mw
        listed = self.trades[0].prices.by_bus
        listed = np.where(np.isnan(listed), final.prices.by_bus, listed) + rate_per_mw / hours
        listed[np.isnan(final.result.outcome.price_p)] = np.nan
        # Over a sliver of pool demand, a small deviation would look like a huge price.
        added_mw = np.sign(load_mw) * np.maximum(LEAST_POOL_SHARE * np.abs(load_mw) - pool_mw, 0.0)
        added_mw[load_mw < 0] = 0.0
        has_load = np.abs(load_mw) > NOTICEABLE_MW
        mwh = np.where(has_load, hours * (pool_mw + added_mw), 1.0)
        prices = np.where(has_load, (bills + hours * worth(listed, added_mw)) / mwh, listed)
        unshown = bills - hours * worth(listed, pool_mw)
        return prices, float(unshown[~has_load].sum())
