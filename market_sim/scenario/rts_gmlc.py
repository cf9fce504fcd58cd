"""What a folder in the RTS-GMLC layout holds beside its network: series, stores and reserves."""

import math
import re
from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from market_sim.errors import InputError, Problem
from market_sim.inputs.tables import Table, key_of
from market_sim.market.storage import StorageSpec
from market_sim.network.readers import rts_folder
from market_sim.network.readers.rts_layout import Pointer, pointers, read_source_table, source_table
from market_sim.scenario.profiles import SeriesFile
from market_sim.scenario.profiles.columns import Role

Kind: TypeAlias = Literal["load", "capacity"]

_SIMULATIONS = {"actual": "REAL_TIME", "forecast": "DAY_AHEAD"}
_PARAMETERS = {"load": ("mw_load",), "capacity": ("pmax_mw", "natural_inflow")}
# The published reserves.csv, which the data package lacks, has these terms.
_RESPONSE_SECONDS = {"reg": 300.0, "spin": 600.0, "flex": 1200.0}
_ELIGIBLE = "Gas CT,Gas CC,Oil CT,Oil ST,Coal,Solar PV,Wind,CSP"
# Where units have no categories, these types give no reserve, as in Prescient.
_RENEWABLE_TYPES = ("WIND", "HYDRO", "RTPV", "PV", "ROR")


class ReserveProduct(NamedTuple):
    name: str
    direction: Literal["up", "down"]
    response_minutes: float
    """A unit can give what it can ramp in this time."""
    zones: tuple[str, ...]
    """Whose units can give it. Empty for all."""
    generators: tuple[str, ...]
    """The names of those whose kind can give it."""
    need: SeriesFile | float
    """MW, as forecast."""


def input_files(network: str) -> list[Path]:
    """The series that a folder in this layout points to."""
    folder = rts_folder(network)
    files = {pointer.file for pointer in pointers(folder)} if folder else set()
    return sorted(file for file in files if file.is_file())


def _folder_of(network: str) -> Path | None:
    """What a name such as `ieee30` stands for can't change, and a sweep asks for it in each run."""
    return rts_folder(network) if Path(network).is_absolute() else _named_folder(network)


_named_folder = lru_cache(maxsize=16)(rts_folder)


def series_files(network: str, choice: str, kind: Kind, role: Role) -> list[SeriesFile]:
    """`choice` is the scenario's `network_series`. Without a forecast, the actual values serve."""
    if choice == "none" or (choice != "both" and role == "forecast"):
        return []
    if (folder := _folder_of(network)) is None:
        return []
    of_kind = [p for p in pointers(folder) if p.parameter in _PARAMETERS[kind]]
    simulation = _SIMULATIONS[role if choice == "both" else choice]
    chosen = {p.name: p for p in of_kind if role == "actual"}
    chosen |= {p.name: p for p in of_kind if p.simulation == simulation}
    # The inflow of a solar-thermal plant is listed under its heat store, and headed by the plant.
    storage = source_table(folder, "storage")
    plants = dict(zip(*map(storage.labels, ("storage", "gen_uid")), strict=True)) if storage else {}
    columns: defaultdict[Path, list[str]] = defaultdict(list)
    for name, pointer in chosen.items():
        columns[pointer.file].append(plants.get(name, name))
    by: Literal["zone", "generator"] = "zone" if kind == "load" else "generator"
    return [_series_file(file, by, tuple(dict.fromkeys(names))) for file, names in columns.items()]


def _series_file(
    file: Path, by: Literal["zone", "generator"], names: tuple[str, ...]
) -> SeriesFile:
    """A file with a day in each row has one series, which only the pointer names."""
    keys = [key_of(title) for title in _header(file)]
    if keys[:4] != ["year", "month", "day", "1"]:
        return SeriesFile(file=file, unit="mw", by=by, columns=names)
    # With `by: generator`, the numbered columns would be taken for generators.
    zone_or_any = by if by == "zone" else None
    return SeriesFile(file=file, unit="mw", by=zone_or_any, columns={"value": names})


def _header(path: Path) -> list[str]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return [title.strip(' "\r\n') for title in re.split("[,;\t]", file.readline())]
    except OSError:
        return []


def stores(network: str) -> dict[str, StorageSpec]:
    """The round trip's loss is split evenly between charging and discharging."""
    folder = rts_folder(network)
    gen = folder and source_table(folder, "gen")
    storage = folder and source_table(folder, "storage")
    if not gen or not storage:
        return {}
    is_head = [position.casefold() != "tail" for position in storage.texts("position")]
    heads = {name: row for row, name in enumerate(storage.labels("gen_uid")) if is_head[row]}
    full_gwh = storage.numbers("max_volume_gwh")
    initial_gwh = storage.numbers("initial_volume_gwh", 0.0)
    power_mw = gen.numbers("pmax_mw", 0.0)
    round_trip = gen.numbers("storage_roundtrip_efficiency", 100.0) / 100
    storage.finish()
    found = {}
    for row, name in enumerate(gen.labels("gen_uid")):
        if gen.texts("unit_type")[row].upper() != "STORAGE":
            continue
        try:
            head, efficiency = heads[name], math.sqrt(round_trip[row])
            found[name] = StorageSpec(
                bus=gen.labels("bus_id")[row],
                power_mw=power_mw[row],
                energy_mwh=1000 * full_gwh[head],
                charge_efficiency=efficiency,
                discharge_efficiency=efficiency,
                initial_share=float(initial_gwh[head]) / float(full_gwh[head]),
            )
        except (KeyError, ValueError, ZeroDivisionError):
            cause = (
                f"the store {name} needs a power above 0, an efficiency up to 100, and a row in"
                " storage.csv with a volume that holds the initial one"
            )
            raise InputError(Problem(cause, gen.file, gen.lines[row])) from None
    return found


