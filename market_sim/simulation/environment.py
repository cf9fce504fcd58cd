"""The conditions of each round, as they turn out and as they are forecast."""

from typing import NamedTuple

import numpy as np

from market_sim.arrays import Floats
from market_sim.market.conditions import Conditions
from market_sim.market.offers import OFFLINE, Offer, truthful_offers
from market_sim.market.production_cost import OfferTable
from market_sim.network.lookup import find_generator
from market_sim.network.network import Network
from market_sim.scenario.setup import Setup
from market_sim.seeds import stream
from market_sim.simulation.events import Episode, Episodes, disturbed


class Fleet(NamedTuple):
    """The network and its generators under one set of episodes and fuel prices."""

    episodes: tuple[Episode, ...]
    fuel_factors: tuple[float, ...]
    """From series, for the generators that have one."""
    network: Network
    truthful: tuple[Offer, ...]
    """With carbon."""
    costs: OfferTable
    """Without carbon, which the ledger holds."""


class Environment:
    """Each round's random draws depend only on the seed and the round."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._scenario = scenario = setup.scenario
        self._episodes = Episodes(setup.events, scenario.rounds, scenario.seed)
        self._fleet: Fleet | None = None
        generators, day_ahead = setup.network.generators, scenario.day_ahead
        self._p_min_mw: list[float] = generators.p_min_mw.tolist()
        self._must_take: list[float] = generators.must_take_share.tolist()
        self._is_must_take = generators.must_take_share > 0
        self._is_committed = ~self._is_must_take & (day_ahead is not None)
        for label in day_ahead.must_run if day_ahead else ():
            self._is_committed[find_generator(setup.network, label)] = False
        self.virtual = {g for g, asset in setup.cast.assets.items() if asset.kind == "virtual"}

    def fleet(self, round: int, known_at: int | None = None) -> Fleet:
        episodes = self._episodes.holding(round, known_at)
        fuel_factors = tuple(series.at(round) for series in self._setup.fuel_factors.values())
        fleet = self._fleet
        if fleet is None or fleet.episodes != episodes or fleet.fuel_factors != fuel_factors:
            fleet = self._fleet = self._build_fleet(episodes, fuel_factors)
        return fleet

    def actual(self, round: int) -> Conditions:
        return self.conditions(round, None)

    def forecast(self, round: int, known_at: int) -> Conditions:
        return self.conditions(round, known_at)

    def conditions(self, round: int, known_at: int | None = None) -> Conditions:
        """As they turn out, or as forecast before round `known_at`.

        A forecast has errors, and no later random events. It reaches past the run's end. Where a
        dated series ends there, its last day repeats.
        """
        setup, scenario = self._setup, self._scenario
        demand, fleet = scenario.demand, self.fleet(round, known_at)
        factor = setup.loads.factors_in(round, is_forecast=known_at is not None)
        if demand.noise:
            factor = factor * self._load_error("demand noise", round, demand.noise)
        if demand.forecast_error and known_at is not None:
            factor = factor * self._load_error("demand forecast", round, demand.forecast_error)

        truthful = fleet.truthful
        if shares := setup.availability.actual if known_at is None else setup.availability.forecast:
            offers, error = list(truthful), scenario.availability.forecast_error
            misses = np.zeros(len(offers))
            if error and known_at is not None:
                misses = error * self._normals("availability forecast", round, len(offers))
            for generator, series in shares.items():
                share = min(max(series.at(round) + float(misses[generator]), 0.0), 1.0)
                offers[generator] = self._derated(offers[generator], generator, share)
            truthful = tuple(offers)
        if self.virtual and known_at is None:
            truthful = tuple(OFFLINE if g in self.virtual else o for g, o in enumerate(truthful))
        hour = setup.start_hour + round * scenario.round_hours
        if setup.calendar:
            hour = setup.calendar.hour(round)
        loads = setup.loads
        return Conditions(
            round,
            float(f"{(hour + 1e-9) % 24:.6f}"),
            fleet.network,
            loads.mw * factor,
            loads.mvar * factor,
            truthful,
        )

    def _normals(self, name: str, round: int, count: int) -> Floats:
        return np.random.default_rng(stream(self._scenario.seed, name, round)).standard_normal(
            count
        )

    def _load_error(self, name: str, round: int, deviation: float) -> Floats:
        draws = self._normals(name, round, len(self._setup.loads.mw) + 1)
        shared = self._scenario.demand.noise_correlation
        error = shared**0.5 * draws[0] + (1 - shared) ** 0.5 * draws[1:]
        factor: Floats = np.maximum(1 + deviation * error, 0.0)
        return factor

    def _build_fleet(self, episodes: tuple[Episode, ...], fuel_factors: tuple[float, ...]) -> Fleet:
        network, capacity, fuel = disturbed(self._setup.network, episodes)
        fuel[list(self._setup.fuel_factors)] *= fuel_factors
        offers = list(truthful_offers(network))
        for generator in np.flatnonzero(
            (capacity != 1) | (fuel != 1) | self._is_must_take
        ).tolist():
            offer = offers[generator].priced(offers[generator].cost.scaled(float(fuel[generator])))
            share = float(capacity[generator])
            offers[generator] = self._derated(offer, generator, share) if share else OFFLINE
        costs = OfferTable(offers, network.generators, self._scenario.market)
        if carbon_price := self._scenario.policy.carbon_price:
            rates = network.generators.emissions_t_per_mwh.tolist()
            offers = [
                offer.priced(offer.cost.shifted(carbon_price * rate))
                for offer, rate in zip(offers, rates, strict=True)
            ]
        return Fleet(episodes, fuel_factors, network, tuple(offers), costs)

    def _derated(self, offer: Offer, generator: int, share: float) -> Offer:
        """Below its minimum a unit that the market commits is off. Any other gives what it has."""
        p_min_mw, p_max_mw = self._p_min_mw[generator], offer.p_max_mw * share
        is_too_low = p_min_mw > 0 and p_max_mw < p_min_mw * (1 - 1e-9)
        if not offer.online or (is_too_low and self._is_committed[generator]):
            return OFFLINE
        if must_take := self._must_take[generator]:
            p_min_mw = max(p_min_mw, must_take * p_max_mw)
        return Offer(offer.cost, min(p_min_mw, p_max_mw), p_max_mw, *offer[3:])
