"""The built-in strategies, by the `kind` that a scenario names them with."""

from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy, Strategy
from market_sim.agents.strategies.best_response import BestResponse
from market_sim.agents.strategies.demand import LoadShifting, Shading
from market_sim.agents.strategies.exp3 import Exp3
from market_sim.agents.strategies.learner import Learner
from market_sim.agents.strategies.learning import QLearning, RothErev
from market_sim.agents.strategies.levers import RandomChoice
from market_sim.agents.strategies.markup import Markup, RandomMarkup, Truthful
from market_sim.agents.strategies.threshold import Threshold

BUILT_IN: dict[type[Strategy], dict[str, type[Strategy]]] = {
    GencoStrategy: {
        "truthful": Truthful,
        "markup": Markup,
        "random-markup": RandomMarkup,
        "random-choice": RandomChoice,
        "roth-erev": RothErev,
        "q-learning": QLearning,
        "exp3": Exp3,
        "best-response": BestResponse,
        "threshold": Threshold,
    },
    DiscoStrategy: {"truthful": DiscoStrategy, "shading": Shading, "load-shifting": LoadShifting},
}
LEARNERS = [kind for kind, own in BUILT_IN[GencoStrategy].items() if issubclass(own, Learner)]
BLIND = (GencoStrategy, Truthful, Markup, RandomMarkup, RandomChoice, DiscoStrategy, Shading)
"""Those that never look at a round's results, so that its books can wait. No subclass counts."""
