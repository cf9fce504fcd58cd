"""An offer rule: conduct-and-impact mitigation of pivotal suppliers."""

import market_sim
from market_sim import ChartSpec, Column, Metric, TableSpec


class ConductAndImpact(market_sim.OfferRule):
    """An offer is put back to cost if it fails all of three tests."""

    conduct: float = 0.5
    """The share by which an offer may exceed its cost."""
    impact: float = 0.2
    """The share by which such offers together may raise the price at a unit's bus."""

    tables = (
        TableSpec(
            "mitigated",
            "Each offer that was put back to cost.",
            (
                Column("generator", "int", "", "Its row in `generators`."),
                Column("agent", "text", "", "Its owner."),
                Column("is_forecast", "bool", "", "Whether it was for a stage ahead of real time."),
                Column("price_impact", "float", "$/MWh", "The rise that it would have caused."),
            ),
        ),
    )
    metrics = (Metric("mitigated_offers", "", "Offers mitigated", decimals=0),)
    charts = (ChartSpec("Price rises prevented", "mitigated", "price_impact", by="agent"),)

    def admit(self, offers, view):
        units = view.units
        suspects = [
            unit
            for unit, (offer, cost) in enumerate(zip(offers, units.truthful, strict=True))
            if self.is_pivotal(units.owner[unit], view) and self.fails_conduct(offer, cost)
        ]
        if not suspects:
            return offers
        reference = self.at_cost(offers, suspects, view)
        as_offered, as_mitigated = view.trial(offers).price, view.trial(reference).price
        rise = as_offered - as_mitigated
        failed = [unit for unit in suspects if rise[unit] > self.impact * abs(as_mitigated[unit])]
        self.measure("mitigated_offers", len(failed))
        self.write(
            "mitigated",
            generator=units.number[failed],
            agent=units.owner[failed],
            is_forecast=view.is_forecast,
            price_impact=rise[failed],
        )
        return self.at_cost(offers, failed, view)

    def is_pivotal(self, owner, view):
        """Whether the load can't be served without this supplier."""
        others = (view.units.owner != owner) & (view.units.kind == "plant")
        return view.units.available_mw[others].sum() < view.load_mw

    def fails_conduct(self, offer, truthful):
        asked, cost = (own.cost.marginal(offer.p_max_mw) for own in (offer, truthful))
        return offer.p_max_mw > 0 and asked > cost + self.conduct * abs(cost)

    def at_cost(self, offers, chosen, view):
        return [
            offer.priced(view.units.truthful[unit].cost) if unit in chosen else offer
            for unit, offer in enumerate(offers)
        ]