def reserve_products(network: str) -> list[ReserveProduct]:
    """Those of reserves.csv and those with a series. What the table leaves open, the name tells."""
    folder = rts_folder(network)
    if folder is None or (gen := source_table(folder, "gen")) is None:
        return []
    series = {
        pointer.name: _requirement(pointer)
        for pointer in pointers(folder)
        if pointer.parameter == "requirement" and pointer.simulation == "DAY_AHEAD"
    }
    products = {}
    if table := source_table(folder, "reserves"):
        need_mw, scheduled = table.numbers("requirement_mw", 0.0), _scheduled_kinds(folder)
        for row, name in enumerate(table.labels("reserve_product")):
            if name in series or scheduled is None or {name, _kind_and_area(name)[0]} & scheduled:
                named = _as_named(name, series.get(name, float(need_mw[row])), gen)
                products[name] = _as_listed(named, table, row, gen)
        table.finish()
    for name, need in series.items():
        products.setdefault(name, _as_named(name, need, gen))
    areas = {area or "1" for area in read_source_table(folder, "bus").labels("area")}
    for product in products.values():
        if product.zones and areas.isdisjoint(product.zones):
            cause = f"the reserve {product.name} is for area {product.zones[0]}, which has no bus"
            raise InputError(Problem(cause, folder))
    return list(products.values())


def _requirement(pointer: Pointer) -> SeriesFile:
    """A file with several reserves has a column for each."""
    columns = (pointer.name,) if pointer.name in _header(pointer.file) else None
    return SeriesFile(file=pointer.file, unit="mw", by="system", columns=columns)


def _scheduled_kinds(folder: Path) -> set[str] | None:
    """The constant reserves that simulation_objects.csv keeps for the day ahead; None for all."""
    if table := source_table(folder, "simulation_objects"):
        keys = map(key_of, table.texts("simulation_parameters"))
        if cell := dict(zip(keys, table.texts("day_ahead"), strict=True)).get("reserve_products"):
            return set(_items(cell))
    return None


def _items(cell: str) -> tuple[str, ...]:
    return tuple(item.strip() for item in cell.strip("()").split(",") if item.strip())


def _of_categories(gen: Table, categories: str) -> tuple[str, ...]:
    wanted = {key_of(category) for category in _items(categories)}
    units = zip(gen.labels("gen_uid"), gen.texts("category"), strict=True)
    return tuple(name for name, category in units if not wanted or key_of(category) in wanted)


def _kind_and_area(name: str) -> tuple[str, str]:
    """Spin_Up_R1 is the reserve Spin_Up of area 1."""
    match = re.fullmatch(r"(.+_(?i:up|down))_R(.+)", name)
    return (match[1], match[2]) if match else (name, "")


def _as_named(name: str, need: SeriesFile | float, gen: Table) -> ReserveProduct:
    kind, area = _kind_and_area(name)
    words = key_of(kind).split("_")
    units = zip(gen.labels("gen_uid"), gen.texts("unit_type"), strict=True)
    thermal = tuple(unit for unit, unit_type in units if unit_type.upper() not in _RENEWABLE_TYPES)
    return ReserveProduct(
        name=name,
        direction="down" if "down" in words else "up",
        response_minutes=_RESPONSE_SECONDS.get(words[0], _RESPONSE_SECONDS["spin"]) / 60,
        zones=(area,) if area else (),
        generators=_of_categories(gen, _ELIGIBLE) if "category" in gen else thermal,
        need=need,
    )


def _as_listed(product: ReserveProduct, table: Table, row: int, gen: Table) -> ReserveProduct:
    """The product with the terms that its row of reserves.csv gives."""
    seconds = table.numbers("timeframe_sec", 60 * product.response_minutes)[row]
    product = product._replace(response_minutes=float(seconds) / 60)
    if (direction := table.texts("direction")[row].casefold()) in ("up", "down"):
        product = product._replace(direction="down" if direction == "down" else "up")
    elif direction:
        table.refuse(row, "direction", "it must be Up or Down")
    if "eligible_regions" in table:
        product = product._replace(zones=_items(table.labels("eligible_regions")[row]))
    if "eligible_device_subcategories" in table:
        categories = table.texts("eligible_device_subcategories")[row]
        product = product._replace(generators=_of_categories(gen, categories))
    return product
