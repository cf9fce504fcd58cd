"""A round's renewable curtailment, negative prices and revenue by fuel."""

import re
from collections.abc import Sequence

import numpy as np

from market_sim.arrays import Floats, Objects
from market_sim.market.records import Column, Metric
from market_sim.scenario.setup import Setup
from market_sim.settlement.stage_result import StageResult
from market_sim.stacks import PerRound, count_of, dot, total
from market_sim.tolerances import NEGLIGIBLE_MW

_WEATHER = re.compile(r"wind|solar|(?<![a-z])(pv|sun)(?![a-z])", re.I)
_THERMAL = re.compile(r"nuclear|coal|lignite|oil|gas|cgt|(?<![a-z])ng(?![a-z])", re.I)
_MOST_FUELS = 16
# Less than this is the solver's rounding.
_LEAST_PRICE = 0.005


def _fuels(setup: Setup) -> tuple[Objects, dict[str, str]]:
    """Each generator's fuel as a part of a name, and the labels of those with the most capacity."""
    generators = setup.network.generators
    keys = np.array([re.sub(r"\W+", "_", f.lower()).strip("_") for f in generators.fuel], object)
    keys[generators.p_max_mw <= 0] = ""
    largest = sorted(
        set(keys) - {""}, key=lambda key: (-generators.p_max_mw[keys == key].sum(), key)
    )
    return keys, {key: generators.fuel[keys == key][0] for key in sorted(largest[:_MOST_FUELS])}


def capture_metrics(setup: Setup) -> list[Metric]:
    return [
        Metric(
            f"capture_price_{key}",
            "$/MWh",
            f"Capture price of {fuel}",
            "ratio",
            (
                Column(f"revenue_of_{key}", "float", "$", f"{fuel}: energy sold, in all stages."),
                Column(f"mwh_of_{key}", "float", "MWh", f"{fuel}: real output."),
            ),
        )
        for key, fuel in _fuels(setup)[1].items()
    ]


class SupplyFigures:
    """Wind and sun are renewable, and so is a unit that follows a series and burns nothing."""

    def __init__(self, setup: Setup, is_plant: np.ndarray) -> None:
        generators = setup.network.generators
        self._renewables = [
            unit
            for unit, fuel in enumerate(generators.fuel)
            if is_plant[unit]
            and not generators.emissions_t_per_mwh[unit]
            and (
                _WEATHER.search(fuel)
                or (unit in setup.availability.actual and not _THERMAL.search(fuel))
            )
        ]
        keys, self._fuels = _fuels(setup)
        self.has_fuels, self._hours = bool(self._fuels), setup.scenario.round_hours
        self._is_of_fuel = np.array([keys == key for key in self._fuels], float)

    def of(
        self, results: Sequence[StageResult], available_mw: Floats, energy_revenue: Floats
    ) -> dict[str, PerRound]:
        p_mw = results[-1].outcome.p_mw
        negative = (count_of(result.outcome.price_p < -_LEAST_PRICE) for result in results)
        figures = {"renewable_curtailed_mw": 0.0, "has_negative_price": sum(negative) > 0}
        if units := self._renewables:
            unused_mw = available_mw.take(units, -1) - p_mw.take(units, -1)
            is_curtailed = (unused_mw > NEGLIGIBLE_MW) & np.isfinite(unused_mw)
            figures["renewable_curtailed_mw"] = total(np.where(is_curtailed, unused_mw, 0.0))
        if self._fuels:
            mwh = self._hours * p_mw * (abs(p_mw) > NEGLIGIBLE_MW)
            for prefix, by_generator in (("revenue_of", energy_revenue), ("mwh_of", mwh)):
                by_fuel = dot(self._is_of_fuel, by_generator[..., None, :]).T
                figures.update(
                    zip((f"{prefix}_{key}" for key in self._fuels), by_fuel, strict=True)
                )
        return figures
