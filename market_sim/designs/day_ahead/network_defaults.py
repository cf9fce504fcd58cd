"""What a network's own files say about the day-ahead market: its day, reserve, stores and units."""

from typing import Any

from market_sim.designs.day_ahead.settings import DayAheadSettings, ReserveSpec
from market_sim.market.storage import StorageSpec
from market_sim.scenario import Scenario, rts_gmlc
from market_sim.scenario.own_data import commitment_instance, read_pypsa


def with_network_defaults(scenario: Scenario) -> Scenario:
    """An instance of a commitment benchmark also turns the market on."""
    if commitment_instance(scenario.network):
        scenario = scenario.with_defaults({"day_ahead": DayAheadSettings()})
    if scenario.day_ahead is None:
        return scenario
    settings = scenario.day_ahead.with_defaults(_defaults(scenario.network))
    return scenario.model_copy(update={"day_ahead": settings})


def _defaults(network: str) -> dict[str, Any]:
    if instance := commitment_instance(network):
        spinning = ReserveSpec(
            mw=tuple(instance.reserve_mw.tolist()),
            generators=tuple(range(1, instance.thermal_count + 1)),
            response_minutes=60.0,
        )
        return {
            "hours": float(len(instance.load_mw)),
            "must_run": instance.must_run,
            "reserves": {"reserve": spinning} if instance.reserve_mw.any() else {},
        }
    if read := read_pypsa(network):
        stores = {name: StorageSpec(**keys) for name, keys in read.system.stores.items()}
        return {"storage": stores, "must_run": read.system.must_run}
    return {"storage": rts_gmlc.stores(network)}
