"""A capacity market: derated capacity is bought along a sloped demand curve."""
