"""The scenario's changes and additions to its network."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, create_model, model_validator

from market_sim.agents.strategies.choice import StrategyChoice
from market_sim.arrays import HOURS_PER_YEAR
from market_sim.errors import Problem
from market_sim.network.curves import Curve
from market_sim.network.elements import (
    Branches,
    Buses,
    BusId,
    Capacitors,
    Elements,
    Generators,
    Upfcs,
)
from market_sim.network.lookup import find_branch, find_bus, find_generator
from market_sim.network.network import Network
from market_sim.settings import Name, Settings

EVERY = "all"


class CostSpec(Settings):
    """A cost per hour: constant + linear x + quadratic x² + cubic x³, or blocks."""

    constant: float = 0.0
    """$/h while online."""
    linear: float = 0.0
    """$/MWh."""
    quadratic: float = 0.0
    """$/MW²h."""
    cubic: float = 0.0
    """$/MW³h."""
    blocks: tuple[tuple[float, float], ...] = ()
    """Consecutive [MW, $/MWh] pairs from zero output. The last price holds beyond them."""

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        if self.blocks and (self.linear or self.quadratic or self.cubic):
            raise ValueError("give blocks or a polynomial, not both")
        if any(mw <= 0 for mw, _ in self.blocks):
            raise ValueError("every block's MW must be above 0")
        return self

    def curve(self) -> Curve:
        if self.blocks:
            return Curve.from_blocks(self.blocks, self.constant)
        return Curve(self.constant, self.linear, self.quadratic, self.cubic)


_TYPES: dict[str, Any] = {
    "number": float,
    "flag": bool,
    "text": Name,
    "curve": CostSpec,
    "bus": BusId,
}


def _changes_to(table: type[Elements], name: str, doc: str) -> Any:
    """A section with an optional key for each of the table's columns."""
    keys: dict[str, Any] = {
        spec.name: (_TYPES[kind] | None, Field(None, description=spec.metadata["meaning"]))
        for spec in fields(table)
        if (kind := spec.metadata["kind"]) in _TYPES
    }
    return create_model(name, __base__=Settings, __doc__=doc, __module__=__name__, **keys)


if TYPE_CHECKING:
    BusChanges = Settings
    BranchChanges = Settings
    GeneratorChanges = Settings
else:
    BusChanges = _changes_to(Buses, "BusChanges", "New values for a bus.")
    BranchChanges = _changes_to(
        Branches,
        "BranchChanges",
        "New values for a branch. A `rating_mva` of 0 means unrated. A new name with `from_bus`,"
        " `to_bus` and `x_pu` adds a branch.",
    )
    GeneratorChanges = _changes_to(
        Generators,
        "GeneratorChanges",
        "New values for a generator. A new name with `bus` and `p_max_mw` adds a generator.",
    )


class CapacitorSpec(Settings):
    """A capacitor that the ISO dispatches. Give its cost, or the investment behind it."""

    bus: BusId
    """Where it stands."""
    q_max_mvar: float
    """Highest output."""
    q_min_mvar: float = 0.0
    """Lowest output."""
    step_mvar: float = Field(0.0, ge=0)
    """Size of a step; 0 is continuous."""
    price_per_mvarh: float | None = Field(None, ge=0)
    """What its output costs."""
    investment_per_mvar: float = Field(0.0, ge=0)
    """Spread over the hours that it works in its life."""
    life_years: float = Field(15.0, gt=0)
    """Its life."""
    usage: float = Field(2 / 3, gt=0, le=1)
    """The share of the time that it works."""
    owner: Name | None = None
    """A GENCO that offers it with its generators, and gets the nodal price for its MVAr. Without
    this or `strategy`, the Transco pays its cost."""
    strategy: StrategyChoice | None = None
    """In place of an owner: any GENCO's strategy, with which it trades for itself."""
    name: Name | None = None
    """Of one that is offered, and of its account. By default `capacitor-1` and so on."""

    @model_validator(mode="after")
    def _check_offering(self) -> Self:
        if self.owner and self.strategy:
            raise ValueError(f"its owner offers it, so set the strategy under gencos.{self.owner}")
        if self.is_offered and self.step_mvar:
            raise ValueError("a capacitor that is offered is continuous; leave out step_mvar")
        if self.is_offered and self.q_min_mvar > self.q_max_mvar:
            raise ValueError("q_min_mvar is above q_max_mvar")
        return self

    @property
    def is_offered(self) -> bool:
        return bool(self.owner or self.strategy)

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if self.price_per_mvarh is not None and self.investment_per_mvar:
            raise ValueError("give price_per_mvarh or investment_per_mvar, not both")
        if self.q_min_mvar < 0 and self.price:
            raise ValueError("a priced capacitor can't absorb: its cost would be negative")
        return self

    @property
    def price(self) -> float:
        if self.price_per_mvarh is not None:
            return self.price_per_mvarh
        return self.investment_per_mvar / (self.life_years * HOURS_PER_YEAR * self.usage)


