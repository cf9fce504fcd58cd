"""What a dispatch costs, under a round's offers and the market's reactive cost model."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from market_sim.arrays import Bools, Floats, zeros
from market_sim.market.curve_table import CurveTable
from market_sim.market.offer_arrays import Offers
from market_sim.market.offers import Offer
from market_sim.market.reactive_costs import OfferedReactiveCost, ReactiveCostModel, Triangular
from market_sim.market.rules import MarketRules
from market_sim.network.curves import FREE
from market_sim.network.elements import Generators
from market_sim.stacks import stacked, sums_by

CAPACITOR = "capacitor"
"""The `fuel` of a capacitor that is offered as a generator."""


def has_own_reactive_curve(model: ReactiveCostModel, generators: Generators) -> Bools:
    """The generators whose offered reactive curve counts. A capacitor's does under every model."""
    return np.asarray((generators.fuel == CAPACITOR) | isinstance(model, OfferedReactiveCost), bool)


def follows_formula(model: ReactiveCostModel, generators: Generators) -> Bools:
    """The generators whose reactive cost comes from the model's formula."""
    if not model.has_formula:
        return np.zeros(len(generators), bool)
    has_no_mvar = (generators.q_min_mvar == 0) & (generators.q_max_mvar == 0)
    is_store: Bools = (generators.p_min_mw < 0) & has_no_mvar
    is_exempt = generators.is_load | is_store | has_own_reactive_curve(model, generators)
    return (model.size(generators) > 0) & ~is_exempt


def valve_point_cost(generators: Generators, p_mw: Floats) -> Floats:
    """The ripple that steam valves add to the cost per hour, by generator (the last axis)."""
    ripple = np.sin(generators.valve_frequency * (generators.p_min_mw - p_mw))
    return np.abs(generators.valve_amplitude * ripple)


class OfferTable:
    """Offers by generator. Those that are not online have zero limits and no cost."""

    def __init__(
        self,
        offers: Sequence[Offer],
        generators: Generators,
        rules: MarketRules,
        carbon_per_mwh: Floats | None = None,
    ) -> None:
        """Reactive costs derive from the real cost curves less `carbon_per_mwh`."""
        self._generators = generators
        self._model = model = rules.reactive_cost
        self._is_ac = rules.is_ac
        arrays = Offers.of(offers).arrays
        self.real, self.p_min_mw, self.p_max_mw, self.q_min_mvar, self.q_max_mvar = arrays[:5]
        self.reactive_factor, self.online = arrays.reactive_factor, arrays.online
        self.carbon_per_mwh: Floats = (
            zeros(len(offers)) if carbon_per_mwh is None else carbon_per_mwh * self.online
        )
        self.reactive: CurveTable | None = None
        if rules.is_ac and (isinstance(model, Triangular) or not arrays.reactive_cost.is_free):
            curves = arrays.reactive_cost
            if not isinstance(model, OfferedReactiveCost):
                curves = self._reactive_curves(offers)
            self.reactive = None if curves.is_free else curves.scaled(self.reactive_factor)

    def _reactive_curves(self, offers: Sequence[Offer]) -> CurveTable:
        """The model's, but a capacitor keeps its own. If any has a cost, so does a load."""
        generators, curves = self._generators, [FREE] * len(offers)
        for row in np.flatnonzero(self.online).tolist():
            offer, carbon = offers[row], self.carbon_per_mwh.item(row)
            if generators.fuel[row] == CAPACITOR:
                curves[row] = offer.reactive_cost
            else:
                curves[row] = self._model.curve(offer.priced(offer.cost.shifted(-carbon)))
        if curves.count(FREE) < len(curves):
            for row in np.flatnonzero(generators.is_load & self.online).tolist():
                curves[row] = offers[row].reactive_cost
        return CurveTable(curves)

    @property
    def layout(self) -> tuple[int, int | None]:
        """Equal for tables that can be stacked."""
        return len(self.real.kink_at), len(self.reactive.kink_at) if self.reactive else None

    @classmethod
    def stacked(cls, tables: Sequence["OfferTable"]) -> "OfferTable":
        """One table for many rounds."""
        if all(table is tables[0] for table in tables):
            return tables[0]
        stack = copy(tables[0])
        for name, value in vars(tables[0]).items():
            if isinstance(value, np.ndarray | CurveTable):
                join = CurveTable.stacked if isinstance(value, CurveTable) else stacked
                setattr(stack, name, join([getattr(table, name) for table in tables]))
        return stack

    def holds_voltage(self, bus_count: int) -> Bools:
        """By bus: whether a generator there offers a range of reactive output."""
        regulates = (self.q_max_mvar > self.q_min_mvar) & ~self._generators.is_load
        return sums_by(self._generators.bus, regulates.astype(float), bus_count) > 0

    @property
    def top_prices(self) -> Floats:
        """The price of each offer's last MW, or of its first if it has no last."""
        last_mw = self.p_max_mw
        if np.count_nonzero(last_mw == np.inf):
            last_mw = np.where(last_mw < np.inf, last_mw, np.maximum(self.p_min_mw, 0.0))
        return self.real.marginal(last_mw)

    @property
    def bottom_prices(self) -> Floats:
        """The price of each offer's first MW, or of that at no output if it has no first."""
        return self.real.marginal(np.where(self.p_min_mw > -np.inf, self.p_min_mw, 0.0))

    def costs(self, p_mw: Floats, q_mvar: Floats) -> tuple[Floats, Floats]:
        """Real and reactive cost per hour of each generator."""
        model, generators = self._model, self._generators
        real = self.real.cost(p_mw)
        reactive = np.zeros(real.shape) if self.reactive is None else self.reactive.cost(q_mvar)
        if self._is_ac and model.has_formula:
            applies = follows_formula(model, generators)
            size = np.where(applies, model.size(generators), 1.0)
            limit = model.q_limit_mvar(size)
            q_inside = np.clip(q_mvar, -limit, limit)

            def without_carbon(mw: Floats) -> Floats:
                return self.real.cost(mw) - self.carbon_per_mwh * mw

            formula = model.reactive(without_carbon, p_mw, q_inside, size)
            reactive = np.where(applies, self.reactive_factor * formula, reactive)
            costed = without_carbon(model.costed_mw(p_mw, q_mvar)) + self.carbon_per_mwh * p_mw
            real = np.where(applies, costed, real)
        if generators.has_valve_points:
            real = real + self.online * valve_point_cost(generators, p_mw)
        return real, reactive
