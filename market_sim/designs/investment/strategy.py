"""The base of investors' strategies."""

from collections.abc import Iterable
from copy import deepcopy

from market_sim.arrays import State
from market_sim.designs.investment.view import Decision, InvestorView
from market_sim.parameters import WithParameters
from market_sim.state import Stateful


class InvestorStrategy(WithParameters, Stateful):
    """Decides before each year what to build and retire. Derive from it and override `decide`.

    Annotated class attributes are the parameters that a scenario can set. Whatever else it keeps
    on `self` goes into checkpoints, so it must be numbers, text, arrays, or collections of them.

    Examples:
        >>> class OneAYear(market_sim.InvestorStrategy):
        ...     def decide(self, view):
        ...         yield market_sim.Decision(view.options[0].name, 1, "one unit a year")
        >>> peaker = {"unit_mw": 5, "fixed_cost_per_mw_year": 6e4, "cost": {"linear": 80}}
        >>> results = market_sim.run({
        ...     "extends": "ames", "rounds": 1, "years": {"count": 2},
        ...     "technologies": {"peaker": peaker | {"buses": [2]}},
        ...     "investors": {"steady": {"strategy": OneAYear}},
        ... })
        >>> results.capacity["mw"].tolist()
        [5.0, 10.0]
    """

    def decide(self, view: InvestorView) -> Iterable[Decision]:
        """Each decision is carried out as it is yielded."""
        return ()

    def state(self) -> State:
        return deepcopy(vars(self))

    def restore(self, state: State) -> None:
        vars(self).clear()
        vars(self).update(deepcopy(state))
