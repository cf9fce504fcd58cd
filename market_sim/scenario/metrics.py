"""The scenario's `metrics` section."""

from pydantic import Field

from market_sim.settings import Settings


class Metrics(Settings):
    """Which rounds the metrics cover, and the metrics that cost time."""

    burn_in_rounds: int = Field(0, ge=0)
    """The first rounds, in which learners still explore. They are played and stored, but left
    out of metrics, comparisons and the summaries of sweeps."""
    welfare_loss: bool = False
    """Play every stage again on truthful offers and bids, to measure what strategies cost."""
    regret: bool = False
    """Play every stage again at each level of each GENCO, to measure what its best fixed level
    would have gained. That shows whether learners have converged."""
    reactive_pivotal_rounds: int | None = Field(None, ge=0)
    """How many of the last rounds are cleared again without each seller's MVAr, to find the pivotal
    ones. By default 24 where a strategy has a reactive lever or a capacitor is offered, else 0."""
