"""Investors, who build and retire plants and stores from one year to the next."""

# Its settings use the scenario's own types, so the schema must be under way before they load.
import market_sim.scenario.schema  # noqa: F401
