"""The conditions of each round, as they turn out and as they are forecast."""

from copy import copy
from typing import NamedTuple

import numpy as np

from market_sim.arrays import Bools, Floats
from market_sim.market.conditions import Conditions
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import truthful_offers
from market_sim.market.production_cost import OfferTable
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
    truthful: Offers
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
        generators = setup.network.generators
        self._p_min_mw, self._must_take_share = generators.p_min_mw, generators.must_take_share
        self._is_must_take = generators.must_take_share > 0
        self._is_committed = np.any([own.commits(setup.network) for own in setup.stages], axis=0)
        self.is_virtual = np.zeros(len(generators), bool)
        self.is_virtual[list(setup.participants.assets)] = [
            asset.kind == "virtual" for asset in setup.participants.assets.values()
        ]
        self._has_virtual = bool(self.is_virtual.any())

    def started_again(self, setup: Setup) -> "Environment":
        """For a setup with the same network and designs. It keeps the fleet if that is the same."""
        again, before = copy(self), self._setup
        again._setup, again._scenario = setup, setup.scenario
        again._episodes = Episodes(setup.events, setup.scenario.rounds, setup.scenario.seed)
        has_new_prices = setup.scenario.policy.carbon_price != before.scenario.policy.carbon_price
        if has_new_prices or setup.true_costs != before.true_costs:
            again._fleet = None
        return again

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
            share, has_series = np.ones(len(truthful)), np.zeros(len(truthful), bool)
            share[list(shares)] = [series.at(round) for series in shares.values()]
            has_series[list(shares)] = True
            if (error := scenario.availability.forecast_error) and known_at is not None:
                share += error * self._normals("availability forecast", round, len(share))
            truthful = self._derated(truthful, has_series, share.clip(0.0, 1.0))
        if self._has_virtual and known_at is None:
            truthful = truthful.switched_off(self.is_virtual)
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
            carbon_price=scenario.policy.carbon_price,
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
        true = list(truthful_offers(network))
        for unit, cost in self._setup.true_costs.items():
            true[unit] = true[unit].priced(cost) if true[unit].online else true[unit]
        for unit in np.flatnonzero(fuel != 1).tolist():
            true[unit] = true[unit].priced(true[unit].cost.scaled(fuel.item(unit)))
        offers = Offers(true)
        if (is_derated := (capacity != 1) | self._is_must_take).any():
            offers = self._derated(offers.switched_off(capacity == 0), is_derated, capacity)
        costs = OfferTable(offers, network.generators, self._scenario.market)
        if carbon_price := self._scenario.policy.carbon_price:
            offers = offers.with_charges(carbon_price * network.generators.emissions_t_per_mwh)
        return Fleet(episodes, fuel_factors, network, offers, costs)

    def _derated(self, offers: Offers, is_derated: Bools, share: Floats) -> Offers:
        """Below its minimum a unit that the market commits is off. Any other gives what it has."""
        whole, least_mw = offers.arrays, self._p_min_mw
        p_max_mw = np.where(share > 0, whole.p_max_mw, 0.0) * share
        p_max_mw = np.where(is_derated, p_max_mw, whole.p_max_mw)
        must_take_mw = self._must_take_share * np.where(self._is_must_take, p_max_mw, 0.0)
        p_min_mw = np.where(self._is_must_take, np.maximum(least_mw, must_take_mw), least_mw)
        p_min_mw = np.where(is_derated, np.minimum(p_min_mw, p_max_mw), whole.p_min_mw)
        is_too_low = is_derated & (least_mw > 0) & (p_max_mw < least_mw * (1 - 1e-9))
        return offers.with_range(p_min_mw, p_max_mw).switched_off(is_too_low & self._is_committed)
