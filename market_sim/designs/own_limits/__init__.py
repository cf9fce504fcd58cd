"""A user's linear constraints on every round: `market.constraints`."""
