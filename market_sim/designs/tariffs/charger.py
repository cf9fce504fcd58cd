"""A run's transmission charges: one rule is booked, and the others are computed beside it."""

from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR, Floats
from market_sim.designs.tariffs.branch_costs import branch_costs
from market_sim.designs.tariffs.methods.base import Assets, Bill, TariffMethod
from market_sim.designs.tariffs.preparation import assumptions_of, started_method
from market_sim.designs.tariffs.rates import Rates, rates_of_round
from market_sim.designs.tariffs.recording import branch_rows, bus_rows
from market_sim.designs.tariffs.routes import path_faults
from market_sim.designs.tariffs.settings import Tariff
from market_sim.designs.tariffs.stamp import PeakStamp, stamp_by_energy
from market_sim.designs.tariffs.users import SIDES, Users
from market_sim.errors import Problem
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract
from market_sim.market.outcome import Outcome
from market_sim.market.records import RoundRecord
from market_sim.network.network import Network
from market_sim.settlement.ledger import TRANSCO, Accounts, Ledger
from market_sim.settlement.positions import Positions
from market_sim.stacks import PerRound, for_each, sums_by, total
from market_sim.state import Stateful


class Amounts(NamedTuple):
    """By account. A user pays use + owner_share + stamp − credit."""

    use: Floats
    owner_share: Floats
    stamp: Floats
    credit: Floats

    @classmethod
    def of(cls, absolute: Floats, counter_flow: Floats, stamp: Floats, weight: float) -> "Amounts":
        """From the parts of a bill, and the counter-flow weight."""
        owner_share = max(weight, 0.0) * counter_flow
        return cls(absolute - owner_share, owner_share, stamp, (1 - weight) * counter_flow)


class Charged(NamedTuple):
    """One rule's charges for a round."""

    by_account: Amounts
    by_place: Floats
    """After credits, by side and bus in one axis."""


