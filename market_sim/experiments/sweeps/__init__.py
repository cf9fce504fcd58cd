"""Many runs of one scenario with varied inputs, on one machine or a cluster."""

from market_sim.experiments.sweeps.driver import sweep

__all__ = ["sweep"]
