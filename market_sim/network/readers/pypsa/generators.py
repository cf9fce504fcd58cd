"""PyPSA's generators, with their costs and commitment data."""

from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.network.elements import Buses, Generators
from market_sim.network.readers.pypsa.branches import buses_of, costs_of, power_limits
from market_sim.network.readers.pypsa.components import Component, Components


def injection_limits(components: Components) -> Floats:
    """Each generator's lowest and highest MW into its bus: [limit, snapshot, generator]."""
    sign = components["generators"].numbers("sign", 1.0)
    limits = power_limits(components, "generators") * sign + 0.0
    return np.where(sign < 0, limits[::-1], limits)


def generators_of(components: Components, buses: Buses) -> Generators:
    """At the first snapshot. A committable unit that can't reach its minimum then is off."""
    units, carriers = components["generators"], components["carriers"]
    sign, efficiency = units.numbers("sign", 1.0), units.numbers("efficiency", 1.0)
    for row in np.flatnonzero((sign == 0) | (efficiency <= 0))[:1]:
        units.refuse(int(row), "its sign can't be 0, and its efficiency must be above 0")
    p_min_mw, p_max_mw = injection_limits(components)[:, 0]
    is_committable, hours = units.flags("committable"), components.hours[0]
    is_modular = is_committable & (units.numbers("p_nom_mod", 0.0) > 0)
    units.note(is_modular, "its modules are committed as one unit")

    def if_committable(attribute: str) -> Floats:
        return units.numbers(attribute, 0.0) * is_committable

    co2_by_carrier = dict(zip(carriers.names, carriers.numbers("co2_emissions", 0.0), strict=True))
    co2_of_fuel = np.array([co2_by_carrier.get(carrier, 0.0) for carrier in units.texts("carrier")])
    units.note(co2_of_fuel < 0, "negative emissions count as none")
    return Generators.build(
        len(units),
        in_service=units.is_active & ~(is_committable & (p_max_mw < p_min_mw)),
        bus=buses_of(units, buses),
        name=units.names,
        fuel=units.texts("carrier"),
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        cost=costs_of(units, sign, if_committable("stand_by_cost")),
        emissions_t_per_mwh=np.maximum(co2_of_fuel, 0.0) / efficiency / abs(sign),
        startup_cost=if_committable("start_up_cost"),
        shutdown_cost=if_committable("shut_down_cost"),
        min_up_hours=if_committable("min_up_time") * hours,
        min_down_hours=if_committable("min_down_time") * hours,
        **_ramps(units, hours),
        **_initial_state(units, hours),
    )


def _ramps(units: Component, hours: float) -> dict[str, Any]:
    sign = units.numbers("sign", 1.0)
    size_mw = units.capacity("p_nom") * abs(sign)

    def in_mw(attribute: str) -> Floats:
        share = units.numbers(attribute, np.inf)
        return np.where(size_mw > 0, share, np.inf) * np.where(size_mw > 0, size_mw, 1.0)

    ways = np.array([in_mw("ramp_limit_up"), in_mw("ramp_limit_down")]) / hours
    up, down = np.where(sign < 0, ways[::-1], ways)
    columns = {
        "ramp_mw_per_hour": np.minimum(up, down),
        "ramp_up_mw_per_hour": np.where(up > down, up, np.nan),
        "ramp_down_mw_per_hour": np.where(down > up, down, np.nan),
    }
    is_committable = units.flags("committable")
    least_mw = units.numbers("p_min_pu", 0.0) * np.where(np.isfinite(size_mw), size_mw, 0.0)
    for key, attribute in (("startup", "start_up"), ("shutdown", "shut_down")):
        limit_mw = in_mw(f"ramp_limit_{attribute}")
        units.note(
            is_committable & (limit_mw < least_mw),
            f"ramp_limit_{attribute} is raised to p_min_pu, so that the unit can switch",
        )
        # Without a limit of its own, PyPSA's unit starts to any output, whatever its ramp.
        matters = is_committable & ((limit_mw < size_mw) | np.isfinite(up) | np.isfinite(down))
        columns[f"{key}_ramp_mw"] = np.where(matters, limit_mw, np.nan)
    return columns


def _initial_state(units: Component, hours: float) -> dict[str, Any]:
    """A unit with no time up and none down is off, and free to start."""
    up, down = units.numbers("up_time_before", 1.0), units.numbers("down_time_before", 0.0)
    status_hours = hours * np.where(down > 0, -down, np.where(up > 0, up, -np.inf))
    # Being on and free to stop is what holds without the column.
    matters = (status_hours < 0) | (up < units.numbers("min_up_time", 0.0))
    status_hours = np.where(units.flags("committable") & matters, status_hours, np.nan)
    p_mw = units.numbers("p_init", np.nan) * units.numbers("sign", 1.0)
    return {
        "initial_status_hours": status_hours,
        "initial_p_mw": np.where(status_hours < 0, 0.0, p_mw),
    }
