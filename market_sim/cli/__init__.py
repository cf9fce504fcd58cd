"""The market-sim command."""
