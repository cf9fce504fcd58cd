"""PyPSA's lines and transformers as branches, and its links as DC lines."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from market_sim.arrays import Floats, Ints
from market_sim.network.bus_ids import bus_positions
from market_sim.network.curves import Curve
from market_sim.network.elements import Branches, Buses, DcLines
from market_sim.network.readers.pypsa.components import Component, Components
from market_sim.network.readers.pypsa.sources import standard_types

BASE_MVA = 100.0


def buses_of(component: Component, buses: Buses, attribute: str = "bus") -> Ints:
    return bus_positions(buses, component.texts(attribute).tolist(), component.refuse)


def branches_of(components: Components, buses: Buses) -> Branches:
    """Lines first, then transformers."""
    return _lines(components, buses).joined(_transformers(components, buses))


def _types_of(components: Components, kind: str) -> Component:
    """A row for each line or transformer with the data of its standard type, if it has one."""
    branches = components[kind]
    table_name = f"{kind.removesuffix('s')}_types"
    types = components[table_name]
    names = branches.texts("type")
    known = types.static
    if not set(names) <= {"", *known.index}:
        standard = standard_types(table_name)
        known = known.combine_first(standard) if len(known) else standard
    for row in np.flatnonzero((names != "") & ~np.isin(names, known.index))[:1]:
        cause = (
            f"its type '{names[row]}' is unknown. PyPSA's standard types need: pip install pypsa"
        )
        branches.refuse(int(row), cause)
    return replace(types, static=known.reindex(pd.Index(names)))


def _limits(branches: Component, s_nom: Floats) -> dict[str, object]:
    """PyPSA's default size of 0 is usual in networks that were made for a power flow."""
    rating_mva = s_nom * branches.numbers("s_max_pu", 1.0)
    is_unrated = (s_nom == 0) & ~branches.flags("s_nom_extendable")
    is_closed = (rating_mva == 0) & ~is_unrated
    branches.note(is_unrated, "an s_nom of 0 is taken as no limit, where PyPSA allows no flow")
    branches.note(is_closed, "switched off for having no capacity")
    return {
        "rating_mva": np.where(rating_mva == 0, np.inf, rating_mva),
        "in_service": branches.is_active & ~is_closed,
        "angle_min_deg": -branches.numbers("v_ang_max", np.inf),
        "angle_max_deg": branches.numbers("v_ang_max", np.inf),
    }


def _lines(components: Components, buses: Buses) -> Branches:
    lines, types = components["lines"], _types_of(components, "lines")
    has_type = lines.texts("type") != ""
    length_km = lines.numbers("length", 0.0)
    circuits = lines.numbers("num_parallel", 1.0)
    from_bus = buses_of(lines, buses, "bus0")

    def ohms(key: str) -> Floats:
        of_type = (
            types.numbers(f"{key}_per_length", 0.0) * length_km / np.where(circuits, circuits, 1)
        )
        return np.where(has_type, of_type, lines.numbers(key, 0.0))

    farads = 1e-9 * types.numbers("c_per_length", 0.0) * length_km * circuits
    charging = 2 * np.pi * types.numbers("f_nom", 50.0) * farads
    base_ohm = buses.base_kv[from_bus] ** 2 / BASE_MVA
    # Flows in a DC grid divide by resistance, as those of the DC model do by reactance.
    is_dc = components["buses"].texts("carrier")[from_bus] == "DC"
    lines.note(is_dc, "lines between DC buses are modelled as AC lines with a reactance of r")
    return Branches.build(
        len(lines),
        from_bus=from_bus,
        to_bus=buses_of(lines, buses, "bus1"),
        r_pu=ohms("r") / base_ohm,
        x_pu=np.where(is_dc, ohms("r"), ohms("x")) / base_ohm,
        b_pu=np.where(has_type, charging, lines.numbers("b", 0.0)) * base_ohm,
        g_pu=lines.numbers("g", 0.0) * base_ohm,
        length_km=np.where(length_km > 0, length_km, np.nan),
        **_limits(lines, lines.capacity("s_nom")),
    )


