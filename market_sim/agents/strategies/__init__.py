"""The built-in strategies, by the `kind` that a scenario names them with."""

from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy, Strategy
from market_sim.agents.strategies.markup import Markup, RandomMarkup, Truthful

BUILT_IN: dict[type[Strategy], dict[str, type[Strategy]]] = {
    GencoStrategy: {"truthful": Truthful, "markup": Markup, "random-markup": RandomMarkup},
    DiscoStrategy: {"truthful": DiscoStrategy},
}
