"""Clearing one auction after another, whatever it takes to reach an outcome."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from market_sim.clearing.formulation.cache import program_for
from market_sim.clearing.formulation.program import Instance, Solution
from market_sim.clearing.preparation.reserve_limits import beside_awards
from market_sim.clearing.preparation.round_data import SHEDDING, Penalties, RoundData, Shape
from market_sim.clearing.preparation.scheduling import deliverable
from market_sim.clearing.preparation.topology import EnergisedTopology, energised_buses
from market_sim.clearing.readout import notes
from market_sim.clearing.readout.jacobian_prices import with_jacobian_prices
from market_sim.clearing.readout.outcome import (
    blank_outcome,
    failed_outcome,
    read_outcome,
)
from market_sim.clearing.readout.price_range import with_chosen_prices
from market_sim.clearing.remedies import Remedies, relieved_mw
from market_sim.clearing.security.enforcement import secured
from market_sim.clearing.slack_search import Slack, SlackSearch
from market_sim.clearing.solvers import ContinuousSolver
from market_sim.clearing.solvers.discrete import pinned_to_steps, step_sizes
from market_sim.clearing.solvers.nearest_dispatch import has_scheduled_prices, nearest_to_schedule
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.production_cost import OfferTable
from market_sim.market.rules import MarketRules
from market_sim.state import Stateful
from market_sim.tolerances import NEGLIGIBLE_MW

# Where two units load a full branch almost alike, the solvers' rounding alone moves the dispatch
# this far from the schedule, and so off the limits at which the schedule's prices hold.
_DRIFT_PU = 2e-5
_CENT = 0.01


class EconomicDispatch(Stateful):
    """Clears a run's auctions. It remembers the last solution, to start the next from it."""

    STATE = ("_shape", "_slacks", "_remedies", "_solver", "_heuristic")

    def __init__(self, rules: MarketRules, seed: np.random.SeedSequence | None = None) -> None:
        self.rules = rules
        self._solver = ContinuousSolver(rules)
        self._heuristic = None
        if rules.solver != "ipopt":
            from market_sim.clearing.heuristics.solver import HeuristicSolver

            self._heuristic = HeuristicSolver(rules, seed or np.random.SeedSequence(0))
        self._shape: Shape = frozenset()
        self._slacks = SlackSearch(rules)
        self._remedies = Remedies(self._slacks, self._dispatch)
        self._topology: EnergisedTopology | None = None
        self._market_prices = Penalties.of_market(rules)
        self.last_solved: tuple[Instance, Solution] | None = None
        """What the last outcome was read from."""

    def clear(self, auction: Auction, *, relieve: bool = True) -> Outcome:
        """With `relieve` off, a round that needs curtailment or shedding fails and says why."""
        topology, offers = self._energise(auction)
        cut_off = "" if topology.is_whole else notes.cut_off_load(auction, topology.energised)
        if cut_off and not relieve:
            return blank_outcome(auction, offers, "failed", "none", cut_off)
        if not topology.area_count:
            note = cut_off or "no bus has both supply and demand"
            return blank_outcome(auction, offers, "shed" if cut_off else "optimal", "none", note)

        contracts = deliverable(auction, topology.area, offers.p_max_mw)
        data = RoundData(auction, topology, offers, contracts, self._market_prices)
        outcome = self._clear(data, relieve)
        while cheaper := _with_reserve_before_shedding(data, outcome):
            data, outcome = cheaper, self._clear(cheaper, relieve)
        if outcome.status == "failed" and any(own.is_inherited for own in auction.own_limits):
            kept = tuple(own for own in auction.own_limits if not own.is_inherited)
            without = self.clear(replace(auction, own_limits=kept), relieve=relieve)
            if without.status != "failed":
                names = [own.name for own in auction.own_limits if own.is_inherited]
                return without.noting(notes.lapsed(names))
        return outcome.noting(cut_off, *contracts.reasons)

    def _clear(self, data: RoundData, relieve: bool) -> Outcome:
        if self._heuristic:
            return self._search(data, relieve)
        clear = self._remedies.clear if relieve else self._clear_as_asked
        return (
            secured(data, self.rules, self._shape, clear) if self.rules.is_secured else clear(data)
        )

    def _clear_as_asked(self, data: RoundData) -> Outcome:
        instance = self._instance(data)
        solution = self._solver.solve(instance)
        if not solution.is_solved:
            least = self._slacks.least_by_ipopt(data)
            if not least.solution.is_solved:
                return failed_outcome(data, least.solution, notes.hopeless(*least))
            dropped_mw, surplus_mw = least.mw("dropped").sum(), least.mw("surplus").sum()
            if dropped_mw or surplus_mw or least.mw("curtailed").any():
                return failed_outcome(
                    data, solution, notes.shortfall(*least, dropped_mw, surplus_mw)
                )
            solution = self._solver.solve_cold(instance, least.start_for(instance))
        # Nothing is shed here, so an offer above the value of lost load can set the price.
        dearest = float(data.offers.top_prices.max(initial=0.0))
        return self._finish(instance, solution, max(self.rules.value_of_lost_load, dearest))

    def _dispatch(self, data: RoundData, slack: Slack | None) -> Outcome:
        """Load is shed, and output spilled, at their prices.

        The program gets variables for that only when a round first needs them. Until then its
        prices lie within those two, which proves that having the variables would change nothing.
        """
        ceiling = self.rules.value_of_lost_load
        if SHEDDING not in self._shape:
            instance = self._instance(data)
            solution = self._solver.solve(
                instance, lambda: self._slacks.least(data).needs("dropped", "surplus", "curtailed")
            )
            if solution.is_solved:
                outcome = self._finish(instance, solution, ceiling, as_multipliers=True)
                if outcome.status != "failed" and not _calls_for_shedding(
                    data, outcome, self.rules
                ):
                    if self.rules.pricing == "multipliers":
                        return outcome
                    return self._finish(instance, solution, ceiling)
            self._shape |= {SHEDDING}
        instance = self._instance(data)
        solution = self._solver.solve(
            instance, lambda: not slack and self._remedies.must_curtail(data)
        )
        if slack and not solution.is_solved:
            solution = self._solver.solve_cold(instance, slack.start_for(instance))
            solution = solution if solution.is_solved else self._solver.retry(instance)
        return self._finish(instance, solution, ceiling)

    def _search(self, data: RoundData, relieve: bool) -> Outcome:
        """A metaheuristic can't tell how much must be curtailed or shed, so Ipopt does that."""
        assert self._heuristic is not None
        if data.auction.reserves:
            return self._search_beside_reserve(data)
        instance = program_for(data, self.rules, frozenset(data.needed_shape())).instance(data)
        found = self._read(instance, self._heuristic.solve(instance))
        if not relieve or not (
            found.status == "failed" or _calls_for_shedding(data, found, self.rules)
        ):
            return found
        relieved = self._remedies.clear(data)
        is_curtailed = (relieved.scheduled_share < data.scheduled_share - 1e-9).any()
        if relieved.status == "failed" or not (relieved_mw(relieved) or is_curtailed):
            return found
        return replace(relieved, solved_by=f"{self.rules.solver}+ipopt", details=found.details)

    def _search_beside_reserve(self, data: RoundData) -> Outcome:
        """Ipopt awards the reserve, and clears the whole round if that has a price.

        Otherwise the metaheuristic searches what the awards leave of each unit's range.
        """
        exact = self._remedies.clear(data)
        exact = replace(exact, solved_by=f"{self.rules.solver}+ipopt")
        if exact.reserve is None or exact.reserve.price.any() or relieved_mw(exact):
            return exact
        auction = beside_awards(data.auction, exact.reserve, exact.p_mw)
        found = self._search(
            replace(data, auction=auction, offers=self._energise(auction)[1]), True
        )
        if found.status == "failed" or relieved_mw(found):
            return exact
        return replace(found, offers=exact.offers, reserve=exact.reserve)

    def _energise(self, auction: Auction) -> tuple[EnergisedTopology, OfferTable]:
        network = auction.network
        offers = OfferTable(auction.offers, network.generators, self.rules, auction.carbon_per_mwh)
        energised = energised_buses(auction, offers.p_min_mw, offers.p_max_mw)
        topology = self._topology
        if (
            topology is None
            or topology.network.structure_key != network.structure_key
            or topology.energised.tobytes() != energised.tobytes()
        ):
            topology = self._topology = EnergisedTopology(network, energised)
        if np.count_nonzero(offers.online > topology.generator_is_live):
            kept = auction.offers.switched_off(~topology.generator_is_live)
            offers = OfferTable(kept, network.generators, self.rules, auction.carbon_per_mwh)
        return topology, offers

    def _instance(self, data: RoundData) -> Instance:
        if not (needed := data.needed_shape()) <= self._shape:
            self._shape |= needed
        return program_for(data, self.rules, self._shape).instance(data)

    def _finish(
        self, instance: Instance, solution: Solution, ceiling: float, as_multipliers: bool = False
    ) -> Outcome:
        """Round what Ipopt can only treat as continuous, and settle what it leaves open."""
        data, earlier = instance.data, instance.data.auction.earlier
        if solution.is_solved and data.topology.has_steps and step_sizes(instance).any():
            instance = pinned_to_steps(instance, solution.x)
            solution = self._solver.solve_near(instance, solution)
            if not solution.is_solved:
                note = "no dispatch fits the taps and capacitors rounded to their nearest steps"
                return failed_outcome(data, solution, note)
            solution = replace(solution, status="feasible")
        if not solution.is_solved:
            return failed_outcome(data, solution)
        if data.auction.network.generators.has_valve_points:
            solution = replace(solution, status="feasible")
        if self.rules.pricing == "jacobian" and not as_multipliers:
            return self._read(instance, solution)

        if solution.has_unique_multipliers and not earlier:
            return self._outcome(instance, solution, has_range=())

        # The highest valid price up to the ceiling is the cost of one more MW. While contracts
        # are curtailed, one more MW would curtail more, so nothing lifts the price there.
        reference = np.full(len(data.topology.energised), 0.0 if data.is_curtailed else ceiling)
        if earlier:
            reference = np.where(np.isnan(earlier.price), reference, earlier.price)
        floor = self.rules.surplus_price
        solution, has_range = with_chosen_prices(instance, solution, reference, floor)
        if not solution.is_solved:
            return failed_outcome(data, solution)
        if earlier and instance.program.is_convex:
            solution, distance_pu = nearest_to_schedule(instance, solution, earlier)
            if distance_pu <= _DRIFT_PU and not has_scheduled_prices(instance, solution, earlier):
                other, wider = with_chosen_prices(instance, solution, reference, floor, _DRIFT_PU)
                if other.is_solved and has_scheduled_prices(instance, other, earlier, _CENT):
                    solution, has_range = nearest_to_schedule(instance, other, earlier)[0], wider
        return self._outcome(instance, solution, has_range)

    def _read(self, instance: Instance, solution: Solution) -> Outcome:
        if self.rules.pricing == "jacobian" and solution.is_solved:
            solution = with_jacobian_prices(instance, solution)
        if not solution.is_solved:
            return failed_outcome(instance.data, solution)
        return self._outcome(instance, solution)

    def _outcome(
        self, instance: Instance, solution: Solution, has_range: Sequence[str] | None = None
    ) -> Outcome:
        self.last_solved = instance, solution
        return read_outcome(instance, solution, self.rules, has_range)


