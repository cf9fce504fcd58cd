"""The first stage: rights are sold before each period, and paid in each round."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from market_sim.components.stage import Gate, Stage, Timing
from market_sim.components.views import RoundView
from market_sim.designs.rights.auction import RightsNetwork
from market_sim.designs.rights.bidding import (
    PastRound,
    expected_differences,
    exposures_mw,
    hedging_bids,
)
from market_sim.designs.rights.payout import prices_without_losses, purchase_cost, settle_rights
from market_sim.designs.rights.settings import Rights, RightsAuction, RightSpec, RightsSettings
from market_sim.market.records import Rows
from market_sim.scenario import Scenario
from market_sim.scenario.findings import Findings
from market_sim.scenario.gates import period_problems
from market_sim.scenario.setup import Setup
from market_sim.settlement.payments import NETWORK_REVENUE, Payment


class RightsStage(Stage):
    """It moves no power, so it leaves later stages no positions."""

    settings: RightsSettings

    name = "ftr"
    timing = Timing(ahead_minutes=math.inf)
    takes_offers = False
    links_rounds = False
    STATE = ("_held", "_history")

    def start(self) -> None:
        network, self._auction = self.market.network, self.settings.auction
        self._held = self._allocated = self._as_rights(self.settings.holdings)
        # Only the network that is traded on has a rent, so its limits are those of the rights.
        traded = self.market.trading_network
        self._network = RightsNetwork(
            traded.network(network), traded.rules(self.market.rules), self._allocated
        )
        self._history: deque[PastRound] = deque(maxlen=0)
        self._hub = int(network.reference_buses[network.island[network.buses.load_mw.argmax()]])
        if auction := self._auction:
            self._history = deque(maxlen=auction.memory_rounds)
            if auction.hub is not None:
                self._hub = network.bus_position(auction.hub)

    def _as_rights(self, specs: Sequence[RightSpec]) -> Rights:
        account, bus = self.market.terms.accounts.number, self.market.network.bus_position
        return Rights.from_rows(
            [
                (account(s.agent), bus(s.source), bus(s.sink), s.mw, getattr(s, "price", math.nan))
                for s in specs
            ]
        )

    def result(self, gate: Gate) -> None:
        if self._auction and not gate.round % self._auction.period_rounds:
            self._sell(self._auction)

    def _sell(self, auction: RightsAuction) -> None:
        bids = hedging_bids(self._history, self.market.risk_attitudes, self._allocated)
        bids = bids.joined(self._as_rights(auction.bids))
        self._held = self._allocated
        if not len(bids.mw):
            return
        expected = expected_differences(self._history, bids)
        reserve_price = expected if auction.reserve_price == "expected" else 0 * expected
        above_reserve = bids._replace(price=bids.price - reserve_price)
        awards = self._network.auction(above_reserve, auction.capacity_share)
        price = reserve_price + awards.price
        self._held = self._allocated.joined(_by_path(bids._replace(mw=awards.mw, price=price)))
        self.write(
            "rights_bids",
            **self._path_columns(bids),
            bid=bids.price,
            expected_difference=expected,
            awarded_mw=awards.mw,
            price=price,
        )

    def payments(self, view: RoundView) -> Iterator[Payment]:
        assert view.settlement is not None
        terms, held, first = self.market.terms, self._held, view.settlement.trades[0]
        paid, cost = settle_rights(held, first, terms), purchase_cost(held, view.hours)
        yield Payment("ftr_payout", NETWORK_REVENUE, held.account, paid.payout)
        yield Payment("ftr_bought", held.account, NETWORK_REVENUE, cost)
        if self._auction:
            price = prices_without_losses(first, terms.policy)
            self._history.append(PastRound(price, exposures_mw(first, self._hub)))
        self.measure("ftr_shortfall", paid.shortfall)
        self.write(
            "rights_funding",
            congestion_rent=paid.congestion_rent,
            target=paid.target.sum(),
            payout=paid.payout.sum(),
            auction_revenue=cost.sum(),
        )
        if len(held.mw):
            self.write(
                "rights",
                **self._path_columns(held),
                price=held.price,
                price_difference=paid.price_difference,
                target=paid.target,
                payout=paid.payout,
            )

    def _path_columns(self, rights: Rights) -> Rows:
        bus_ids = self.market.network.buses.id
        return {
            "agent": self.market.terms.accounts.names[rights.account],
            "source": bus_ids[rights.source],
            "sink": bus_ids[rights.sink],
            "mw": rights.mw,
        }


def _by_path(awards: Rights) -> Rights:
    """A bid's steps become one right."""
    held_mw: defaultdict[tuple[int, int, int, float], float] = defaultdict(float)
    for account, source, sink, mw, price in zip(*awards, strict=True):
        held_mw[account, source, sink, price] += mw
    return Rights.from_rows([(*key[:3], mw, key[3]) for key, mw in held_mw.items() if mw])


def components(scenario: Scenario) -> Iterator[RightsStage]:
    if scenario.ftr:
        yield RightsStage(settings=scenario.ftr)


def check(setup: Setup, found: Findings) -> None:
    if settings := setup.scenario.ftr:
        found.problems.extend(
            settings.problems(setup.network, setup.participants.account_holders())
        )
        if auction := settings.auction:
            per_gate = setup.rounds_per_gate
            found.problems.extend(period_problems("ftr.auction", auction.period_rounds, per_gate))
