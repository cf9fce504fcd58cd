"""One optimal power flow at a network's own loads and costs, without agents."""

import math
import warnings
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from market_sim.arrays import Floats
from market_sim.clearing.engine import EconomicDispatch
from market_sim.clearing.security.report import security_rows
from market_sim.errors import InputError, InputWarning, NoSolutionError, Problem
from market_sim.market.auction import Auction
from market_sim.market.outcome import Outcome
from market_sim.market.own_limits import OwnLimit
from market_sim.market.rules import MarketRules
from market_sim.network.checks import network_problems, network_warnings
from market_sim.network.network import Network
from market_sim.network.readers import load_network
from market_sim.seeds import stream
from market_sim.settlement.flow_split import ac_sensitivity

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Clearing:
    """A solved network, as `clear` returns it. Units are those of the result tables.

    Examples:
        >>> clearing = market_sim.clear("ieee14", model="dc")
        >>> clearing.generators["p_mw"].round().tolist()
        [221.0, 38.0, 0.0, 0.0, 0.0]
    """

    network: Network
    outcome: Outcome
    rules: MarketRules = field(default_factory=MarketRules)
    seed: int = 0
    own_limits: tuple[OwnLimit, ...] = ()

    @property
    def status(self) -> str:
        """`optimal`, or `feasible` for a point that is not proved best."""
        return self.outcome.status

    @property
    def cost(self) -> float:
        """The total cost, $/h."""
        return self.outcome.cost

    @property
    def losses_mw(self) -> float:
        """The real power that is lost in the network."""
        return self.outcome.losses_mw

    @property
    def buses(self) -> "pd.DataFrame":
        """Each bus's prices, their parts and its voltage."""
        return self._frame("buses")

    @property
    def generators(self) -> "pd.DataFrame":
        """Each generator's real and reactive output."""
        return self._frame("generators")

    @property
    def branches(self) -> "pd.DataFrame":
        """Each branch's flows, loading and shadow price."""
        return self._frame("branches")

    @property
    def limits(self) -> "pd.DataFrame":
        """The limits that bind, with their shadow prices."""
        return self._frame("limits")

    @property
    def security(self) -> dict[str, Any]:
        """The columns of a run's `security` table, and `skipped_outages`; empty if it is off."""
        if not (record := security_rows(self.network, self.outcome, self.rules)):
            return {}
        skipped = record.get("skipped_outages", {"outage": (), "reason": ()})
        reasons = dict(zip(map(int, skipped["outage"]), skipped["reason"], strict=True))
        return {**record["security"], "skipped_outages": reasons}

    def distribution_factors(self) -> Floats:
        """AC factors at this operating point: MW on each branch (row) per MW at each bus."""
        if np.isnan(self.outcome.vm_pu).all():
            raise InputError("AC distribution factors need the ac model")
        return ac_sensitivity(Auction.at_cost(self.network), self.outcome).distribution_factors()

    def to_pyomo(self) -> Any:
        """The program that was solved, as a Pyomo model whose variables hold the solution.

        The round is cleared again to make it. docs/pyomo.md lists the model's parts.

        Examples:
            >>> model = market_sim.clear("ieee14", model="dc").to_pyomo()
            >>> round(model.p_mw[1].value), round(model.cost(), 2)
            (221, 7642.59)
        """
        from market_sim.clearing.pyomo_models.from_nonlinear import round_model

        economic_dispatch = _cleared(self.network, self.rules, self.seed, self.own_limits)[0]
        if economic_dispatch.last_solved is None:
            raise InputError(f"{self.network.name} has no program: {self.outcome.note}")
        instance, solution = economic_dispatch.last_solved
        return round_model(instance, solution.x)

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with None for what is missing."""
        summary = {
            "status": self.status,
            "solved_by": self.outcome.solved_by,
            "cost": self.cost,
            "losses_mw": self.losses_mw,
        }
        return summary | {name: _records(columns) for name, columns in self._tables().items()}

    def __repr__(self) -> str:
        return f"<Clearing of {self.network.name}: {self.status}, {self.cost:.2f} $/h>"

    def _frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self._tables()[name]).infer_objects()

    def _tables(self) -> dict[str, dict[str, Any]]:
        network, outcome, ids = self.network, self.outcome, self.network.buses.id

        def numbered(noun: str, table: Any) -> dict[str, Any]:
            return {noun: np.arange(1, len(table) + 1)}

        def columns(*names: str) -> dict[str, Any]:
            return {name: getattr(outcome, name) for name in names}

        return {
            "buses": {"bus": ids}
            | columns("price_p", "price_q", "energy", "loss", "congestion")
            | {"vm": outcome.vm_pu, "va_deg": outcome.va_deg},
            "generators": numbered("generator", network.generators)
            | {"bus": ids[network.generators.bus]}
            | columns("p_mw", "q_mvar"),
            "branches": numbered("branch", network.branches)
            | {"from_bus": ids[network.branches.from_bus], "to_bus": ids[network.branches.to_bus]}
            | columns("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")
            | columns("loading", "shadow_price", "tap"),
            "dc_lines": numbered("dc_line", network.dc_lines) | {"p_mw": outcome.dc_line_mw},
            "capacitors": numbered("capacitor", network.capacitors)
            | {"q_mvar": outcome.capacitor_mvar},
            "upfcs": numbered("upfc", network.upfcs)
            | {
                "vt_pu": outcome.upfc_vt_pu,
                "phi_deg": outcome.upfc_phi_deg,
                "iq_pu": outcome.upfc_iq_pu,
            },
            "limits": outcome.binding._asdict(),
        }


def _records(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        {
            k: None if isinstance(v, float) and math.isnan(v) else v
            for k, v in zip(columns, row, strict=True)
        }
        for row in zip(*(values.tolist() for values in columns.values()), strict=True)
    ]


def _cleared(
    network: Network, rules: MarketRules, seed: int, own_limits: tuple[OwnLimit, ...]
) -> tuple[EconomicDispatch, Outcome]:
    economic_dispatch = EconomicDispatch(rules, stream(seed, "iso"))
    auction = replace(Auction.at_cost(network), own_limits=own_limits)
    return economic_dispatch, economic_dispatch.clear(auction, relieve=False)


def clear(
    network: Any, model: str = "ac", solver: str = "ipopt", seed: int = 0, **market: Any
) -> Clearing:
    """Solve one optimal power flow at a network's own loads and costs, without agents.

    Args:
        network: Anything that `load_network` takes.
        model: The network equations: `ac`, `dc` or `dc-losses`.
        solver: `ipopt`, or a metaheuristic: `ga-fuzzy`, `ga`, `pso` or `aco`.
        seed: For a metaheuristic's random numbers.
        **market: Any other key of a scenario's `market` section. `constraints` can be a function.

    Raises:
        NoSolutionError: The load can't be served. Unlike `run`, this sheds none.

    Examples:
        >>> market_sim.clear("ieee30")
        <Clearing of ieee30: optimal, 576.89 $/h>
    """
    settings = {"model": model, "solver": solver, **market}
    if market.get("constraints"):
        from market_sim.scenario.objects import as_plain_data

        settings["constraints"] = as_plain_data(market["constraints"], ("market", "constraints"))
    try:
        rules = MarketRules.model_validate(settings)
    except ValidationError as invalid:
        # Only now, since the scenario's schema takes longer to import than a round to clear.
        from market_sim.scenario.origin import problems_of

        raise InputError(*problems_of(invalid, MarketRules, settings)) from None
    grid = load_network(network)
    file = str(network) if isinstance(network, str | PathLike) else grid.name
    problems = network_problems(grid, file)
    if rules.price_reference is not None and grid.find_bus(rules.price_reference) is None:
        problems.append(Problem(f"there is no bus {rules.price_reference}", key="price_reference"))
    problems += rules.contingencies.problems(grid, "contingencies")
    if seed < 0:
        problems.append(Problem("must be 0 or more", key="seed"))
    if problems:
        raise InputError(*problems)
    for doubt in network_warnings(grid, file):
        warnings.warn(str(doubt), InputWarning, stacklevel=2)
    own_limits: tuple[OwnLimit, ...] = ()
    if rules.constraints:
        from market_sim.clearing.pyomo_models.round_limits import round_limits

        own_limits = round_limits(grid, rules, 0)
    outcome = _cleared(grid, rules, seed, own_limits)[1]
    if outcome.status == "failed":
        raise NoSolutionError(f"{file} has no solution: {outcome.note}")
    return Clearing(grid, outcome, rules, seed, own_limits)
