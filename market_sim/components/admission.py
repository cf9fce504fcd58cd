"""Passing a market's auctions through its offer rules."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from market_sim.arrays import Floats
from market_sim.clearing.engine import EconomicDispatch
from market_sim.components.design import MarketDesign
from market_sim.components.offer_rules import OfferRule, OfferView
from market_sim.market.auction import Auction
from market_sim.market.offer_arrays import Offers
from market_sim.market.outcome import Outcome
from market_sim.market.records import Rows
from market_sim.settlement.stage_result import StageResult
from market_sim.state import Stateful


class Auctions(Protocol):
    """Where a stage gets offers, bids and contracts."""

    def forecast(self, round: int, known_share: float = 0.0) -> Auction:
        """As submitted at the gate whose horizon held this round.

        At a gate, a round beyond the horizon gets what is to be expected from those within it.
        A later stage may know a share of the forecast's error.
        """

    def actual(self, round: int) -> Auction:
        """For the round being played, as it turns out."""

    def reopen(self, earlier: Sequence[StageResult]) -> None:
        """Let the traders offer again for real time, knowing these stages' results."""


class Admission(Stateful):
    """It stands between the order book and the stages, and asks each rule once for each auction.

    What the rules made of a forecast round, and wrote about it, is kept until that is played.
    """

    STATE = ("_ahead", "_output", "_dispatches")

    def __init__(self, market: MarketDesign, rules: Sequence[OfferRule]) -> None:
        self._market, self._rules = market, rules
        self._ahead: dict[int, tuple[Offers, Floats | None]] = {}
        self._output: dict[int, tuple[list[tuple[str, Rows]], dict[str, float]]] = {}
        has_plugins = any(rule.is_plugin for rule in rules)
        self._dispatches = [
            EconomicDispatch(own, market.seed)
            for own in (market.rules, market.rules_ahead)
            if has_plugins
        ]

    def open(self, source: Auctions, horizon: Sequence[int]) -> Auctions:
        """The admitted auctions, while one round is played."""
        self._source, self._horizon = source, horizon
        self._actual: Auction | None = None
        return self if self._rules else source

    def close(self, round: int) -> tuple[list[tuple[str, Rows]], dict[str, float]]:
        """What the rules wrote and measured for a round."""
        self._ahead.pop(round, None)
        return self._output.pop(round, ([], {}))

    def forecast(self, round: int, known_share: float = 0.0) -> Auction:
        auction = self._source.forecast(round, known_share)
        if known_share:
            return self._admitted(auction, round, is_forecast=True)
        if round in self._ahead:
            offers, carbon = self._ahead[round]
            return replace(auction, offers=offers, carbon_per_mwh=carbon)
        auction = self._admitted(auction, round, is_forecast=True)
        if round in self._horizon:
            self._ahead[round] = auction.offers, auction.carbon_per_mwh
        else:
            self._output.pop(round, None)
        return auction

    def actual(self, round: int) -> Auction:
        if self._actual is None:
            self._actual = self._admitted(self._source.actual(round), round, is_forecast=False)
        return self._actual

    def reopen(self, earlier: Sequence[StageResult]) -> None:
        self._source.reopen(earlier)

    def _admitted(self, auction: Auction, round: int, is_forecast: bool) -> Auction:
        def clear(trial: Auction) -> Outcome:
            return self._dispatches[is_forecast].clear(trial)

        written, measured = self._output.setdefault(round, ([], {}))
        for rule in self._rules:
            view = OfferView(self._market, round, auction, is_forecast, clear)
            offers = [auction.offers[row] for row in self._market.terms.units]
            with rule.running("admit", round):
                auction = view.with_offers(rule.admit(offers, view))
            rows, figures = rule.take_output()
            written += rows
            measured |= figures
        return auction
