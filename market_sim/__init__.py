"""Agent-based electricity-market experiments on an AC network."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from market_sim.agents.messages import ContractView, DiscoView, GencoView, Quote, Statement
    from market_sim.agents.participant import Participant
    from market_sim.agents.strategies.base import DiscoStrategy, GencoStrategy
    from market_sim.agents.strategies.policy import DiscoPolicy, GencoPolicy
    from market_sim.components.base import Component
    from market_sim.components.delivery import Delivery
    from market_sim.components.offer_rules import OfferRule, OfferView
    from market_sim.components.payment_rules import PaymentRule
    from market_sim.components.stage import Gate, Stage, Timing
    from market_sim.components.views import RoundView
    from market_sim.designs.contracts.strategies import BrokerStrategy, BrokerView
    from market_sim.designs.investment.strategy import InvestorStrategy
    from market_sim.designs.investment.view import Decision, InvestorView
    from market_sim.designs.tariffs.methods.base import TariffMethod
    from market_sim.designs.tariffs.strategies import TranscoStrategy, TranscoView
    from market_sim.environments import gym_env, parallel_env
    from market_sim.errors import InputError, InputWarning, MarketSimError, NoSolutionError
    from market_sim.experiments.appraisal import Appraisal, appraise
    from market_sim.experiments.comparison import compare
    from market_sim.experiments.sweeps import sweep
    from market_sim.market.assets import Asset
    from market_sim.market.conditions import Conditions
    from market_sim.market.offers import Bid, Offer
    from market_sim.market.records import ChartSpec, Column, Metric, TableSpec
    from market_sim.network.curves import Curve
    from market_sim.network.network import Network
    from market_sim.network.readers import load_network, write_network
    from market_sim.report import Comparison, Results, load
    from market_sim.scenario import Scenario, load_scenario
    from market_sim.settlement.payments import Cost, Payment
    from market_sim.simulation.model import MarketModel
    from market_sim.simulation.runner import run
    from market_sim.simulation.single_round import Clearing, clear

__all__ = [
    "Appraisal",
    "Asset",
    "Bid",
    "BrokerStrategy",
    "BrokerView",
    "ChartSpec",
    "Clearing",
    "Column",
    "Comparison",
    "Component",
    "Conditions",
    "ContractView",
    "Cost",
    "Curve",
    "Decision",
    "Delivery",
    "DiscoPolicy",
    "DiscoStrategy",
    "DiscoView",
    "Gate",
    "GencoPolicy",
    "GencoStrategy",
    "GencoView",
    "InputError",
    "InputWarning",
    "InvestorStrategy",
    "InvestorView",
    "MarketModel",
    "MarketSimError",
    "Metric",
    "Network",
    "NoSolutionError",
    "Offer",
    "OfferRule",
    "OfferView",
    "Participant",
    "Payment",
    "PaymentRule",
    "Quote",
    "Results",
    "RoundView",
    "Scenario",
    "Stage",
    "Statement",
    "TableSpec",
    "TariffMethod",
    "Timing",
    "TranscoStrategy",
    "TranscoView",
    "appraise",
    "clear",
    "compare",
    "gym_env",
    "load",
    "load_network",
    "load_scenario",
    "parallel_env",
    "run",
    "sweep",
    "write_network",
]

# Imported on first use, so that `market-sim --help` need not wait for the solvers.
_NAMES_BY_MODULE = {
    "components.stage": ("Gate", "Stage", "Timing"),
    "components.delivery": ("Delivery",),
    "components.base": ("Component",),
    "components.offer_rules": ("OfferRule", "OfferView"),
    "components.payment_rules": ("PaymentRule",),
    "components.views": ("RoundView",),
    "agents.participant": ("Participant",),
    "market.assets": ("Asset",),
    "market.conditions": ("Conditions",),
    "market.records": ("ChartSpec", "Column", "Metric", "TableSpec"),
    "settlement.payments": ("Cost", "Payment"),
    "agents.messages": ("ContractView", "DiscoView", "GencoView", "Quote", "Statement"),
    "experiments.appraisal": ("Appraisal", "appraise"),
    "experiments.comparison": ("compare",),
    "experiments.sweeps": ("sweep",),
    "agents.strategies.base": ("DiscoStrategy", "GencoStrategy"),
    "agents.strategies.policy": ("DiscoPolicy", "GencoPolicy"),
    "designs.investment.strategy": ("InvestorStrategy",),
    "designs.investment.view": ("Decision", "InvestorView"),
    "designs.tariffs.methods.base": ("TariffMethod",),
    "designs.tariffs.strategies": ("TranscoStrategy", "TranscoView"),
    "designs.contracts.strategies": ("BrokerStrategy", "BrokerView"),
    "environments": ("gym_env", "parallel_env"),
    "errors": ("InputError", "InputWarning", "MarketSimError", "NoSolutionError"),
    "market.offers": ("Bid", "Offer"),
    "network.curves": ("Curve",),
    "network.network": ("Network",),
    "network.readers": ("load_network", "write_network"),
    "report": ("Comparison", "Results", "load"),
    "scenario": ("Scenario", "load_scenario"),
    "simulation.model": ("MarketModel",),
    "simulation.runner": ("run",),
    "simulation.single_round": ("Clearing", "clear"),
}


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