class UpfcSpec(Settings):
    """A unified power flow controller at the from end of a branch."""

    branch: int | str
    """By number from 1, or by its buses as in 2-4."""
    rating_mva: float = Field(ge=0)
    """The limit of each converter. It also sets the hourly cost."""
    in_service: bool = True
    """`false` leaves the device and its cost out."""
    vt_max_pu: float = Field(0.1, gt=0)
    """Largest series voltage."""
    phi_max_deg: float = Field(180.0, gt=0, le=180)
    """Largest angle between the series voltage and the from bus's voltage."""
    iq_max_pu: float | None = Field(None, ge=0)
    """Largest shunt reactive current. By default only the rating limits it."""
    life_years: float = Field(5.0, gt=0)
    """Years over which the investment is spread."""


class Equipment(Settings):
    """The part of a scenario that changes its network."""

    buses: dict[Name, BusChanges] = Field(default_factory=dict)
    """By bus id, or `all`."""
    branches: dict[Name, BranchChanges] = Field(default_factory=dict)
    """By number from 1, by its buses as in `2-4`, or `all`. Added ones are numbered last."""
    generators: dict[Name, GeneratorChanges] = Field(default_factory=dict)
    """By number from 1, by name, or `all`."""
    capacitors: tuple[CapacitorSpec, ...] = ()
    """Added to the network's own."""
    upfcs: tuple[UpfcSpec, ...] = ()
    """Added to the network's own."""


def equipped(network: Network, equipment: Equipment, problems: list[Problem]) -> Network:
    """The network with the scenario's changes. `all` applies first, whatever the order."""
    network = _with_new_generators(network, equipment.generators, problems)
    network, find_any_branch = _with_new_branches(network, equipment.branches, problems)
    for section, find in (
        ("buses", find_bus),
        ("branches", find_any_branch),
        ("generators", _generator_finder(network)),
    ):
        table, changes = getattr(network, section), getattr(equipment, section)
        rows = []
        for label in sorted(changes, key=lambda label: label != EVERY):
            try:
                values = _column_values(network, changes[label])
                if label == EVERY:
                    table = table.with_columns(**{k: [v] * len(table) for k, v in values.items()})
                else:
                    rows.append((find(network, label), values))
            except LookupError as unknown:
                problems.append(Problem(unknown.args[0], key=f"{section}.{label}"))
        network = replace(network, **{section: table.with_rows(rows) if rows else table})

    def placed(find: Callable[[Network, Any], int], label: Any, key: str) -> list[int]:
        try:
            return [find(network, label)]
        except LookupError as unknown:
            problems.append(Problem(unknown.args[0], key=key))
            return []

    capacitors, upfcs = network.capacitors, network.upfcs
    for number, capacitor in enumerate(equipment.capacitors):
        if capacitor.is_offered:
            continue
        if bus := placed(find_bus, capacitor.bus, f"capacitors.{number}.bus"):
            sizes = capacitor.model_dump(include={"q_min_mvar", "q_max_mvar", "step_mvar"})
            added = Capacitors.build(1, bus=bus, price_per_mvarh=capacitor.price, **sizes)
            capacitors = capacitors.joined(added)
    for number, upfc in enumerate(equipment.upfcs):
        if branch := placed(find_any_branch, upfc.branch, f"upfcs.{number}.branch"):
            limits = upfc.model_dump(exclude={"branch"}, exclude_none=True)
            upfcs = upfcs.joined(Upfcs.build(1, branch=branch, **limits))
    return replace(network, capacitors=capacitors, upfcs=upfcs)


