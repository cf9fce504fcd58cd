"""The five roles as Mesa agents, and their strategies."""
