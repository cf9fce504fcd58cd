"""What is wrong or doubtful in a network's values, whichever file it came from."""

import math
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from market_sim.arrays import Bools
from market_sim.errors import Problem
from market_sim.network.elements import Generators
from market_sim.network.network import TABLE_NAMES, Network
from market_sim.network.warm_starts import parse_warm_starts

_NOUNS = dict(
    zip(TABLE_NAMES, ("bus", "branch", "generator", "DC line", "capacitor", "UPFC"), strict=True)
)
_RAMPS = ("ramp_mw_per_hour", "ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
_SWITCHING_RAMPS = ("startup_ramp_mw", "shutdown_ramp_mw")
_MAY_BE_INFINITE = (
    *("p_min_mw", "p_max_mw", "rating_mva", "iq_max_pu", "initial_status_hours"),
    *_RAMPS,
    *_SWITCHING_RAMPS,
)
_ABOVE_ZERO = {
    "buses": ("vm_max_pu",),
    "branches": ("rating_mva", "emergency_rating_mva", "tap", "tap_min"),
    "generators": ("s_max_mva", *_RAMPS),
    "upfcs": ("life_years",),
}
_NOT_NEGATIVE = {
    "buses": ("vm_min_pu",),
    "branches": ("tap_step", "length_km", "annual_cost"),
    "generators": (
        *("emissions_t_per_mwh", "min_up_hours", "min_down_hours", "startup_cost"),
        *("must_take_share", *_SWITCHING_RAMPS),
    ),
    "capacitors": ("step_mvar", "price_per_mvarh"),
    "upfcs": ("rating_mva", "vt_max_pu", "iq_max_pu"),
}
# Load this many times the generators' capacity is in other units, not a shortage.
_LOAD_IN_KW_RATIO = 50.0
_MOST_OF_A_KIND = 10


def network_problems(network: Network, file: str) -> list[Problem]:
    """Everything that keeps the network from being cleared."""
    return [*value_problems(network, file), *_missing_costs(network, file)]


def value_problems(network: Network, file: str) -> list[Problem]:
    problems = []
    for table in TABLE_NAMES:
        in_service = getattr(network, table).in_service
        for is_faulty, cause in _faults(network, table):
            rows = np.flatnonzero(is_faulty & in_service).tolist()
            more = len(rows) - _MOST_OF_A_KIND
            for row in rows[:_MOST_OF_A_KIND]:
                values = {
                    name: column[row] for name, column in vars(getattr(network, table)).items()
                }
                rest = f" ({more} more like it)" if more > 0 and row == rows[0] else ""
                problems.append(_at(network, table, row, file, cause.format(**values) + rest))
    load_mw = network.buses.load_mw[network.buses.in_service].sum()
    capacity_mw = np.maximum(network.generators.p_max_mw[network.generator_is_live], 0.0).sum()
    if 0 < _LOAD_IN_KW_RATIO * capacity_mw < load_mw:
        cause = (
            f"the load of {load_mw:,.0f} MW is {load_mw / capacity_mw:,.0f} times the generators'"
            " capacity, so it looks like kW; loads must be in MW"
        )
        problems.append(Problem(cause, file))
    return problems


def _at(network: Network, table: str, row: int, file: str, cause: str) -> Problem:
    source, lines = network.sources.get(table, (file, ()))
    key = f"{_NOUNS[table]} {network.buses.id[row] if table == 'buses' else row + 1}"
    if table == "branches":
        key = network.branch_label(row)
    return (
        Problem(cause, source, lines[row], key)
        if row < len(lines)
        else Problem(cause, file, key=key)
    )


def _faults(network: Network, name: str) -> Iterator[tuple[Bools, str]]:
    """(faulty rows, cause), where the cause may name columns in braces."""
    table = getattr(network, name)
    for spec in fields(table):
        key, values, default = spec.name, getattr(table, spec.name), spec.metadata["default"]
        if spec.metadata["kind"] == "curve":
            yield from _curve_faults(network, name, key)
        if spec.metadata["kind"] != "number":
            continue
        if not (isinstance(default, float) and math.isnan(default)):
            yield np.isnan(values), f"{key} is NaN"
        if "_min_" in key and hasattr(table, upper := key.replace("_min_", "_max_")):
            is_empty = (values > getattr(table, upper)) | (values == np.inf)
            is_empty |= getattr(table, upper) == -np.inf
            yield is_empty, f"{key} ({{{key}:g}}) is above {upper} ({{{upper}:g}})"
        if not (key in _MAY_BE_INFINITE or key.startswith(("q_", "angle_"))) or key == "q_mvar":
            yield np.isinf(values), f"{key} is infinite"
    for key in _ABOVE_ZERO.get(name, ()):
        yield getattr(table, key) <= 0, f"{key} is {{{key}:g}}; it must be above 0"
    for key in _NOT_NEGATIVE.get(name, ()):
        yield getattr(table, key) < 0, f"{key} is {{{key}:g}}; it can't be negative"
    if name in ("branches", "dc_lines"):
        yield table.from_bus == table.to_bus, "both its ends are at the same bus"
    if name == "branches":
        cause = "it has zero impedance; give it a small x_pu, or merge its two buses"
        yield (table.r_pu == 0) & (table.x_pu == 0), cause
        yield table.tap_min > table.tap_max, "tap_min ({tap_min:g}) is above tap_max ({tap_max:g})"
        yield np.isnan(table.tap_min) != np.isnan(table.tap_max), "give both tap_min and tap_max"
    if name == "generators":
        cause = "capability_p1_mw is above capability_p2_mw"
        yield table.capability_p1_mw > table.capability_p2_mw, cause
        yield from _commitment_faults(table)
    if name == "upfcs":
        live = table.branch[table.in_service]
        counts = np.bincount(live, minlength=len(network.branches))
        yield counts[table.branch] > 1, "its branch has another UPFC too"


def _commitment_faults(units: Generators) -> Iterator[tuple[Bools, str]]:
    yield units.must_take_share > 1, "must_take_share is {must_take_share:g}; it can't be above 1"
    cause = "it has a must_take_share, so its p_max_mw must be finite"
    yield (units.must_take_share > 0) & np.isinf(units.p_max_mw), cause
    cause = "initial_status_hours is 0; it must be above 0 for a unit that is on, or below for off"
    yield units.initial_status_hours == 0, cause
    cause = "it is off before the first round, but its initial_p_mw is {initial_p_mw:g}"
    yield (units.initial_status_hours < 0) & (np.abs(units.initial_p_mw) > 0), cause
    for text in dict.fromkeys(units.warm_start_shares):
        try:
            parse_warm_starts(text)
        except ValueError as error:
            yield units.warm_start_shares == text, f"warm_start_shares: {error}"


def _curve_faults(network: Network, name: str, key: str) -> Iterator[tuple[Bools, str]]:
    table = getattr(network, name)
    low, high = table.range_of(key)
    rows = list(zip(getattr(table, key), low.tolist(), high.tolist(), strict=True))
    is_finite = np.array([curve is None or curve.is_finite() for curve, _, _ in rows], bool)
    yield ~is_finite, f"its {key} is NaN or infinite"
    is_convex = np.array([not c or c.is_convex(low, high) for c, low, high in rows], bool)
    yield is_finite & ~is_convex, f"its {key} is not convex: the price falls as output rises"


def _missing_costs(network: Network, file: str) -> list[Problem]:
    generators = network.generators
    has_output = (generators.p_max_mw != 0) | (generators.p_min_mw != 0)
    needs_cost = network.generator_is_live & has_output
    lacking = [row for row in np.flatnonzero(needs_cost).tolist() if generators.cost[row] is None]
    if not lacking:
        return []
    is_all = len(lacking) == needs_cost.sum()
    numbers = ", ".join(str(row + 1) for row in lacking[:_MOST_OF_A_KIND])
    cause = (
        f"{'the network has no generator costs' if is_all else f'no cost for generator {numbers}'}."
        f" Give them in a scenario, as in generators: {{{'all' if is_all else lacking[0] + 1}:"
        " {cost: {linear: 20, quadratic: 0.01}}}"
    )
    return [Problem(cause, file)]


def unsupplied_islands(network: Network, file: str) -> list[Problem]:
    buses, generators, area = network.buses, network.generators, network.trading_area
    supplied = area[generators.bus[network.generator_is_live & (generators.p_max_mw > 0)]]
    is_cut_off = buses.in_service & (buses.load_mw > 0) & ~np.isin(area, supplied)
    problems = []
    for island in np.unique(area[is_cut_off])[:_MOST_OF_A_KIND]:
        rows = np.flatnonzero(is_cut_off & (area == island))
        cause = f"it is in an island with {buses.load_mw[rows].sum():g} MW of load and no supply"
        problems.append(_at(network, "buses", int(rows[0]), file, cause))
    return problems


def network_warnings(network: Network, file: str) -> list[Problem]:
    """What can be cleared, but perhaps not as the user expects."""
    doubts = unsupplied_islands(network, file)
    marked = network.island[network.buses.is_reference & network.buses.in_service]
    if len(set(marked.tolist())) < len(marked):
        cause = "an island has several reference buses; only one of them has its angle held"
        doubts.append(Problem(cause, file))
    generators = network.generators
    is_free = generators.is_load & (generators.q_min_mvar != 0) & (generators.q_max_mvar != 0)
    if len(rows := np.flatnonzero(is_free & generators.in_service)):
        cause = (
            "this dispatchable load has no reactive limit of 0, so its power factor is left free"
        )
        more = f" ({len(rows) - 1} more like it)" if len(rows) > 1 else ""
        doubts.append(_at(network, "generators", int(rows[0]), file, cause + more))
    return doubts
