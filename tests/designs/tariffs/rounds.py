"""Cleared rounds to charge for, with an account for each generator and load bus."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from market_sim.clearing.engine import EconomicDispatch
from market_sim.designs.tariffs.charger import Charger
from market_sim.designs.tariffs.rates import after_credits
from market_sim.designs.tariffs.settings import Tariff
from market_sim.market.auction import Auction
from market_sim.market.contracts import Contract, Leg
from market_sim.market.outcome import Outcome
from market_sim.market.rules import MarketRules
from market_sim.network.curves import Curve
from market_sim.network.elements import Branches, Buses, Generators
from market_sim.network.network import Network
from market_sim.settlement.ledger import Accounts, Ledger
from market_sim.settlement.positions import NOBODY, Owners, Positions, positions_of

YEAR = 8760.0


class Round(NamedTuple):
    auction: Auction
    outcome: Outcome
    positions: Positions
    accounts: Accounts

    def charger(self, hours=YEAR, **tariff):
        return Charger(Tariff(**tariff), self.auction.network, self.accounts, hours)

    def charged_by(self, charger, revenue=0.0, round_number=0):
        ledger = Ledger(self.accounts)
        return charger.charge(charger.users(*self[:3], round_number), ledger, revenue), ledger

    def bus_rates(self, charger):
        """$/MWh by side and bus."""
        rates = charger.rates_of_round(charger.users(*self[:3], 0))
        return after_credits(rates.at_bus, charger.settled_method.rule.counter_flow_weight)

    def quote(self, charger, seller, buyer):
        """$/MWh for a small contract between two buses, given by position."""
        users, method = charger.users(*self[:3], 0), charger.settled_method
        contract = np.full(2, len(self.auction.contracts))
        legs = users.with_rows(np.array([buyer, seller]), np.arange(2), np.ones(2), contract)
        parts = charger.rates_of_round(users).parts(method, legs)
        return after_credits(parts, method.rule.counter_flow_weight).sum()

    def amounts(self, revenue=0.0, column="amount", **tariff):
        """By agent, for a round that lasts a year."""
        return by_agent(self.charged_by(self.charger(**tariff), revenue)[0], column)

    def statement(self, revenue=0.0, **tariff):
        rows = self.charged_by(self.charger(**tariff), revenue)[0]["transco"]
        return {column: np.ravel(values)[0] for column, values in rows.items()}


def by_agent(record, column="amount"):
    rows = record["charges"]
    return dict(zip(rows["agent"][rows["settled"]], rows[column][rows["settled"]], strict=True))


def cleared(network, contracts=(), model="dc", parties=None):
    auction = replace(Auction.at_cost(network), contracts=tuple(contracts), parties=parties or {})
    outcome = EconomicDispatch(MarketRules(model=model)).clear(auction)
    assert outcome.status != "failed", outcome.note
    return settled(auction, outcome)


def settled(auction, outcome):
    buses, accounts = auction.network.buses, Accounts()
    of_generator = [accounts.number(f"G{bus}") for bus in buses.id[auction.network.generators.bus]]
    of_load = [
        accounts.number(f"L{bus}") if mw else NOBODY
        for bus, mw in zip(buses.id, buses.load_mw, strict=True)
    ]
    owners = Owners(np.array(of_generator), np.array(of_load))
    return Round(auction, outcome, positions_of(auction, outcome, owners, accounts), accounts)


def wheel(name, seller, buyer, mw, **more):
    return Contract(name, (Leg(mw, bus=seller),), (Leg(mw, bus=buyer),), **more)


def grid(loads, generators, branches, **columns):
    """Buses count from 1. Generators are (bus, MW, price), branches (from, to, x)."""
    first, second, x_pu = zip(*branches, strict=True) if branches else ((), (), ())
    buses, capacity, prices = zip(*generators, strict=True)
    return Network(
        "grid",
        100.0,
        Buses.build(len(loads), id=range(1, len(loads) + 1), load_mw=loads),
        Branches.build(
            len(branches),
            from_bus=np.subtract(first, 1),
            to_bus=np.subtract(second, 1),
            x_pu=x_pu,
            **columns,
        ),
        Generators.build(
            len(buses),
            bus=np.subtract(buses, 1),
            p_max_mw=capacity,
            cost=[Curve(0.0, price) for price in prices],
            reactive_cost=[Curve()] * len(buses),
        ),
    )


def garver():
    corridors = [(1, 2, 0.4), (1, 4, 0.6), (1, 5, 0.2), (2, 3, 0.2)]
    corridors += [(2, 4, 0.4), (2, 6, 0.15), (3, 5, 0.1), (4, 6, 0.15)]
    return grid(
        [80, 240, 40, 160, 240, 0],
        [(1, 150, 10), (3, 360, 20), (6, 600, 30)],
        corridors,
        rating_mva=[100, 80, 100, 100, 100, 200, 200, 200],
        annual_cost=np.array([40, 60, 20, 20, 40, 60, 40, 60]) * 1000.0,
    )


def random_network(seed, bus_count=9):
    """Meshed, with losses, parallel branches, a switched-off one and a negative load."""
    rng = np.random.default_rng(seed)
    ends = [(rng.integers(1, bus), bus) for bus in range(2, bus_count + 1)]
    ends += [tuple(rng.choice(bus_count, 2, replace=False) + 1) for _ in range(bus_count // 2 + 1)]
    ends.append(ends[0])
    count = len(ends)
    loads = rng.uniform(5, 30, bus_count)
    loads[rng.integers(bus_count)] = -4.0
    network = grid(
        loads,
        [(rng.integers(bus_count) + 1, loads.sum() / 3, rng.uniform(10, 30)) for _ in range(4)],
        [(*pair, rng.uniform(0.02, 0.1)) for pair in ends],
        r_pu=rng.uniform(0.002, 0.02, count),
        b_pu=rng.uniform(0, 0.04, count),
        rating_mva=rng.uniform(300, 500, count),
        annual_cost=rng.uniform(1e3, 1e4, count),
        in_service=np.arange(count) != count - 2,
    )
    return replace(network, buses=network.buses.with_columns(load_mvar=0.3 * loads))


def random_contracts(seed, bus_count=9):
    a, b, c, d, e = (np.random.default_rng(seed).permutation(bus_count)[:5] + 1).tolist()
    sellers = Leg(4.0, 1.0, bus=c), Leg(2.0, bus=a)
    buyers = Leg(5.0, 2.0, bus=d), Leg(1.0, bus=e)
    return wheel("pair", a, b, 8.0), Contract("group", sellers, buyers)
