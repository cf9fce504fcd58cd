"""A market by zone, and the redispatch that fits its result to the real network."""
