"""Clearing the market by metaheuristic. docs/metaheuristics.md gives the methods."""

from market_sim.clearing.heuristics.tables import TABLES

__all__ = ["TABLES"]
