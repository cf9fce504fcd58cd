"""An investor that counts what a new plant takes from its other plants."""

from collections.abc import Iterator

from market_sim.designs.investment.entry import ROUNDING_SHARE
from market_sim.designs.investment.strategy import InvestorStrategy
from market_sim.designs.investment.view import Decision, InvestorView, Option


class Incumbent(InvestorStrategy):
    """Builds what adds to the profit of its whole portfolio, and expects no rival to enter."""

    def decide(self, view: InvestorView) -> Iterator[Decision]:
        yield from self._retirements(view)
        for technology in self._by_promise(view):
            yield self._order(view, self._best_site(view, technology))

    def _retirements(self, view: InvestorView) -> Iterator[Decision]:
        """The worst unit goes first, which raises what the others earn."""
        while running := [own for own in view.options if view.units()[own.name]]:
            margins = view.appraise().margins
            worst = min(running, key=lambda own: margins[own.name] - own.fixed_cost)
            if margins[worst.name] >= worst.fixed_cost - ROUNDING_SHARE * worst.annual_cost:
                return
            yield Decision(
                worst.name, -1, "it no longer covers its fixed cost", margins[worst.name]
            )

    def _open(self, view: InvestorView) -> list[Option]:
        return [own for own in view.options if view.room(own) and own.lead_years <= view.years_left]

    def _surplus(self, view: InvestorView, option: Option) -> float:
        return view.appraise(None, option.lead_years).margins[option.name] - option.annual_cost

    def _by_promise(self, view: InvestorView) -> list[str]:
        ranked = sorted(self._open(view), key=lambda own: -self._surplus(view, own))
        return list(dict.fromkeys(own.technology for own in ranked))

    def _best_site(self, view: InvestorView, technology: str) -> Option:
        sites = [own for own in self._open(view) if own.technology == technology]
        return max(sites, key=lambda own: self._surplus(view, own))

    def _order(self, view: InvestorView, option: Option) -> Decision:
        """The step doubles while the portfolio gains, and halves when it does not."""
        years_ahead = max(option.lead_years, view.years_to_last_arrival)

        def added_margin(units: int) -> float:
            """Per MW, to the whole portfolio."""
            before = view.appraise(None, years_ahead).portfolio
            after = view.appraise({option.name: units}, years_ahead).portfolio
            return (after - before) / (units * option.unit_mw)

        units, gain, step = 0, 0.0, 1
        while step:
            more = min(units + step, view.room(option))
            if (more_gain := more * (added_margin(more) - option.annual_cost)) > gain:
                units, gain, step = more, more_gain, 2 * step
            else:
                step //= 2
        reason = "it adds most to the portfolio" if units else "it would not add to the portfolio"
        return Decision(option.name, units, reason, added_margin(units or 1))
