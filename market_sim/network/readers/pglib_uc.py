"""Unit-commitment instances in the JSON format of PGLib-UC: one bus, and hourly periods."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from market_sim.arrays import Floats
from market_sim.errors import InputError, Problem
from market_sim.network.curves import FREE, Curve
from market_sim.network.elements import Branches, Buses, Generators
from market_sim.network.network import Network
from market_sim.network.readers.faults import listed, note
from market_sim.network.warm_starts import warm_start_text

KEYS = {
    "instance": {
        *("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
    },
    "thermal_generators": {
        *("name", "must_run", "power_output_minimum", "power_output_maximum"),
        *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
        *("time_up_minimum", "time_down_minimum", "startup", "piecewise_production"),
        *("power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0"),
    },
    "renewable_generators": {"name", "power_output_minimum", "power_output_maximum"},
}
"""All that is read. Any other key is named in a note."""
_SAME_SHARE = 1e-6


@dataclass(frozen=True, eq=False)
class Instance:
    network: Network
    """With the highest load, and each renewable unit's highest output. Thermal units come first."""
    load_mw: Floats
    """By hour."""
    reserve_mw: Floats
    """By hour: spinning reserve, which only thermal units give."""
    available_mw: Floats
    """By hour and renewable unit."""
    must_run: tuple[int, ...]
    """Generators' numbers, from 1."""

    @property
    def thermal_count(self) -> int:
        return len(self.network.generators) - int(self.available_mw.shape[1])


def is_instance(path: Path) -> bool:
    is_json = path.suffix.lower() == ".json" and path.is_file()
    return is_json and b'"thermal_generators"' in path.read_bytes()


def read_instance(path: Path) -> Instance:
    with _faults_at(path, None):
        data = json.loads(path.read_bytes())
        hours = int(data["time_periods"])
        load_mw, reserve_mw = (_series(data, key, hours) for key in ("demand", "reserves"))
        thermal, renewable = data["thermal_generators"], data.get("renewable_generators", {})
        unread = set(data) - KEYS["instance"]
        for kind in ("thermal_generators", "renewable_generators"):
            unread |= {key for unit in data.get(kind, {}).values() for key in unit} - KEYS[kind]
    if unread:
        note(str(path), f"these keys are not read: {listed(sorted(unread))}")

    rows, must_run, available_mw = [], [], []
    for name, unit in thermal.items():
        with _faults_at(path, f"thermal_generators.{name}"):
            rows.append({"name": name} | _thermal_columns(unit))
            must_run += [len(rows)] if unit["must_run"] else []
    for name, unit in renewable.items():
        with _faults_at(path, f"renewable_generators.{name}"):
            least_mw = _series(unit, "power_output_minimum", hours)
            available_mw.append(most_mw := _series(unit, "power_output_maximum", hours))
        share = _must_take_share(least_mw, most_mw, f"{path}, {name}")
        rows.append(
            {"name": name, "p_max_mw": most_mw.max(), "cost": FREE, "must_take_share": share}
        )
    if not rows:
        raise InputError(Problem("has no generators", path))
    buses = Buses.build(1, id=[1], load_mw=load_mw.max())
    network = Network(path.stem, 100.0, buses, Branches.build(), _generators(rows))
    by_hour = np.reshape(available_mw, (-1, hours)).T
    return Instance(network, load_mw, reserve_mw, by_hour, tuple(must_run))


@contextmanager
def _faults_at(path: Path, key: str | None) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(Problem(f"lacks the key {error}", path, key=key)) from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(Problem(f"is not in PGLib-UC's format: {error}", path, key=key)) from None


def _series(holder: dict[str, Any], key: str, hours: int) -> Floats:
    values = np.array(holder[key], float)
    if not hours or values.shape != (hours,) or not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(f"{key} needs a number of 0 or more for each of the {hours} periods")
    return values


def _thermal_columns(unit: dict[str, Any]) -> dict[str, Any]:
    def number(key: str) -> float:
        return float(unit[key])

    p_min_mw = number("power_output_minimum")
    up, down = number("ramp_up_limit"), number("ramp_down_limit")
    points = [(float(point["mw"]), float(point["cost"])) for point in unit["piecewise_production"]]
    starts = [(float(start["lag"]), float(start["cost"])) for start in unit["startup"]]
    is_on = bool(unit["unit_on_t0"])
    return {
        "p_min_mw": p_min_mw,
        "p_max_mw": number("power_output_maximum"),
        "cost": Curve.from_points(points) if len(points) > 1 else Curve(points[0][1]),
        "startup_cost": starts[-1][1],
        "warm_start_shares": warm_start_text(starts),
        "min_up_hours": number("time_up_minimum"),
        "min_down_hours": number("time_down_minimum"),
        "ramp_mw_per_hour": min(up, down),
        "ramp_up_mw_per_hour": up if up > down else math.nan,
        "ramp_down_mw_per_hour": down if down > up else math.nan,
        # The library's model holds the output above the minimum to the ramps in these hours too.
        "startup_ramp_mw": min(number("ramp_startup_limit"), p_min_mw + up),
        "shutdown_ramp_mw": min(number("ramp_shutdown_limit"), p_min_mw + down),
        "initial_status_hours": number("time_up_t0") if is_on else -number("time_down_t0"),
        "initial_p_mw": number("power_output_t0") * is_on,
    }


def _must_take_share(least_mw: Floats, most_mw: Floats, place: str) -> float:
    shares = np.minimum(least_mw[most_mw > 0] / most_mw[most_mw > 0], 1.0)
    if not len(shares):
        return 0.0
    if np.ptp(shares) > _SAME_SHARE:
        note(place, f"its minimum is taken as {shares.min():.1%} of its maximum in every period")
    return float(shares.min())


def _generators(rows: list[dict[str, Any]]) -> Generators:
    blank = Generators.build(1, bus=0, p_max_mw=0.0)
    columns = {
        key: [row.get(key, getattr(blank, key)[0]) for row in rows]
        for key in {key for row in rows for key in row}
    }
    return Generators.build(len(rows), bus=0, **columns)
