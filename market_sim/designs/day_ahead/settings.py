"""The scenario's `day_ahead` section."""

from typing import Annotated, Literal

from pydantic import Field

from market_sim.market.storage import StorageSpec
from market_sim.settings import InputPath, Name, Settings, Share

_MOST_BUSES_TO_BRANCH = 500


class ReserveSpec(Settings):
    """A reserve that is cleared with energy. Units that are on give it, within their ramps."""

    direction: Literal["up", "down"] = "up"
    """Whether units must be able to raise their output, or to lower it."""
    mw: Annotated[float, Field(ge=0)] | tuple[Annotated[float, Field(ge=0)], ...] = 0.0
    """What is needed. A list gives it by round, and repeats."""
    share: Share = 0.0
    """What is needed on top of that, as a share of the forecast fixed load in its zones."""
    zones: tuple[str | int, ...] = ()
    """Whose units can give it. By default the whole system's."""
    generators: tuple[int | str, ...] = ()
    """The only units that can give it. By default all can."""
    response_minutes: float = Field(10.0, gt=0)
    """A unit can give what it can ramp in this time."""


class ShortageStep(Settings):
    """One step of a reserve's shortage curve, counted from the first MW that is lacking."""

    mw: float | None = Field(None, gt=0)
    """Its width. The last step may have none, and then has no end."""
    price: float = Field(gt=0)
    """What each MW lacking within it costs, $/MWh."""


class OwnConstraints(Settings):
    """A function that adds Pyomo constraints to each day's model. Its file's code is run."""

    file: InputPath
    """A Python file."""
    function: str = "add_constraints"
    """Called with the model and the day's first round."""


class DayAheadSettings(Settings):
    """A market that commits units a day at a time, on the DC network. `{}` turns it on."""

    hours: float = Field(24.0, gt=0)
    """The length of a day: a whole number of rounds."""
    step_minutes: float | None = Field(None, gt=0)
    """How long each position and price holds: a whole number of rounds, by default one."""
    commitment: Literal["integer", "relaxed"] = "integer"
    """`relaxed` lets units be partly on. The day is then one linear program, with no gap."""
    pricing: Literal["lmp", "extended"] = "lmp"
    """`extended` takes prices from the relaxed commitment, so that they count starts and no-load
    costs. In real time that holds for quick units."""
    uplift: Literal["costs", "offers"] = "costs"
    """What uplift makes good: the lower of the offer and the true cost, or else the offer."""
    look_ahead_hours: float = Field(0.0, ge=0, le=168)
    """How far past its end each day is planned. Those hours are neither binding nor paid."""
    look_ahead_commitment: Literal["whole", "fractional"] = "whole"
    """`fractional` lets units be partly on in those hours, which is faster on a large system."""
    reserves: dict[Name, ReserveSpec] | None = None
    """By name. By default the network's own, if it has any; `{}` leaves those out."""
    reserve_share: Share = 0.0
    """The upward reserve `spinning`, due within a round, as a share of the forecast fixed load."""
    reserve_mw: float = Field(0.0, ge=0)
    """Spinning reserve on top of that."""
    reserve_shortage_price: float = Field(1000.0, gt=0)
    """What each MW of reserve that is lacking costs, $/MWh, unless `shortage_curves` says."""
    shortage_curves: dict[Name, tuple[ShortageStep, ...]] = Field(default_factory=dict)
    """By a reserve's name: steps of rising price. Beyond them `reserve_shortage_price` holds, or
    the last step's price if that is higher."""
    reliability_commitment: bool = True
    """Try each day's schedule on the real-time network, and add the units that it needs there."""
    quick_start_hours: float | None = Field(3.0, ge=0)
    """A unit whose minimum times are no longer can start in real time. `null` lets none start."""
    must_run: tuple[int | str, ...] = ()
    """Generators that are on whenever they are available."""
    initially_off: tuple[int | str, ...] = ()
    """Generators that are off before the first round. The others go by their
    `initial_status_hours`, or else are on and free to stop."""
    storage: dict[Name, StorageSpec] = Field(default_factory=dict)
    """By name."""
    constraints: OwnConstraints | None = None
    solver: str = Field("highs", min_length=1)
    """What finds the commitment: the built-in `highs`, or a solver that Pyomo knows."""
    tangents: int = Field(16, ge=2, le=1000)
    """Straight lines that stand for a curved cost while committing. LMPs use the exact curve.
    Relaxed and extended prices can be off by a tangent's error."""
    mip_gap: float | None = Field(None, ge=0, lt=1)
    """How far from the best commitment the search may stop, as a share of the cost of supply. By
    default 0.0001, but above 500 buses the search ends with its first commitment."""
    alternative: int = Field(0, ge=0)
    """Above 0, each day takes another commitment within the gap. Each number picks its own."""
    replays: int = Field(3, ge=0, le=100)
    """How many alternatives a comparison or sweep plays to measure the commitment's noise."""
    time_limit_seconds: float | None = Field(None, gt=0)
    """Then a day keeps the best commitment found so far. Such a run can't be repeated exactly."""

    def keeps_first_commitment(self, bus_count: int) -> bool:
        """On a large network branch and bound can take hours, so it must be asked for."""
        is_asked_for = self.mip_gap is not None or self.time_limit_seconds or self.solver != "highs"
        return bus_count > _MOST_BUSES_TO_BRANCH and not is_asked_for

    def rounds_per_day(self, round_hours: float) -> int:
        return max(round(self.hours / round_hours), 1)


class Sections(Settings):
    day_ahead: DayAheadSettings | None = None