class Charger(Stateful):
    """Shares out each round's requirement by that round's own use."""

    STATE: ClassVar[tuple[str, ...]] = ("_peaks", "_bus_peaks")

    def __init__(
        self, tariff: Tariff, network: Network, accounts: Accounts, round_hours: float
    ) -> None:
        self._tariff, self._network = tariff, network
        self._accounts, self._round_hours = accounts, round_hours
        costs, years = branch_costs(tariff, network), round_hours / HOURS_PER_YEAR
        self.requirement = costs.annual_total * years
        """For one round. If it is 0, nothing is charged."""
        self.annual_cost_by_branch = costs.annual_cost
        has_lengths = costs.length_km.sum() > 0
        distance = costs.length_km if has_lengths else np.abs(network.branches.x_pu)
        cost = costs.annual_cost * years
        assets = Assets(cost, costs.capacity_mw, distance, costs.length_km, round_hours)
        methods = [started_method(chosen, assets) for chosen in tariff.chosen_rules]
        self._methods = methods if self.requirement else []
        self.assumptions = [*costs.assumptions, *assumptions_of(tariff, self._methods)]
        """What had to be assumed, in sentences for the user."""

        rules = [method.rule for method in self._methods]
        self._names = np.array([rule.name for rule in rules], object)
        self._is_settled = np.arange(len(rules)) == 0
        self._is_netted = np.array([rule.net_network_revenue for rule in rules])
        self._peaks = {r.name: PeakStamp() for r in rules if r.stamp_basis == "coincident-peak"}
        self._bus_peaks = {name: PeakStamp() for name in self._peaks}
        self.last_paid = np.zeros(0)
        """By account: the settled charges after credits, in the round that was charged last."""

    def contract_path_problems(self, contracts: Iterable[Contract]) -> list[Problem]:
        """Faults in given paths, keyed by each contract's place in the scenario's list."""
        return [
            Problem(fault, key=f"contracts.{index}.path")
            for index, contract in enumerate(contracts)
            for fault in path_faults(self._network, contract)
        ]

    @property
    def bills_stacks(self) -> bool:
        """Whether it keeps nothing between rounds, and can charge many at once."""
        is_plain = not (self._peaks or (self._tariff.by_branch and self._methods))
        return is_plain and all(method.bills_stacks for method in self._methods)

    def book(self, users: Users, ledger: Ledger, network_revenue: PerRound) -> Charged:
        """Book the settled rule's charges. A profit needs no more."""
        charged = self._charged(self.settled_method, users, network_revenue)
        settled, everyone = charged.by_account, np.arange(len(self._accounts))
        self.last_paid = settled.use + settled.owner_share + settled.stamp - settled.credit
        ledger.pay(everyone, TRANSCO, "transmission_charge", settled.use + settled.stamp)
        ledger.pay(everyone, TRANSCO, "counter_flow_owner_share", settled.owner_share)
        ledger.pay(TRANSCO, everyone, "counter_flow_credit", settled.credit)
        return charged

    def charge(self, users: Users, ledger: Ledger, network_revenue: PerRound) -> RoundRecord:
        """Book the settled rule's charges, and return every rule's rows."""
        if not self._methods:
            return {}
        settled = self.book(users, ledger, network_revenue)
        others = (self._charged(method, users, network_revenue) for method in self._methods[1:])
        by_rule, by_place = zip(settled, *others, strict=True)
        places = np.array(by_place).swapaxes(0, -2)
        record = {"bus_charges": bus_rows(users, self._names, places, self._round_hours)}
        if self._tariff.by_branch:
            money = self._by_branch(users, network_revenue)
            record["branch_charges"] = branch_rows(users, self._names, money, places)
        amounts = np.array(by_rule).swapaxes(0, 1).swapaxes(1, -2)
        return self._record(users, amounts, network_revenue) | record

    def users(self, auction: Auction, outcome: Outcome, positions: Positions, round: int) -> Users:
        from_end, ignore_taps = self._tariff.metered_at == "from-end", self._tariff.ignore_taps
        return Users.of(
            auction, outcome, positions, from_end=from_end, ignore_taps=ignore_taps, round=round
        )

    @property
    def settled_method(self) -> TariffMethod:
        return self._methods[0]

    def rates_of_round(self, users: Users, network_revenue: float = 0.0) -> Rates:
        """What a small further user would have paid under the settled rule.

        A stamp on the coincident peak counts as if it were on energy.
        """
        method = self.settled_method
        return rates_of_round(method, users, self._due(method, network_revenue))

    def _by_branch(self, users: Users, network_revenue: float) -> Iterable[Floats | None]:
        """For each rule: money by side, bus and branch."""
        for method in self._methods:
            money = method.bill_by_branch(users, self._due(method, network_revenue))
            yield None if money is None else users.at_side_and_bus(money)

    def _due(self, method: TariffMethod, network_revenue: PerRound) -> Floats:
        """By side."""
        due = self.requirement - network_revenue * method.rule.net_network_revenue
        by_side: Floats = for_each(due) * method.rule.side_shares
        return by_side

    def _charged(self, method: TariffMethod, users: Users, network_revenue: PerRound) -> Charged:
        bill, count = method.bill(users, self._due(method, network_revenue)), len(self._accounts)
        name, bus_count, shape = method.rule.name, len(users.network.buses), users.mw.shape[:-1]
        charged, stamp = _after_credits(bill, method), np.zeros((*shape, count))
        peak_by_place: Floats | float = 0.0
        if name in self._peaks:
            period_hours = self._tariff.peak_period_hours or np.inf
            period = int(users.round * self._round_hours / period_hours + 1e-9)
            terms = users, bill.stamp_mw, bill.stamp_due, period
            stamp = self._peaks[name].bill(*terms, users.account, count)
            place = users.side * bus_count + users.bus
            peak_by_place = self._bus_peaks[name].bill(*terms, place, len(SIDES) * bus_count)
        elif bill.stamp_due.any():
            by_user = stamp_by_energy(users, bill.stamp_mw, bill.stamp_due)
            stamp, charged = sums_by(users.account, by_user, count), charged + by_user
        absolute = sums_by(users.account, bill.absolute, count)
        counter_flow = sums_by(users.account, bill.counter_flow, count)
        amounts = Amounts.of(absolute, counter_flow, stamp, method.rule.counter_flow_weight)
        return Charged(amounts, users.by_side_and_bus(charged).reshape(*shape, -1) + peak_by_place)

    def _record(self, users: Users, amounts: Floats, network_revenue: PerRound) -> RoundRecord:
        """`amounts` is by field of `Amounts`, by rule and by account."""
        _, *shape, rule_count, count = amounts.shape
        # An account without a position can still owe for the peak.
        is_listed = np.asarray(amounts.reshape(-1, count).any(axis=0))
        is_listed[users.account] = True
        listed = np.flatnonzero(is_listed)
        use, owner_share, stamp, credit = amounts.take(listed, -1)
        before_credits = use + owner_share + stamp
        charges, credits = total(before_credits), total(credit)
        collected, revenue = charges - credits, for_each(network_revenue)
        shortfall = self.requirement - revenue * self._is_netted - collected
        shortfall[np.abs(shortfall) < 1e-12 * (self.requirement + np.abs(charges))] = 0.0
        account = np.concatenate([listed] * rule_count)
        mwh = sums_by(users.account, users.mw, count) * self._round_hours
        return {
            "charges": {
                "agent": self._accounts.names[account],
                "method": self._names.repeat(len(listed)),
                "settled": self._is_settled.repeat(len(listed)),
                "amount": (before_credits - credit).reshape(*shape, -1),
                "counter_flow_credit": credit.reshape(*shape, -1),
                "postage_stamp": stamp.reshape(*shape, -1),
                "energy_mwh": mwh.take(account, -1),
            },
            "transco": {
                "method": self._names,
                "settled": self._is_settled,
                "requirement": self.requirement,
                "network_revenue": revenue,
                "charges": charges,
                "owner_share": total(owner_share),
                "credits": credits,
                "shortfall": shortfall,
                "income": revenue + collected,
            },
        }


def _after_credits(bill: Bill, method: TariffMethod) -> Floats:
    return bill.absolute - (1 - method.rule.counter_flow_weight) * bill.counter_flow
