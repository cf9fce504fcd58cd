"""Whether the learners of a run or a sweep have converged, or why that is not known."""

from typing import Any

from market_sim.agents.strategies import BUILT_IN, LEARNERS
from market_sim.agents.strategies.base import GencoStrategy
from market_sim.report.parts import has_column
from market_sim.results.reading import ResultTables


def _may_learn(settings: dict[str, Any]) -> bool:
    """A user's own strategy may, for all that is known of it."""
    strategy = settings.get("strategy") or {}
    kind = strategy.get("kind", "truthful")
    is_own = bool(strategy.get("file")) or kind not in BUILT_IN[GencoStrategy]
    return bool(settings.get("keeps_learning", True)) and (is_own or kind in LEARNERS)


def learners_in(results: ResultTables) -> list[str]:
    """The GENCOs that record their choices, and whose strategies may learn."""
    decisions, accounts = (
        ("mean_decisions", "profits") if results.is_sweep else ("decisions", "agents")
    )
    if not has_column(results, decisions, "agent"):
        return []
    deciders = results.totals(decisions, ["agent"], ["value"]).index
    if deciders.empty:
        return []
    scenario = results.manifest["scenario"]
    roles = results.totals(accounts, ["role", "agent"], ["profit"]).index
    varied = (scenario.get("sweep") or {}).get("vary", {}) if results.is_sweep else {}
    in_grid = any(kind in str(own) for kind in LEARNERS for own in varied.values())
    return [
        agent
        for role, agent in roles
        if role == "genco" and agent in deciders
        if in_grid or _may_learn(scenario["gencos"].get(agent, scenario["defaults"]["genco"]))
    ]


def convergence_verdict(results: ResultTables) -> str:
    """Empty if nobody learns."""
    regrets = results.regret if "regret" in results.tables else None
    if regrets is not None and len(verdicts := regrets["converged"].dropna()):
        whose = "learners, counted over all runs," if results.is_sweep else "learners"
        return f"By their regret, {verdicts.sum():,} of {len(verdicts):,} {whose} have converged."
    if not learners_in(results):
        return ""
    if regrets is not None and len(regrets):
        return "There is no verdict on convergence, as no strategy here learns from its profit."
    return (
        "There is no verdict on whether the learners have converged, so don't read the prices as an"
        " equilibrium. Random play gives flat curves too. Set metrics.regret=true for a verdict."
    )
