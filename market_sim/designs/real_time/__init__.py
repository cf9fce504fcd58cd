"""Real time: the economic dispatch of one round, as it turns out."""