def _transformers(components: Components, buses: Buses) -> Branches:
    transformers, types = components["transformers"], _types_of(components, "transformers")
    has_type = transformers.texts("type") != ""

    def either(key: str, default: float = 0.0) -> Floats:
        return np.where(has_type, types.numbers(key, default), transformers.numbers(key, default))

    s_nom = either("s_nom")
    for row in np.flatnonzero(s_nom <= 0)[:1]:
        transformers.refuse(int(row), "s_nom must be above 0, since x and r are per unit of it")
    series = transformers.numbers("r", 0.0) + 1j * transformers.numbers("x", 0.0)
    shunt = transformers.numbers("g", 0.0) + 1j * transformers.numbers("b", 0.0)

    # A type gives the results of the short-circuit and open-circuit tests, in per cent and kW.
    parallel = transformers.numbers("num_parallel", 1.0)
    r, z = types.numbers("vscr", 0.0) / 100, types.numbers("vsc", 0.0) / 100
    g, y = types.numbers("pfe", 0.0) / 1000 / s_nom, types.numbers("i0", 0.0) / 100
    series = np.where(has_type, (r + 1j * np.sqrt(np.maximum(z**2 - r**2, 0))) / parallel, series)
    shunt = np.where(has_type, (g - 1j * np.sqrt(np.maximum(y**2 - g**2, 0))) * parallel, shunt)
    steps = transformers.numbers("tap_position", 0.0) - types.numbers("tap_neutral", 0.0)
    type_tap = 1 + steps * types.numbers("tap_step", 0.0) / 100
    tap = np.where(has_type, type_tap, transformers.numbers("tap_ratio", 1.0))

    # A T model becomes a π with the same series impedance, as in PyPSA's own optimisation.
    series = series * BASE_MVA / s_nom
    shunt = shunt * s_nom / BASE_MVA

    shift_deg = either("phase_shift")
    transformers.note(
        shift_deg != 0, "phase shifts count here, while PyPSA's optimisation may ignore them"
    )
    lowest, highest = (transformers.numbers(f"phase_shift_{end}", 0.0) for end in ("min", "max"))
    transformers.note(lowest < highest, "the shift is held at phase_shift, where PyPSA chooses it")
    first, second = (buses_of(transformers, buses, end) for end in ("bus0", "bus1"))
    is_turned = either("tap_side") == 1
    is_resized = transformers.flags("s_nom_extendable")
    return Branches.build(
        len(transformers),
        from_bus=np.where(is_turned, second, first),
        to_bus=np.where(is_turned, first, second),
        r_pu=series.real,
        x_pu=series.imag,
        g_pu=shunt.real,
        b_pu=shunt.imag,
        tap=np.where(tap == 0, 1.0, tap),
        shift_deg=np.where(is_turned, -shift_deg, shift_deg),
        **_limits(transformers, np.where(is_resized, transformers.capacity("s_nom"), s_nom)),
    )


def dc_lines_of(components: Components, buses: Buses) -> DcLines:
    links = components["links"]
    for port in (key for key in links.static if re.fullmatch(r"bus([2-9]|\d\d+)", str(key))):
        for row in np.flatnonzero((links.texts(str(port)) != "") & links.is_active)[:1]:
            links.refuse(int(row), "links with more than two buses are not supported")
    p_min_mw, p_max_mw = power_limits(components, "links")[:, 0]
    for row in np.flatnonzero(links.is_piecewise("efficiency") & links.is_active)[:1]:
        links.refuse(int(row), "a piecewise efficiency is not supported")
    is_committable = links.flags("committable")
    links.note(is_committable, "a committable link can carry any flow up to its limit here")
    return DcLines.build(
        len(links),
        in_service=links.is_active,
        from_bus=buses_of(links, buses, "bus0"),
        to_bus=buses_of(links, buses, "bus1"),
        p_min_mw=np.where(is_committable, np.minimum(p_min_mw, 0), p_min_mw),
        p_max_mw=p_max_mw,
        loss_factor=1 - links.numbers("efficiency", 1.0),
        cost=costs_of(links, np.ones(len(links)), np.zeros(len(links))),
    )


def costs_of(units: Component, sign: Floats, constant: Floats) -> list[Curve]:
    """Of generators or links, by the MW that `sign` makes of PyPSA's own power."""
    linear = units.numbers("marginal_cost", 0.0) / sign
    quadratic = units.numbers("marginal_cost_quadratic", 0.0) / sign**2
    curves = [Curve(*terms) for terms in np.column_stack([constant, linear, quadratic]).tolist()]
    size = units.capacity("p_nom")
    for row in np.flatnonzero(units.is_piecewise("marginal_cost")).tolist():
        share, price = units.piecewise["marginal_cost"][units.names[row]].T
        # A breakpoint's price holds for the segment that ends at it.
        cost = constant[row] + np.r_[0.0, np.cumsum(np.diff(share) * size[row] * price[1:])]
        points = list(zip((sign[row] * size[row] * share).tolist(), cost.tolist(), strict=True))
        try:
            curve = Curve.from_points(points if sign[row] > 0 else points[::-1])
        except ValueError as error:
            units.refuse(row, f"marginal_cost: {error}")
        curves[row] = curve._replace(quadratic=curves[row].quadratic)
    return curves


def power_limits(components: Components, kind: str) -> Floats:
    """The lowest and the highest power of generators or links: [limit, snapshot, component]."""
    units = components[kind]
    shares = np.array([units.by_snapshot("p_min_pu", 0.0), units.by_snapshot("p_max_pu", 1.0)])
    limits = np.multiply(
        shares, units.capacity("p_nom"), out=np.zeros_like(shares), where=shares != 0
    )
    set_point = fixed_power(components, kind)
    return np.where(np.isnan(set_point), limits, set_point)


def fixed_power(components: Components, kind: str) -> Floats:
    """By snapshot, or NaN. Since PyPSA 1.0 a `p_set` fixes the dispatch; before, it did not."""
    set_point = components[kind].by_snapshot("p_set", np.nan)
    return np.full_like(set_point, np.nan) if components.version.startswith("0.") else set_point
