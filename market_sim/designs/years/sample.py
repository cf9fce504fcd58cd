"""The rounds that are played for a year, and their weights."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from market_sim.arrays import HOURS_PER_YEAR, Floats
from market_sim.designs.years.typical_days import TypicalDays, typical_days
from market_sim.market.records import Rows
from market_sim.scenario import Scenario
from market_sim.scenario.loads import Layer
from market_sim.scenario.setup import Setup
from market_sim.scenario.supply import Shares
from market_sim.scenario.timing import RoundSeries

# A technology's series counts in the clustering like a plant of this share of the peak load.
_SHARE_OF_A_CANDIDATE = 0.2


def rounds_per_day(scenario: Scenario) -> int:
    return max(round(24 / scenario.round_hours), 1)


def with_whole_year(scenario: Scenario) -> Scenario:
    """Typical days are chosen from a whole year, unless the scenario says how many rounds."""
    if scenario.years.typical_days and scenario.rounds == 1:
        return scenario.with_values({"rounds": 365 * rounds_per_day(scenario)})
    return scenario


def _by_round(series: Any, rounds: int) -> Floats:
    values: Floats = series.values[[series.row(round) for round in range(rounds)]]
    return values


class Sample:
    """All of the scenario's rounds, or those of its typical days."""

    def __init__(self, setup: Setup, candidates: Sequence[RoundSeries]) -> None:
        scenario = setup.scenario
        self._calendar, self._per_day = setup.calendar, rounds_per_day(scenario)
        self._typical: TypicalDays | None = None
        self.notes: list[str] = []
        self.rounds = np.arange(scenario.rounds)
        shares = np.array(scenario.years.hours or np.ones(scenario.rounds), float)
        if len(shares) > scenario.rounds:
            self.notes.append(
                f"years.hours has {len(shares)} values for {scenario.rounds} rounds, so the first"
                " ones are stretched to a whole year."
            )
            shares = shares[: scenario.rounds]
        if scenario.years.typical_days:
            shares = self._choose_days(setup, candidates)
        self.weights: Floats = shares / shares.sum() * HOURS_PER_YEAR / scenario.round_hours
        self.weights.flags.writeable = False

    def _choose_days(self, setup: Setup, candidates: Sequence[RoundSeries]) -> Floats:
        """Days are alike if their load and available output are, in MW by zone and fuel."""
        network, rounds, per_day = setup.network, setup.scenario.rounds, self._per_day
        zones, generators = network.buses.zone, network.generators
        by_bus = np.array([setup.loads.factors_in(t) for t in range(rounds)]) * setup.loads.mw
        load_mw = by_bus.sum(axis=1)
        features = [by_bus[:, zones == zone].sum(axis=1) for zone in dict.fromkeys(zones)]
        available: dict[tuple[str, str], Any] = {}
        for unit, shares in setup.availability.actual.items():
            if network.generator_is_live[unit] and np.isfinite(generators.p_max_mw[unit]):
                key = zones[generators.bus[unit]], generators.fuel[unit]
                mw = generators.p_max_mw[unit] * _by_round(shares, rounds)
                available[key] = available.get(key, 0.0) + mw
        features += available.values()
        candidate_mw = _SHARE_OF_A_CANDIDATE * load_mw.max()
        features += [candidate_mw * _by_round(shares, rounds) for shares in candidates]
        by_day = np.hstack([feature.reshape(-1, per_day) for feature in features])
        count = setup.scenario.years.typical_days
        self._typical = typical = typical_days(load_mw.reshape(-1, per_day), by_day, count)
        self.rounds = (typical.days[:, None] * per_day + np.arange(per_day)).ravel()
        weights = np.repeat(typical.counts, per_day).astype(float)

        note = f"{len(typical.days)} typical days stand for the scenario's {len(by_day)}."
        available_mw = sum(available.values(), np.zeros(rounds))
        for noun, mw in (("load", load_mw), ("weather-led output", available_mw)):
            if mw.sum() > 0:
                error = mw[self.rounds] @ weights / mw.sum() - 1
                note += f" Their {noun} is off by {error:+.1%}."
        self.notes.append(note)
        return weights

    def of_series(self, series: Any) -> Any:
        """After a year's last typical day, forecasts see its first again."""
        if self._typical is None:
            return series
        values = series.values[[series.row(round) for round in self.rounds.tolist()]]
        return RoundSeries(values, len(values))

    def of_setup(self, setup: Setup) -> Setup:
        if self._typical is None:
            return setup

        def layers(group: Sequence[Layer]) -> tuple[Layer, ...]:
            return tuple(Layer(self.of_series(factors), column) for factors, column in group)

        def each(by_generator: dict[int, RoundSeries]) -> dict[int, RoundSeries]:
            return {unit: self.of_series(series) for unit, series in by_generator.items()}

        loads = setup.loads
        return replace(
            setup,
            scenario=setup.scenario.model_copy(update={"rounds": len(self.rounds)}),
            loads=loads._replace(actual=layers(loads.actual), forecast=layers(loads.forecast)),
            availability=Shares(*map(each, setup.availability)),
            fuel_factors=each(setup.fuel_factors),
            reserves=[need._replace(mw=self.of_series(need.mw)) for need in setup.reserves],
            calendar=None,
        )

    def day_row(self, round: int) -> Rows | None:
        """For the table `typical_days`, if a day begins with this round."""
        number, offset = divmod(round, self._per_day)
        if self._typical is None or offset:
            return None
        day, date = int(self._typical.days[number]), None
        if self._calendar:
            date = self._calendar.times(self.rounds[[round]])[0].date().isoformat()
        has_peak = day == self._typical.peak_day
        return {"day": day, "date": date, "days": self.weights[round], "has_peak": has_peak}
