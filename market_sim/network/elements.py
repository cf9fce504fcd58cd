"""The network's tables: one read-only array per column, each with its unit and meaning."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import inf, nan
from typing import Any, Self, TypeAlias

import numpy as np

from market_sim.arrays import Bools, Floats, Ints, Objects
from market_sim.network.warm_starts import WarmStart, parse_warm_starts

BusId: TypeAlias = int | str

REQUIRED = object()
_DTYPES = {"number": np.float64, "flag": np.bool_, "bus": np.intp, "branch": np.intp}
_BY_ROUND = {
    "Generators": ("cost", "reactive_cost"),
    "Buses": ("load_mw", "load_mvar"),
    "Branches": ("in_service", "emergency_rating_mva"),
    "DcLines": ("in_service",),
}


def column(meaning: str, default: Any = REQUIRED, kind: str = "number") -> Any:
    """Declare a column. Kinds `bus` and `branch` hold positions, counted from 0."""
    return field(metadata={"meaning": meaning, "default": default, "kind": kind})


def _as_column(values: Any, kind: str, count: int) -> Any:
    array: Any = np.empty(count, _DTYPES.get(kind, object))
    if kind in _DTYPES or values is None or isinstance(values, str):
        array[:] = values
    else:
        # One by one, or numpy would unpack each Curve as a row.
        for position, value in zip(range(count), values, strict=True):
            array[position] = value.item() if isinstance(value, np.generic) else value
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Elements:
    """A table of like elements. Users count rows from 1; arrays count from 0."""

    in_service: Bools = column("Whether the element is switched on.", True, "flag")

    def __len__(self) -> int:
        return len(self.in_service)

    def __repr__(self) -> str:
        name = re.sub("(?<=.)(?=[A-Z])", "_", type(self).__name__).lower()
        return f'<{len(self):,} {name}, as arrays by column; network.table("{name}") shows them>'

    @cached_property
    def equipment_digest(self) -> str:
        """A hash of the columns, without those that change from round to round."""
        digest = hashlib.sha256()
        for spec in fields(self):
            values = getattr(self, spec.name)
            if spec.name in _BY_ROUND.get(type(self).__name__, ()):
                continue
            if isinstance(self, Branches) and spec.name == "rating_mva":
                values = np.isfinite(values)
            is_objects = values.dtype == object
            digest.update(repr(values.tolist()).encode() if is_objects else values.tobytes())
        return digest.hexdigest()

    def range_of(self, curve_name: str) -> list[Floats]:
        """The lowest and the highest quantities to which a column of costs applies."""
        is_reactive = curve_name == "reactive_cost"
        limits = ("q_min_mvar", "q_max_mvar") if is_reactive else ("p_min_mw", "p_max_mw")
        return [getattr(self, name) for name in limits]

    @classmethod
    def build(cls, count: int = 0, **given: Any) -> Self:
        """A table of `count` rows. A number fills its column; absent columns take defaults."""
        columns = {}
        for spec in fields(cls):
            values = given.pop(spec.name, spec.metadata["default"])
            if values is REQUIRED:
                if count:
                    raise TypeError(f"{cls.__name__} needs the column {spec.name}")
                values = []
            columns[spec.name] = _as_column(values, spec.metadata["kind"], count)
        return cls(**columns, **given)

    def with_columns(self, **given: Any) -> Self:
        kinds = {spec.name: spec.metadata["kind"] for spec in fields(self)}
        return replace(self, **{k: _as_column(v, kinds[k], len(self)) for k, v in given.items()})

    def switched(self, in_service: Bools) -> Self:
        """The same branches or DC lines, with others of them on."""
        changed = replace(self, in_service=_as_column(in_service, "flag", len(self)))
        if "in_service" in _BY_ROUND.get(type(self).__name__, ()):
            vars(changed)["equipment_digest"] = self.equipment_digest
        return changed

    def with_row(self, position: int, values: Mapping[str, Any]) -> Self:
        return self.with_rows([(position, values)])

    def with_rows(self, rows: Sequence[tuple[int, Mapping[str, Any]]]) -> Self:
        """With new values by position. Later ones win."""
        names = {name for _, values in rows for name in values}
        columns = {name: getattr(self, name).copy() for name in names}
        for position, values in rows:
            for name, value in values.items():
                columns[name][position] = value
        return self.with_columns(**columns)

    def take(self, positions: Ints) -> Self:
        if np.array_equal(positions, np.arange(len(self))):
            return self
        columns = {spec.name: getattr(self, spec.name)[positions] for spec in fields(self)}
        return self.build(len(positions), **columns)

    def joined(self, other: Self) -> Self:
        names = [spec.name for spec in fields(self)]
        columns = {n: np.concatenate([getattr(self, n), getattr(other, n)]) for n in names}
        return self.build(len(self) + len(other), **columns)


@dataclass(frozen=True, eq=False, repr=False)
class Buses(Elements):
    id: Objects = column("The bus's own number or name. All numbers, or all text.", kind="id")
    name: Objects = column("A label.", "", "text")
    zone: Objects = column("Price zone.", "1", "text")
    is_reference: Bools = column("Whether angles are measured from this bus.", False, "flag")
    load_mw: Floats = column("Real load.", 0.0)
    load_mvar: Floats = column("Reactive load.", 0.0)
    shunt_mw: Floats = column("Real power that the shunt draws at 1 per unit.", 0.0)
    shunt_mvar: Floats = column("Reactive power that the shunt injects at 1 per unit.", 0.0)
    vm_min_pu: Floats = column("Lowest voltage.", 0.9)
    vm_max_pu: Floats = column("Highest voltage.", 1.1)
    vm_pu: Floats = column("Voltage at the file's operating point.", 1.0)
    va_deg: Floats = column("Angle at the file's operating point.", 0.0)
    base_kv: Floats = column("Nominal voltage; 0 if unknown.", 0.0)
    x: Floats = column("Longitude, or the distance to the right on a diagram.", nan)
    y: Floats = column("Latitude, or the distance upwards on a diagram.", nan)


@dataclass(frozen=True, eq=False, repr=False)
class Branches(Elements):
    """Lines and transformers as π sections, with an ideal transformer at the from end."""

    from_bus: Ints = column("Bus at the tap side.", kind="bus")
    to_bus: Ints = column("Bus at the other side.", kind="bus")
    r_pu: Floats = column("Series resistance.", 0.0)
    x_pu: Floats = column("Series reactance.")
    b_pu: Floats = column("Total charging susceptance.", 0.0)
    g_pu: Floats = column("Total shunt conductance.", 0.0)
    rating_mva: Floats = column("Flow limit at each end; infinite if unrated.", inf)
    tap: Floats = column("Off-nominal turns ratio.", 1.0)
    shift_deg: Floats = column("Phase shift; positive delays the to side.", 0.0)
    angle_min_deg: Floats = column("Lowest from-bus angle less to-bus angle.", -inf)
    angle_max_deg: Floats = column("Highest from-bus angle less to-bus angle.", inf)
    tap_min: Floats = column("Lowest ratio, if the ISO controls the tap.", nan)
    tap_max: Floats = column("Highest ratio, if the ISO controls the tap.", nan)
    tap_step: Floats = column("Step of a controlled tap from tap_min; 0 is continuous.", 0.0)
    length_km: Floats = column("Length, for transmission charges.", nan)
    annual_cost: Floats = column("Money to recover per year, for transmission charges.", nan)
    emergency_rating_mva: Floats = column("Flow limit after another branch's outage.", nan)

    def with_columns(self, **given: Any) -> Self:
        """A new rating alone changes the emergency rating in proportion."""
        if "rating_mva" in given and "emergency_rating_mva" not in given:
            old_mva, new_mva = self.rating_mva, np.asarray(given["rating_mva"], float)
            with np.errstate(all="ignore"):
                scaled_mva = self.emergency_rating_mva * (new_mva / old_mva)
            scaled_mva[np.isinf(scaled_mva)] = nan
            is_kept = (new_mva == old_mva) | np.isinf(old_mva)
            given["emergency_rating_mva"] = np.where(is_kept, self.emergency_rating_mva, scaled_mva)
        return super().with_columns(**given)

    @property
    def has_tap_control(self) -> Bools:
        return np.isfinite(self.tap_min) & np.isfinite(self.tap_max)


def emergency_rating(short_term_mva: Any, long_term_mva: Any) -> Floats:
    """The short-term rating if a file has one, else the long-term one. Files write 0 for none."""
    return np.where(
        short_term_mva > 0, short_term_mva, np.where(long_term_mva > 0, long_term_mva, nan)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Generators(Elements):
    bus: Ints = column("Bus it feeds.", kind="bus")
    name: Objects = column("A label.", "", "text")
    fuel: Objects = column("What it runs on, such as coal or wind.", "", "text")
    p_min_mw: Floats = column("Lowest real output.", 0.0)
    p_max_mw: Floats = column("Highest real output.")
    q_min_mvar: Floats = column("Lowest reactive output.", -inf)
    q_max_mvar: Floats = column("Highest reactive output.", inf)
    s_max_mva: Floats = column("Apparent power rating; by default its largest P or Q limit.", nan)
    cost: Objects = column("True cost of real output.", None, "curve")
    reactive_cost: Objects = column("True cost of reactive output.", None, "curve")
    p_mw: Floats = column("Real output at the file's operating point.", 0.0)
    q_mvar: Floats = column("Reactive output at the file's operating point.", 0.0)
    vm_pu: Floats = column("Voltage set point at the file's operating point.", 1.0)
    capability_p1_mw: Floats = column("First output of the sloped P-Q capability curve.", 0.0)
    capability_p2_mw: Floats = column("Second output; equal to the first for no curve.", 0.0)
    capability_q1_min_mvar: Floats = column("Lowest reactive output at the first.", 0.0)
    capability_q1_max_mvar: Floats = column("Highest reactive output at the first.", 0.0)
    capability_q2_min_mvar: Floats = column("Lowest reactive output at the second.", 0.0)
    capability_q2_max_mvar: Floats = column("Highest reactive output at the second.", 0.0)
    valve_amplitude: Floats = column("e of the valve-point cost |e sin(f (P_min − P))|, $/h.", 0.0)
    valve_frequency: Floats = column("f of the valve-point cost, radians per MW.", 0.0)
    emissions_t_per_mwh: Floats = column("CO₂ emitted.", 0.0)
    startup_cost: Floats = column("Money per start, in the day-ahead market.", 0.0)
    shutdown_cost: Floats = column("Money per stop, in the day-ahead market.", 0.0)
    min_up_hours: Floats = column("Shortest run, in the day-ahead market.", 0.0)
    min_down_hours: Floats = column("Shortest stop, in the day-ahead market.", 0.0)
    ramp_mw_per_hour: Floats = column("Fastest change of output, with a day-ahead market.", inf)
    ramp_up_mw_per_hour: Floats = column("Fastest rise, in place of ramp_mw_per_hour.", nan)
    ramp_down_mw_per_hour: Floats = column("Fastest fall, in place of ramp_mw_per_hour.", nan)
    startup_ramp_mw: Floats = column(
        "Highest output in the round of a start; by default one round's ramp. At least p_min_mw.",
        nan,
    )
    shutdown_ramp_mw: Floats = column("The same for the last round before a stop.", nan)
    warm_start_shares: Objects = column(
        "Cheaper starts as hours:share pairs. With `4:0.5 12:0.8`, a start after less than 4 hours"
        " off costs half of startup_cost, and after less than 12 hours 80%.",
        "",
        "text",
    )
    initial_status_hours: Floats = column(
        "Hours on before the first round, or hours off if negative.", nan
    )
    initial_p_mw: Floats = column("Real output before the first round.", nan)
    must_take_share: Floats = column("Share of its available output that is not curtailed.", 0.0)

    def with_columns(self, **given: Any) -> Self:
        """A new `ramp_mw_per_hour` alone holds both ways."""
        if "ramp_mw_per_hour" in given:
            is_new = np.asarray(given["ramp_mw_per_hour"], float) != self.ramp_mw_per_hour
            for key in ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour"):
                given.setdefault(key, np.where(is_new, nan, getattr(self, key)))
        return super().with_columns(**given)

    @cached_property
    def ramps_mw_per_hour(self) -> Floats:
        """Each generator's fastest rise, and each one's fastest fall."""
        own = np.array([self.ramp_up_mw_per_hour, self.ramp_down_mw_per_hour])
        return np.where(np.isnan(own), self.ramp_mw_per_hour, own)

    @cached_property
    def warm_starts(self) -> list[tuple[WarmStart, ...]]:
        """By generator, from the hottest start on."""
        return [parse_warm_starts(text) for text in self.warm_start_shares]

    @cached_property
    def warm_start_table(self) -> Floats:
        """By kind of start: its least hours off, the hours that end it and its share, by generator.

        No start comes within the minimum down time. A kind that a generator lacks has no hours.
        """
        table = np.zeros((max(map(len, self.warm_starts), default=0), 3, len(self)))
        for unit, starts in enumerate(self.warm_starts):
            since = self.min_down_hours[unit]
            for kind, (within_hours, share) in enumerate(starts):
                table[kind, :, unit] = since, within_hours, share
                since = max(since, within_hours)
        return table

    @cached_property
    def longest_memory_hours(self) -> float:
        """For how long any start or stop bears on later ones."""
        hours = self.min_up_hours, self.min_down_hours, *self.warm_start_table[:, 1]
        return float(np.max(hours, initial=0.0))

    @cached_property
    def has_valve_points(self) -> bool:
        return bool(self.valve_amplitude.any())

    @property
    def is_load(self) -> Bools:
        """MATPOWER's dispatchable loads: negative output only."""
        only_draws: Bools = (self.p_min_mw < 0) & (self.p_max_mw == 0)
        return only_draws

    @property
    def load_mvar_per_mw(self) -> Floats:
        """MATPOWER's rule: the one Q limit that is not zero, over the P minimum. Otherwise 0."""
        q_limit = np.where(self.q_min_mvar == 0, self.q_max_mvar, self.q_min_mvar)
        has_one_limit = ((self.q_min_mvar == 0) | (self.q_max_mvar == 0)) & np.isfinite(q_limit)
        return np.divide(
            q_limit, self.p_min_mw, out=np.zeros(len(self)), where=self.is_load & has_one_limit
        )

    @property
    def rating_mva(self) -> Floats:
        limits = np.abs([self.p_min_mw, self.p_max_mw, self.q_min_mvar, self.q_max_mvar])
        largest = np.where(np.isfinite(limits), limits, 0.0).max(axis=0, initial=0.0)
        return np.where(np.isnan(self.s_max_mva), largest, self.s_max_mva)