def _generator_finder(network: Network) -> Callable[[Network, Any], int]:
    """As `find_generator`, without going through all names for each."""
    names = network.generators.name.tolist()
    counts = Counter(names)
    named = {
        name: position
        for position, name in enumerate(names)
        if counts[name] == 1 and not name.lstrip("-").isdigit()
    }
    return lambda _, label: named[label] if label in named else find_generator(network, label)


def _column_values(network: Network, changes: Settings) -> dict[str, Any]:
    values = {key: value for key, value in changes if value is not None}
    for key, value in values.items():
        if isinstance(value, CostSpec):
            values[key] = value.curve()
        elif key in ("bus", "from_bus", "to_bus"):
            values[key] = find_bus(network, value)
        elif key == "rating_mva" and value == 0:
            values[key] = math.inf
    return values


def _with_new_generators(
    network: Network, changes: Mapping[str, Settings], problems: list[Problem]
) -> Network:
    known, new = set(network.generators.name), []
    for label, change in changes.items():
        is_unknown_name = label != EVERY and not label.isdigit() and label not in known
        if not (is_unknown_name and "bus" in change.model_fields_set):
            continue
        if "p_max_mw" not in change.model_fields_set:
            problems.append(Problem("a new generator needs p_max_mw", key=f"generators.{label}"))
        new.append(label)
    if not new:
        return network
    # No reactive range unless one is given; the values themselves are set afterwards.
    added = Generators.build(len(new), name=new, bus=0, p_max_mw=0, q_min_mvar=0, q_max_mvar=0)
    return replace(network, generators=network.generators.joined(added))


def _with_new_branches(
    network: Network, changes: Mapping[str, Any], problems: list[Problem]
) -> tuple[Network, Callable[[Network, Any], int]]:
    """Also gives a way to find a branch, for which `2-4` still means the one that was there."""
    branches, ids = network.branches, network.buses.id
    ends = list(zip(ids[branches.from_bus], ids[branches.to_bus], strict=True))
    taken = {EVERY, *map(str, range(1, len(branches) + 1))}
    taken |= {f"{a}-{b}" for near, far in ends for a, b in ((near, far), (far, near))}
    added: dict[str, int] = {}
    for label, change in changes.items():
        if label in taken or (change.from_bus is None and change.to_bus is None):
            continue
        key, number = f"branches.{label}", len(branches) + 1
        if lacking := [k for k in ("from_bus", "to_bus", "x_pu") if getattr(change, k) is None]:
            problems.append(Problem(f"a new branch needs {' and '.join(lacking)}", key=key))
        if label.isdigit() and label != str(number):
            problems.append(Problem(f"a new branch takes a name, or the number {number}", key=key))
        # The values themselves are set afterwards. Until then it must be no further fault.
        row = Branches.build(1, from_bus=0, to_bus=len(ids) - 1, x_pu=1.0)
        added[label], branches = len(branches), branches.joined(row)

    def find(current: Network, label: Any) -> int:
        if str(label) in added:
            return added[str(label)]
        return find_branch(network if str(label) in taken else current, label)

    return (replace(network, branches=branches), find) if added else (network, find_branch)
