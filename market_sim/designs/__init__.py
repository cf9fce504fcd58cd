"""The built-in market designs, one in each folder. `market_sim.registry` finds them."""