@dataclass(frozen=True, eq=False, repr=False)
class DcLines(Elements):
    """Controllable links. The to end receives P − loss_mw − loss_factor · P."""

    from_bus: Ints = column("Bus that sends P.", kind="bus")
    to_bus: Ints = column("Bus that receives it.", kind="bus")
    p_min_mw: Floats = column("Lowest flow at the from end.", 0.0)
    p_max_mw: Floats = column("Highest flow at the from end.")
    q_from_min_mvar: Floats = column("Lowest reactive injection into the from bus.", 0.0)
    q_from_max_mvar: Floats = column("Highest reactive injection into the from bus.", 0.0)
    q_to_min_mvar: Floats = column("Lowest reactive injection into the to bus.", 0.0)
    q_to_max_mvar: Floats = column("Highest reactive injection into the to bus.", 0.0)
    loss_mw: Floats = column("Constant loss.", 0.0)
    loss_factor: Floats = column("Loss per MW sent.", 0.0)
    cost: Objects = column("Cost of the flow at the from end.", None, "curve")


@dataclass(frozen=True, eq=False, repr=False)
class Capacitors(Elements):
    """Reactive sources that the ISO dispatches."""

    bus: Ints = column("Bus it feeds.", kind="bus")
    q_min_mvar: Floats = column("Lowest output.", 0.0)
    q_max_mvar: Floats = column("Highest output.")
    step_mvar: Floats = column("Size of a step from the lowest output; 0 is continuous.", 0.0)
    price_per_mvarh: Floats = column("What its output costs.", 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Upfcs(Elements):
    """Unified power flow controllers, each at the from end of a branch."""

    branch: Ints = column("Branch it stands in.", kind="branch")
    rating_mva: Floats = column("Limit of each converter; it also sets the hourly cost.")
    vt_max_pu: Floats = column("Largest series voltage.", 0.1)
    phi_max_deg: Floats = column("Largest angle of that voltage from the bus's own.", 180.0)
    iq_max_pu: Floats = column("Largest shunt reactive current.", inf)
    life_years: Floats = column("Years over which the investment is spread.", 5.0)

    @property
    def cost_per_hour(self) -> Floats:
        """Investment spread over its life (Vidhya, Ashok Kumar and Asokan, eqs. 28, 29)."""
        size = self.rating_mva
        per_kvar = 0.0003 * size**2 - 0.2691 * size + 188.22
        return per_kvar * 1000 * size / (8760 * self.life_years)
