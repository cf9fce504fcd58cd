"""What a clearing gives back. Arrays follow the network's tables; NaN means missing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol, TypeAlias, cast

import numpy as np

from market_sim.arrays import Floats, Ints, Objects
from market_sim.market.curve_table import CurveTable
from market_sim.market.production_cost import OfferTable
from market_sim.market.reserves import ReserveAwards

Status: TypeAlias = Literal["optimal", "feasible", "shed", "failed"]


class BindingLimits(NamedTuple):
    """The limits that hold the dispatch back, and what one more unit of each saves per hour.

    A stack has those of all its rounds, each with a price of 0 in the rounds in which it is slack.
    """

    kind: Objects = np.empty(0, object)
    element: Objects = np.empty(0, object)
    shadow_price: Floats = np.empty(0)
    unit: Objects = np.empty(0, object)


class TradingAreas(NamedTuple):
    """Where contracts flow, when the network has fallen into parts."""

    of_bus: Ints
    """−1 where a bus has no supply."""
    contract_shares: Floats
    """By contract and area."""


class Source(Protocol):
    """What works out the fields that an outcome was made without."""

    @property
    def stack_key(self) -> object:
        """Equal for rounds whose outcomes can be stacked. None if this one's can't be."""

    def fields_with(self, name: str, outcome: "Outcome") -> dict[str, Any]:
        """The field of this name, and those that come with it. Empty if there is no such field."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A cleared round. Prices are per MWh or MVArh, costs per hour.

    Switched-off elements carry 0. Buses without supply have no price and no voltage. The DC
    models have no reactive quantities, and a failed round has nothing at all.
    """

    status: Status
    solved_by: str
    offers: OfferTable
    """As they were cleared: a generator that no demand could reach is not online."""

    # By bus
    price_p: Floats
    price_q: Floats
    energy: Floats
    loss: Floats
    loss_voltage: Floats
    """The part of `loss` that reactive prices cause."""
    congestion: Floats
    vm_pu: Floats
    va_deg: Floats
    load_mw: Floats
    """Demand served, fixed and responsive, without power wheeled on top of the pool."""
    load_mvar: Floats
    responsive_mw: Floats
    shed_mw: Floats

    # By generator
    p_mw: Floats
    q_mvar: Floats
    real_cost: Floats
    """As offered."""
    reactive_cost: Floats

    # By branch; each flow goes from its bus into the branch
    p_from_mw: Floats
    p_to_mw: Floats
    q_from_mvar: Floats
    q_to_mvar: Floats
    loading: Floats
    """Flow as a share of the rating, at the fuller end."""
    shadow_price: Floats
    tap: Floats

    # By device
    dc_line_mw: Floats
    capacitor_mvar: Floats
    upfc_vt_pu: Floats
    upfc_phi_deg: Floats
    upfc_iq_pu: Floats

    scheduled_share: Floats
    """By contract: the share of the request that the ISO accepted."""

    capacitor_cost: float
    device_cost: float
    """UPFCs and DC lines."""
    losses_mw: float
    """In branches, shunt conductances and DC lines."""
    surplus_mw: float = 0.0
    """Output that was spilled, since it found no taker."""
    spilled_mw: Floats | None = None
    """By generator: its part of that, which `p_mw` leaves out."""
    share_on: Floats | None = None
    """By generator, under a relaxed commitment. `offers` are those of that share of each unit."""
    commitment_markup: float | None = None
    """Under a commitment, per hour: what is asked for reserve, and for starts above their cost."""
    reserve: ReserveAwards | None = None
    overload_mw: float = 0.0
    """By how much emergency ratings were relaxed, under N−1 security."""
    areas: TradingAreas | None = None
    price_is_unique: bool | None = None
    """False where a range of prices was valid. None where that is not known."""
    binding: BindingLimits = field(default_factory=BindingLimits)
    note: str = ""
    """Why the round was curtailed, shed or failed."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """What the solver adds, such as a metaheuristic's convergence history."""

    # Not annotated, since that would make it a field.
    source = cast("Source | None", None)

    @classmethod
    def partly_read(cls, source: Source, **known: Any) -> "Outcome":
        """With these fields. The source gives the others when they are first asked for."""
        outcome = object.__new__(cls)
        vars(outcome).update(known, source=source)
        return outcome

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            found = self.source.fields_with(name, self) if self.source else {}
            if not found:
                raise AttributeError(f"an outcome has no {name!r}")
            vars(self).update(found)
            return found[name]

    def __getstate__(self) -> dict[str, Any]:
        """A copy is whole, since the source holds a solver's program."""
        return {spec.name: getattr(self, spec.name) for spec in fields(self)}

    def with_note(self, note: str) -> "Outcome":
        outcome = object.__new__(Outcome)
        vars(outcome).update(vars(self), note=note)
        return outcome

    def noting(self, *notes: str) -> "Outcome":
        """With these notes before its own. Empty ones are left out."""
        if not any(notes):
            return self
        return self.with_note("; ".join(filter(None, [*notes, self.note])))

    @property
    def set_point_mw(self) -> Floats:
        """By generator: its output before any is spilled. Ramps count from this."""
        return self.p_mw if self.spilled_mw is None else self.p_mw + self.spilled_mw

    @property
    def on(self) -> Floats:
        """By generator: 1 if it is online, 0 if not, and its share if it is partly on."""
        return self.offers.online.astype(float) if self.share_on is None else self.share_on

    def as_whole_units(self, output: Floats) -> Floats:
        """By generator: the output of the whole unit, if it ran as its share does.

        A share of a unit costs that share of what the whole unit costs at this output.
        """
        share = self.share_on
        return output if share is None else output / np.where(share > 0, share, 1.0)

    def variable_cost(self, curves: CurveTable) -> Floats:
        """By generator and per hour, on whole units' curves, without the cost of no load."""
        cost = curves.cost(self.as_whole_units(self.p_mw)) - curves.cost(0 * self.p_mw)
        return cost if self.share_on is None else self.share_on * cost

    @property
    def cost(self) -> float:
        """Offered cost of generation and devices, without the value of demand or lost load."""
        generation = self.real_cost.sum() + self.reactive_cost.sum()
        return float(generation) + self.capacitor_cost + self.device_cost
