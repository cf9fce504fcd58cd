"""Support schemes: feed-in tariffs, premiums and contracts for difference."""
