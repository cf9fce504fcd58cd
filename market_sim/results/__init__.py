"""What a run leaves behind: its tables, metrics, exports and report."""

from market_sim.results.reading import Results, load

__all__ = ["Results", "load"]