def _calls_for_shedding(data: RoundData, outcome: Outcome, rules: MarketRules) -> bool:
    """Whether, at these prices, shedding some load or cutting some minimum output would pay."""
    price, penalties, tolerance = outcome.price_p, data.penalties, 1 + 1e-7
    is_moderate = np.count_nonzero(
        (price >= -penalties.surplus) & (price <= penalties.highest_bid)
    ) == len(price)
    if is_moderate and not rules.is_ac:
        return False
    saving = np.sign(data.auction.fixed_mw) * price
    if rules.is_ac:
        saving += data.mvar_per_mw * outcome.price_q
    if np.count_nonzero(saving > tolerance * data.shed_prices):
        return True
    if is_moderate:
        return False
    at_units = price[data.topology.network.generators.bus]
    saving = np.where(outcome.p_mw < -NEGLIGIBLE_MW, at_units, -at_units * (data.cuttable_mw > 0))
    if (saving > tolerance * data.cut_prices)[data.cuttable_mw != 0].any():
        return True
    return bool((price[outcome.responsive_mw > NEGLIGIBLE_MW] > data.penalties.highest_bid).any())


def _with_reserve_before_shedding(data: RoundData, outcome: Outcome) -> RoundData | None:
    """The round with lower shortage prices, if it may have shed load in order to keep reserve."""
    reserves, awards = data.auction.reserves, outcome.reserve
    if not (reserves and awards and outcome.status == "shed" and awards.mw.any()):
        return None
    shortage = reserves.shortage.below_lost_load(
        reserves.products, data.offers, outcome.p_mw, data.penalties.highest_bid
    )
    if (shortage.price == reserves.shortage.price).all():
        return None
    auction = replace(data.auction, reserves=reserves._replace(shortage=shortage))
    return replace(data, auction=auction)
