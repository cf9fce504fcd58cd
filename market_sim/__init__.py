"""Agent-based electricity-market experiments on an AC network."""

__version__ = "0.1.0"
