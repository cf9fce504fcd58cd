"""The metaheuristics' parameters: the scenario's `market.search` section."""

from typing import Literal, Self

from pydantic import Field

from market_sim.settings import Settings, Share

_SAXENA_BHUSAN = {
    "population": 50,
    "iterations": 200,
    "seconds": 300.0,
    "inertia": 0.9,
    "cognitive": 1.2,
    "social": 0.12,
}
_ANT_COLONY = {"population": 20, "iterations": 100, "stall_iterations": 12}


class Search(Settings):
    """How a metaheuristic searches in each round."""

    preset: Literal["tuned", "saxena-bhusan"] = "tuned"
    """`saxena-bhusan` takes that paper's GA and PSO parameters for the keys left out."""
    population: int = Field(48, ge=4, le=10_000)
    """Individuals, particles or ants. The ant colony's default is 20."""
    iterations: int = Field(500, ge=1, le=1_000_000)
    """The most generations or cycles. The ant colony's default is 100."""
    seconds: float | None = Field(None, gt=0)
    """A time budget for each round. A search that it stops is not repeatable."""
    stall_iterations: int | None = Field(None, ge=1)
    """Stop after this many without a better feasible point. The ant colony's default is 12."""
    wheeling_weight: float = Field(0.0, ge=0)
    """Adds this many times the cost of the branches' used capacity to the objective."""
    crossover_probability: Share = 0.9
    """For each child of the plain GA."""
    mutation_probability: Share = 0.05
    """For each gene of the plain GA."""
    inertia: float = Field(0.65, ge=0)
    """PSO's w."""
    cognitive: float = Field(1.49, ge=0)
    """PSO's c₁, the pull to a particle's own best."""
    social: float = Field(1.49, ge=0)
    """PSO's c₂, the pull to its neighbours' best."""
    visibility_decay: float = Field(20.0, ge=0)
    """How fast the ants' visibility shrinks over the cycles."""
    neighbourhood: float = Field(0.5, gt=0, le=1)
    """The ants' α: the reach of a neighbourhood search, as a share of the visibility."""
    trail_persistence: Share = 0.9
    """The ants' ρ: the share of pheromone that a cycle leaves."""

    def for_solver(self, solver: str) -> Self:
        """With the preset's or the solver's own defaults in the keys that were left out."""
        defaults = _SAXENA_BHUSAN if self.preset == "saxena-bhusan" else {}
        chosen = _ANT_COLONY if solver == "aco" else defaults
        unset = {key: value for key, value in chosen.items() if key not in self.model_fields_set}
        return self.model_copy(update=unset)
