"""A round's renewable curtailment, negative prices and revenue by fuel."""

import re

import numpy as np

from market_sim.arrays import Floats, Objects
from market_sim.components.views import RoundView
from market_sim.market.records import Column, Metric
from market_sim.scenario.setup import Setup

_WEATHER = re.compile(r"wind|solar|(?<![a-z])(pv|sun)(?![a-z])", re.I)
_THERMAL = re.compile(r"nuclear|coal|lignite|oil|gas|cgt|(?<![a-z])ng(?![a-z])", re.I)
_MOST_FUELS = 16
# Less than these is the solver's rounding.
_LEAST_MW, _LEAST_PRICE = 1e-4, 0.005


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
        self._is_of_fuel = np.array([keys == key for key in self._fuels], float)

    def of(self, view: RoundView, available_mw: Floats) -> dict[str, float]:
        p_mw = view.outcome.p_mw
        is_negative = any(np.count_nonzero(r.outcome.price_p < -_LEAST_PRICE) for r in view.results)
        figures = {"renewable_curtailed_mw": 0.0, "has_negative_price": is_negative}
        if units := self._renewables:
            unused_mw = available_mw[units] - p_mw[units]
            is_curtailed = (unused_mw > _LEAST_MW) & np.isfinite(unused_mw)
            figures["renewable_curtailed_mw"] = float(unused_mw[is_curtailed].sum())
        if self._fuels:
            revenues = (self._is_of_fuel @ view.energy_revenue).tolist()
            outputs = (self._is_of_fuel @ (view.hours * p_mw * (abs(p_mw) > _LEAST_MW))).tolist()
            for key, revenue, mwh in zip(self._fuels, revenues, outputs, strict=True):
                figures |= {f"revenue_of_{key}": revenue, f"mwh_of_{key}": mwh}
        return figures
