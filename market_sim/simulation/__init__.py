"""The Mesa model and the loop that runs it."""
