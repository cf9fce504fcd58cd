"""Real time's own tables are those of its solver."""

from market_sim.clearing import heuristics

TABLES = heuristics.TABLES
