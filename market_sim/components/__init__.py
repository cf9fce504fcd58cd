"""What a market is put together from: stages, offer rules and payment rules."""
